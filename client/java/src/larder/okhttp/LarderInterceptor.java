package larder.okhttp;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.ProtocolException;
import java.net.SocketTimeoutException;
import java.util.List;
import java.util.concurrent.TimeUnit;
import okhttp3.ConnectionSpec;
import okhttp3.Cookie;
import okhttp3.Headers;
import okhttp3.Interceptor;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import okhttp3.internal.platform.Platform;
import okio.Buffer;

/** Answers a client's calls through Larder, hop by hop, or lets them go on. Thread-safe. */
final class LarderInterceptor implements Interceptor {
  private static final int MOST_FOLLOW_UPS = 20;
  private static final String NO_PROXY = "no proxy";
  /** Of what is not to be cached. A longer upload needs OkHttp's timeouts and progress. */
  private static final long LARGEST_UPLOAD = 256 << 10;
  /** The proxy gives up on the origin this much before the client gives up on the proxy. */
  private static final long MARGIN_MS = 1000;

  private final NativeClient client;
  private final ProxyLink link;
  private final Scout scout;
  private final Detour detour;
  private final OkHttpClient app;

  LarderInterceptor(
      NativeClient client, ProxyLink link, Scout scout, Detour detour, OkHttpClient app) {
    this.client = client;
    this.link = link;
    this.scout = scout;
    this.detour = detour;
    this.app = app;
  }

  @Override
  public Response intercept(Chain chain) throws IOException {
    Terms terms = new Terms(chain, app);
    Trail trail = new Trail();
    try {
      Response response = follow(terms, chain.request(), trail);
      if (detour.isOffline() || !trail.isToRepeatAfter(response)) {
        return response;
      }
      response.close();
    } catch (IOException failure) {
      if (detour.isOffline() || terms.hasEnded() || !trail.isToRepeatAfter(failure)) {
        throw failure;
      }
    }
    return follow(terms, trail.repeated(), new Trail());
  }

  private Response follow(Terms terms, Request first, Trail trail) throws IOException {
    Request request = first;
    Response prior = null;
    for (int count = 0; count <= MOST_FOLLOW_UPS; count++) {
      trail.noteRequest(request);
      Response response = answer(terms, request, trail);
      // OkHttp has followed up on what went directly.
      if (response.header(Answer.OUTCOME).startsWith("direct")) {
        return response;
      }
      response = response.newBuilder().priorResponse(prior).build();
      boolean isLast = false;
      try {
        request = FollowUps.after(response, terms);
        isLast = request == null;
      } finally {
        if (!isLast) {
          response.close();
        }
      }
      if (isLast) {
        return response;
      }
      trail.noteHop(response);
      prior = FollowUps.asPrior(response);
    }
    throw new ProtocolException("Too many follow-up requests: " + (MOST_FOLLOW_UPS + 1));
  }

  private Response answer(Terms terms, Request given, Trail trail) throws IOException {
    String reason = whyNotThroughProxy(given);
    if (reason != null) {
      return detour.send(terms.chain, given, reason);
    }
    final long began = System.currentTimeMillis();
    byte[] body = bytesOf(given.body());
    Request request = withBody(given, body);
    Escape escape = new Escape(link, scout, request);
    Answer answer;
    try {
      Request.Builder tied = request.newBuilder();
      tied.header("Larder-Redirected-From", trail.redirectedFrom());
      answer = ask(terms, tied.build(), body, escape);
    } catch (LarderException failure) {
      return goDirectlyAfter(failure, terms, request, escape);
    }
    Response response = null;
    try {
      if (answer.isUnconfirmed() && answer.isExpired()) {
        Response newer = detour.tryForNewer(terms.chain, request);
        if (newer != null) {
          return newer;
        }
      }
      response = answer.toResponse(request, began);
    } finally {
      if (response == null) {
        answer.close();
      }
    }
    List<Cookie> cookies = Cookie.parseAll(request.url(), response.headers());
    if (!cookies.isEmpty()) {
      terms.cookieJar.saveFromResponse(request.url(), cookies);
    }
    return response;
  }

  private Response goDirectlyAfter(
      LarderException failure, Terms terms, Request request, Escape escape) throws IOException {
    boolean hasLeft = escape.isTaken() && failure.code() == LarderException.CANCELLED;
    String reason = hasLeft ? NO_PROXY : whyDirectAfter(failure, request);
    if (reason == null || terms.hasEnded()) {
      throw asOkHttpWould(failure, terms);
    }
    boolean hasTimedOut = failure.code() == LarderException.DEADLINE_EXCEEDED;
    if (reason.equals(NO_PROXY) && escape.leadsNowhere(terms, hasTimedOut)) {
      throw new SocketTimeoutException("neither the proxy nor the origin answers");
    }
    String cause = hasLeft ? "the proxy does not answer" : failure.getMessage();
    Response.Builder direct = detour.send(terms.chain, request, reason).newBuilder();
    return direct.header("Larder-Proxy-Failure", cause.replaceAll("[^ -~]", "?")).build();
  }

