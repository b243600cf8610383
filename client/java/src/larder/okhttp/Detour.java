package larder.okhttp;

import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import okhttp3.HttpUrl;
import okhttp3.Interceptor.Chain;
import okhttp3.Request;
import okhttp3.Response;

/** Sends requests straight to the origin, and tells the cache what it missed. Thread-safe. */
final class Detour {
  private enum News {
    WRITTEN,
    REFUSED
  }

  private static final List<String> SAFE_METHODS = Arrays.asList("GET", "HEAD", "OPTIONS", "QUERY");
  private static final List<String> OVERRIDES =
      Arrays.asList("X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override");
  private static final Pattern MUTATION = Pattern.compile("\\bmutation\\s*\\w*\\s*[({@]");
  private static final int PATIENCE_MS = 1500;
  private static final long REST_NANOS = TimeUnit.SECONDS.toNanos(30);

  private final NativeClient client;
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

  boolean isOffline() {
    return isOffline;
  }

  void setOffline(boolean offline) {
    isOffline = offline;
  }

  Response send(Chain chain, Request request, String reason) throws IOException {
    boolean writes = !isSafe(request) || saysThatItWrites(request);
    if (writes) {
      noteWrite(request.url()); // The app may end before the write does.
    }
    Response response = null;
    try {
      response = chain.proceed(Instructions.withoutAny(request));
    } finally {
      if (writes) {
        noteWrite(request.url());
        notePlacesIn(response);
      }
    }
    if (!writes && mayHaveWritten(request, response)) {
      noteWrite(request.url());
    }
    if (isSafe(response.request()) && (response.code() == 401 || response.code() == 403)) {
      tellCache(response.request().url(), News.REFUSED);
    }
    Response.Builder marked = response.newBuilder().header(Answer.OUTCOME, "direct; " + reason);
    if (Instructions.asksToPin(request)) {
      marked.header(Answer.PIN_FAILURE, "it did not go through the proxy");
    }
    return marked.build();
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

  private static boolean saysThatItWrites(Request request) {
    String query = request.url().queryParameter("query");
    boolean namesMethod = request.url().queryParameter("_method") != null;
    for (String name : OVERRIDES) {
      namesMethod |= request.header(name) != null;
    }
    return namesMethod || (query != null && MUTATION.matcher(query).find());
  }

  /** Only the proxy knows which other GETs write. A stream, or an answer to reuse, is a read. */
  private static boolean mayHaveWritten(Request request, Response response) {
    boolean isRead =
        response.cacheControl().maxAgeSeconds() > 0
            || Instructions.asksToCache(request)
            || Instructions.asksToPin(request)
            || String.valueOf(request.header("Accept")).contains("text/event-stream");
    return request.method().equals("GET") && response.isSuccessful() && !isRead;
  }

  /** A write changes the places that its responses name too (RFC 9111, section 4.4). */
  private void notePlacesIn(Response last) {
    for (Response response = last; response != null; response = response.priorResponse()) {
      Request request = response.request();
      for (String name : Arrays.asList("Location", "Content-Location")) {
        String place = isSafe(request) ? null : response.header(name);
        HttpUrl url = place == null ? null : request.url().resolve(place);
        if (url != null && url.host().equals(request.url().host())) {
          noteWrite(url);
        }
      }
    }
  }

  private void noteWrite(HttpUrl url) {
    tellCache(url, News.WRITTEN);
  }

  private void tellCache(HttpUrl url, News news) {
    try {
      long handle = client.enter();
      try {
        if (news == News.WRITTEN) {
          Native.doubt(handle, Native.bytes(asSent(url)));
        } else {
          Native.drop(handle, Native.bytes(asSent(url)));
        }
      } finally {
        client.leave();
      }
    } catch (LarderException unneeded) {
      // The cache is closed, or takes no such URL.
    }
  }
}
