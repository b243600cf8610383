package larder.okhttp;

import java.io.IOException;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import okhttp3.HttpUrl;
import okhttp3.Interceptor.Chain;
import okhttp3.Request;
import okhttp3.Response;

/** Sends requests straight to the origin, and keeps track of what the proxy missed. Thread-safe. */
final class Detour {
  private static final List<String> SAFE_METHODS = Arrays.asList("GET", "HEAD", "OPTIONS", "QUERY");
  private static final int MOST_WRITTEN_URLS = 256;
  private static final int PATIENCE_MS = 1500;
  private static final long REST_NANOS = TimeUnit.SECONDS.toNanos(30);

  private final NativeClient client;
  private final Set<String> written = new LinkedHashSet<>();
  private volatile long restsUntil = System.nanoTime();
  private volatile boolean isOffline;

  Detour(NativeClient client) {
    this.client = client;
  }

  static boolean isSafe(Request request) {
    return SAFE_METHODS.contains(request.method());
  }

  /** OkHttp sends neither a URL's user nor its fragment. */
  static String asSent(HttpUrl url) {
    return url.newBuilder().username("").password("").fragment(null).build().toString();
  }

  /** The network may be another one by now. */
  void startAfresh() {
    restsUntil = System.nanoTime();
  }

  void setOffline(boolean offline) {
    isOffline = offline;
  }

  Response send(Chain chain, Request request, String reason) throws IOException {
    try {
      Response.Builder response = chain.proceed(Instructions.withoutAny(request)).newBuilder();
      response.header(Answer.OUTCOME, "direct; " + reason);
      if ("pinned".equals(request.header("Larder-Keep"))) {
        response.header(Answer.PIN_FAILURE, "it did not go through the proxy");
      }
      return response.build();
    } finally {
      if (!isSafe(request)) {
        noteWrite(asSent(request.url()));
      }
    }
  }

  /** For a caller who has an expired copy, and so little patience. Null if that is the best. */
  Response tryForNewer(Chain chain, Request request) throws IOException {
    if (isOffline || !isSafe(request) || System.nanoTime() - restsUntil < 0) {
      return null;
    }
    Chain hasty =
        chain
            .withConnectTimeout(PATIENCE_MS, TimeUnit.MILLISECONDS)
            .withReadTimeout(PATIENCE_MS, TimeUnit.MILLISECONDS);
    Response response;
    try {
      response = send(hasty, request, "no proxy");
    } catch (IOException failure) {
      if (chain.call().isCanceled()) {
        throw failure;
      }
      restsUntil = System.nanoTime() + REST_NANOS;
      return null;
    }
    if (response.code() >= 500) {
      response.close();
      return null;
    }
    response.body().source().timeout().timeout(chain.readTimeoutMillis(), TimeUnit.MILLISECONDS);
    return response;
  }

  /** Whether the proxy may have a copy from before a write that went past it. */
  synchronized boolean wasWritten(String url) {
    return written.contains(url);
  }

  synchronized void noteRenewal(String url) {
    written.remove(url);
  }

  private void noteWrite(String url) {
    synchronized (this) {
      if (written.add(url) && written.size() > MOST_WRITTEN_URLS) {
        written.remove(written.iterator().next());
      }
    }
    try {
      long handle = client.enter();
      try {
        Native.doubt(handle, Native.bytes(url));
      } finally {
        client.leave();
      }
    } catch (LarderException unneeded) {
      // The cache is closed, or takes no such URL.
    }
  }
}