  /** Whether a large object can be pinned shows only at its end, so that is fetched first. */
  private Answer ask(Terms terms, Request request, byte[] body, Escape escape) throws IOException {
    Answer first = askOnce(terms, request, body, escape);
    if (!first.isInPieces() || !Instructions.asksToPin(request)) {
      return first;
    }
    try {
      first.pinTheRest();
    } finally {
      first.close();
    }
    Request again = request.newBuilder().removeHeader("Larder-Keep").build();
    Answer second = askOnce(terms, again, body, escape);
    second.takeCreditFrom(first);
    return second;
  }

  private Answer askOnce(Terms terms, Request request, byte[] body, Escape escape)
      throws IOException {
    String url = Detour.asSent(request.url());
    Headers headers = completed(request, terms).build().headers();
    int readTimeout = terms.chain.readTimeoutMillis();
    long timeout = readTimeout == 0 ? TimeUnit.HOURS.toMillis(1) : readTimeout + MARGIN_MS;
    NativeCall call = new NativeCall(client, terms);
    Answer answer = null;
    try {
      call.send(request.method(), url, headers, body, timeout, escape);
      answer = new Answer(call);
    } finally {
      if (answer == null) {
        call.close();
      }
    }
    return answer;
  }

  /** With what OkHttp adds behind its interceptors. The proxy sees to the rest of that. */
  private static Request.Builder completed(Request request, Terms terms) {
    Request.Builder builder = request.newBuilder().removeHeader("Content-Length");
    if (request.body() != null && request.body().contentType() != null) {
      builder.header("Content-Type", request.body().contentType().toString());
    }
    StringBuilder cookies = new StringBuilder();
    for (Cookie cookie : terms.cookieJar.loadForRequest(request.url())) {
      cookies.append(cookies.length() == 0 ? "" : "; ");
      cookies.append(cookie.name()).append('=').append(cookie.value());
    }
    return cookies.length() == 0 ? builder : builder.header("Cookie", cookies.toString());
  }

  /** OkHttp asks this only when it connects, which is behind its interceptors. */
  private boolean allowsCleartextTo(String host) {
    return app.connectionSpecs().contains(ConnectionSpec.CLEARTEXT)
        && Platform.get().isCleartextTrafficPermitted(host);
  }

  private String whyNotThroughProxy(Request request) throws IOException {
    if (!request.isHttps() && !allowsCleartextTo(request.url().host())) {
      return "cleartext"; // OkHttp then refuses it with its own exception.
    }
    if (request.header("Larder-Direct") != null) {
      return "asked for";
    }
    if (request.header("Host") != null) {
      return "own host";
    }
    String accepted = request.header("Accept");
    if (request.header("Upgrade") != null
        || (accepted != null && accepted.contains("text/event-stream"))) {
      return "endless";
    }
    long length = request.body() == null ? 0 : request.body().contentLength();
    boolean isLong = length > LARGEST_UPLOAD && !Instructions.asksToCache(request);
    return length < 0 || isLong ? "upload" : null;
  }

  private static String whyDirectAfter(LarderException failure, Request request) {
    boolean maySend = failure.isUnsent() || Detour.isSafe(request);
    switch (failure.code()) {
      case LarderException.PROXY_UNREACHABLE:
      case LarderException.DEADLINE_EXCEEDED:
      case LarderException.PROTOCOL_ERROR:
        return maySend ? NO_PROXY : null;
      case LarderException.TOO_LARGE:
        return maySend ? "too large" : null;
      case LarderException.FORBIDDEN:
        return "forbidden";
      case LarderException.OFFLINE:
        return request.cacheControl().onlyIfCached() ? "no copy" : null; // OkHttp makes the 504.
      default:
        return null;
    }
  }

  private static IOException asOkHttpWould(LarderException failure, Terms terms) {
    switch (failure.code()) {
      case LarderException.CANCELLED:
        return Thread.currentThread().isInterrupted()
            ? new InterruptedIOException("interrupted")
            : terms.ending();
      case LarderException.ORIGIN_TIMEOUT:
      case LarderException.DEADLINE_EXCEEDED:
        IOException timeout = new SocketTimeoutException(failure.getMessage());
        timeout.initCause(failure);
        return timeout;
      default:
        return terms.hasEnded() ? terms.ending() : failure;
    }
  }

  private static byte[] bytesOf(RequestBody body) throws IOException {
    Buffer bytes = new Buffer();
    if (body != null) {
      body.writeTo(bytes);
    }
    return bytes.readByteArray();
  }

  /** The app's own may be good for one writing only. */
  private static Request withBody(Request request, byte[] bytes) {
    if (request.body() == null) {
      return request;
    }
    RequestBody body = RequestBody.create(request.body().contentType(), bytes);
    return request.newBuilder().method(request.method(), body).build();
  }
}
