package larder.okhttp;

import java.io.Closeable;
import java.io.File;
import java.io.IOException;
import java.util.Iterator;
import okhttp3.HttpUrl;
import okhttp3.Interceptor;
import okhttp3.OkHttpClient;

/**
 * A cache on the device that a Larder proxy keeps consistent, for OkHttp. Thread-safe.
 *
 * <pre>
 * OkHttpClient client = Larder.open(okHttp, "https://larder.example.com", folder).client();
 * </pre>
 *
 * <p>Its methods may touch flash, so call them off the main thread.
 */
public final class Larder implements Closeable {
  /** What the system tells an app, in the order of larder_event. */
  public enum Event {
    SUSPEND,
    RESUME,
    OFFLINE,
    ONLINE,
    LOW_THROUGHPUT,
    NORMAL_THROUGHPUT,
    LOW_MEMORY
  }

  /** Settings for open(). Not thread-safe. */
  public static final class Options {
    private String token = "";
    private String tokenHeader = "Authorization";
    private long memoryBytes = 8 << 20;
    private long flashBytes = 64 << 20;

    /** The proxy's token, if it wants one. */
    public Options token(String token) {
      this.token = token;
      return this;
    }

    /** The header whose value Larder-Account stands for. */
    public Options tokenHeader(String name) {
      tokenHeader = name;
      return this;
    }

    /** The size of the cache in memory. */
    public Options memoryBytes(long bytes) {
      memoryBytes = notNegative(bytes);
      return this;
    }

    /** The size of the folder. */
    public Options flashBytes(long bytes) {
      flashBytes = notNegative(bytes);
      return this;
    }

    private static long notNegative(long bytes) {
      if (bytes < 0) {
        throw new IllegalArgumentException("a size must be 0 or more, not " + bytes);
      }
      return bytes;
    }
  }

  private final ProxyLink link;
  private final NativeClient nativeClient;
  private final Detour detour;
  private final Scout scout;
  private final OkHttpClient client;

  private Larder(OkHttpClient app, ProxyLink link, NativeClient nativeClient) {
    this.link = link;
    this.nativeClient = nativeClient;
    detour = new Detour(nativeClient);
    scout = new Scout(app);
    client = attachTo(app);
  }

  /** With the default options. */
  public static Larder open(OkHttpClient app, String proxyUrl, File folder) throws IOException {
    return open(app, proxyUrl, folder, new Options());
  }

  /**
   * Opens the cache in a folder, which one Larder can use at a time. The proxy's URL is that of its
   * --http-listen, and is reached with the settings of the app's client.
   */
  public static Larder open(OkHttpClient app, String proxyUrl, File folder, Options options)
      throws IOException {
    HttpUrl url = HttpUrl.parse(proxyUrl);
    if (url == null) {
      throw new IllegalArgumentException("the proxy's URL must be like https://larder.example.com");
    }
    if (!url.encodedPath().endsWith("/thrift")) {
      url = url.newBuilder().addPathSegment("thrift").build();
    }
    ProxyLink link = new ProxyLink(app, url, options.token);
    long handle =
        Native.open(
            link,
            Native.bytes(folder.getPath()),
            options.memoryBytes,
            options.flashBytes,
            Native.bytes(options.tokenHeader));
    return new Larder(app, link, new NativeClient(handle));
  }

  /** The app's client, with Larder in place of its cache. */
  public OkHttpClient client() {
    return client;
  }

  /**
   * The same for another client. Use it again on one that is derived from client() with another
   * interceptor, cookie jar, authenticator, rule for redirects or connection specs, which Larder
   * would not see.
   */
  public OkHttpClient attachTo(OkHttpClient app) {
    OkHttpClient.Builder builder = app.newBuilder().cache(null);
    for (Iterator<Interceptor> each = builder.interceptors().iterator(); each.hasNext(); ) {
      if (each.next() instanceof LarderInterceptor) {
        each.remove();
      }
    }
    builder.addInterceptor(new LarderInterceptor(nativeClient, link, scout, detour, app));
    return builder.build();
  }

  /** Forwards an event of the system's. */
  public void report(Event event) throws IOException {
    if (event == Event.OFFLINE || event == Event.ONLINE) {
      detour.setOffline(event == Event.OFFLINE);
    }
    if (event == Event.RESUME || event == Event.OFFLINE || event == Event.ONLINE) {
      link.startAfresh();
      detour.startAfresh();
      scout.forgetSilence();
    }
    long handle = nativeClient.enter();
    try {
      Native.report(handle, event.ordinal());
    } finally {
      nativeClient.leave();
    }
  }

  /** Drops a URL's copies, pinned or not. */
  public void forget(HttpUrl url) throws IOException {
    forgetNatively(Native.bytes(Detour.asSent(url)));
  }

  /** Drops every copy, as when a user signs out. */
  public void forgetEverything() throws IOException {
    forgetNatively(null);
  }

  /** One of the counts of larder_stat(), such as "hits" or "flash_used_bytes". */
  public long stat(String name) throws IOException {
    long handle = nativeClient.enter();
    try {
      return Native.stat(handle, Native.bytes(name));
    } finally {
      nativeClient.leave();
    }
  }

  /** Ends its calls and frees the folder. Later calls go straight to the origin. */
  @Override
  public void close() {
    nativeClient.close();
    link.startAfresh();
  }

  private void forgetNatively(byte[] url) throws IOException {
    long handle = nativeClient.enter();
    try {
      Native.forget(handle, url);
    } finally {
      nativeClient.leave();
    }
  }
}
