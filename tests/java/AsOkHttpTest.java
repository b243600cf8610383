import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertNull;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import java.io.File;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.InetSocketAddress;
import java.net.ProtocolException;
import java.net.SocketTimeoutException;
import java.net.UnknownServiceException;
import java.security.KeyStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import larder.okhttp.Larder;
import okhttp3.Call;
import okhttp3.Callback;
import okhttp3.ConnectionSpec;
import okhttp3.Cookie;
import okhttp3.CookieJar;
import okhttp3.HttpUrl;
import okhttp3.MediaType;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import org.junit.Test;

/** What an app relies on in OkHttp still holds. */
public final class AsOkHttpTest extends Scene {
  private void openWith(OkHttpClient.Builder app) throws IOException {
    open(app.build(), new Larder.Options());
  }

  @Test
  public void bodiesAndHeadersCrossWhole() throws IOException {
    Request.Builder request =
        on(
            "/echo",
            each -> {
              String body = new String(each.getRequestBody().readAllBytes(), "UTF-8");
              reply(each, 201, body, "X-Twice: 1", "X-Twice: caf\351");
            });
    String text = "\0" + Character.toString(0x1f600);
    Response response = send(request.put(RequestBody.create(MediaType.get("text/plain"), text)));
    assertEquals(201, response.code());
    assertEquals(text, response.body().string());
    assertEquals(2, response.headers("X-Twice").size());
    assertEquals("text/plain; charset=utf-8", headerOf(requests.get(0), "Content-Type"));
  }

  @Test
  public void redirectsCarryCookiesButNoTokenToAnotherHost() throws IOException {
    List<Cookie> jar = new ArrayList<>();
    openWith(
        new OkHttpClient.Builder()
            .cookieJar(
                new CookieJar() {
                  @Override
                  public void saveFromResponse(HttpUrl url, List<Cookie> cookies) {
                    jar.addAll(cookies);
                  }

                  @Override
                  public List<Cookie> loadForRequest(HttpUrl url) {
                    return jar.stream().filter(cookie -> cookie.matches(url)).toList();
                  }
                }));
    String last = counting("/last").build().url().toString().replace("127.0.0.1", "localhost");
    on("/home", each -> reply(each, 302, "", "Location: " + last));
    Request.Builder login =
        on("/login", each -> reply(each, 303, "", "Location: /home", "Set-Cookie: id=7"));
    Response response = send(posting(login).header("Authorization", "mine"));
    assertEquals("GET3", response.body().string());
    assertEquals(last, response.request().url().toString());
    assertEquals(303, response.priorResponse().priorResponse().code());
    assertEquals("id=7", headerOf(requests.get(1), "Cookie"));
    assertEquals("mine", headerOf(requests.get(1), "Authorization"));
    assertEquals("null", headerOf(requests.get(2), "Cookie"));
    assertEquals("null", headerOf(requests.get(2), "Authorization"));
  }

  @Test
  public void redirectsEndOrAreNotFollowed() throws IOException {
    Request.Builder loop = on("/loop", each -> reply(each, 302, "", "Location: /loop"));
    assertThrows(ProtocolException.class, () -> send(loop));
    openWith(new OkHttpClient.Builder().followRedirects(false));
    assertEquals(302, send(loop).code());
  }

  @Test
  public void forbiddenCleartextFailsAsWithoutLarderEvenWithCopy() throws IOException {
    OkHttpClient strict =
        new OkHttpClient.Builder().connectionSpecs(List.of(ConnectionSpec.MODERN_TLS)).build();
    Request.Builder kept = counting("/kept", FOR_AN_HOUR);
    read(kept);
    for (Request.Builder each : List.of(kept, counting("/a").header("Authorization", "secret"))) {
      Request request = each.build();
      assertEquals(
          assertThrows(UnknownServiceException.class, strict.newCall(request)::execute).toString(),
          assertThrows(IOException.class, larder.attachTo(strict).newCall(request)::execute)
              .toString());
    }
    assertEquals(1, requests.size());
  }

  @Test
  public void andSoDoesRedirectToCleartext() throws Exception {
    String plain = counting("/plain").build().url().toString();
    HttpsServer secure = startSecureOrigin();
    try {
      secure.createContext("/", each -> reply(each, 302, "", "Location: " + plain));
      Request request =
          new Request.Builder().url("https://127.0.0.1:" + secure.getAddress().getPort()).build();
      OkHttpClient.Builder strict =
          new OkHttpClient.Builder().connectionSpecs(List.of(ConnectionSpec.MODERN_TLS));
      assertThrows(
          UnknownServiceException.class, larder.attachTo(strict.build()).newCall(request)::execute);
      OkHttpClient staying = new OkHttpClient.Builder().followSslRedirects(false).build();
      assertEquals(302, larder.attachTo(staying).newCall(request).execute().code());
      assertEquals(0, requests.size());
    } finally {
      secure.stop(0);
    }
  }

  /** Also restarts the proxy, so that it trusts that origin. */
  private HttpsServer startSecureOrigin() throws Exception {
    File keys = new File(folder.getRoot(), "keys.p12");
    String certificate = new File(folder.getRoot(), "origin.pem").getPath();
    keytool(keys, "-genkeypair", "-keyalg", "EC", "-dname", "CN=a", "-ext", "san=ip:127.0.0.1");
    keytool(keys, "-exportcert", "-rfc", "-file", certificate);
    KeyManagerFactory managers = KeyManagerFactory.getInstance("PKIX");
    char[] password = "password".toCharArray();
    managers.init(KeyStore.getInstance(keys, password), password);
    SSLContext context = SSLContext.getInstance("TLS");
    context.init(managers.getKeyManagers(), null, null);
    startProxy("--allow-net=127.0.0.1", "--ca-file=" + certificate);
    openWith(new OkHttpClient.Builder());
    HttpsServer secure = HttpsServer.create(new InetSocketAddress("127.0.0.1", 0), 10);
    secure.setHttpsConfigurator(new HttpsConfigurator(context));
    secure.start();
    return secure;
  }

  private static void keytool(File keys, String... arguments) throws Exception {
    String program = System.getProperty("java.home") + "/bin/keytool";
    ProcessBuilder command =
        new ProcessBuilder(program, "-keystore", keys.getPath(), "-storepass", "password");
    command.command().addAll(List.of(arguments));
    assertEquals(0, command.start().waitFor());
  }

  @Test
  public void theAppsInterceptorsAndAuthenticatorSeeItsCallsAndNotThePosts() throws IOException {
    List<String> seen = new ArrayList<>();
    openWith(
        new OkHttpClient.Builder()
            .addInterceptor(
                chain -> {
                  seen.add(chain.request().url().encodedPath());
                  return chain.proceed(chain.request());
                })
            .authenticator(
                (route, response) ->
                    response.request().newBuilder().header("Authorization", "new").build()));
    Request.Builder request =
        on(
            "/me",
            each -> reply(each, headerOf(each, "Authorization").equals("new") ? 200 : 401, ""));
    assertEquals(200, send(request).code());
    assertEquals(List.of("/me"), seen);
  }

  @Test
  public void enqueuedCallsDoNotWaitForTheirOwnDispatcher() throws Exception {
    larder.client().dispatcher().setMaxRequests(2);
    Request request = counting("/a", FOR_AN_HOUR).build();
    List<CompletableFuture<String>> bodies = new ArrayList<>();
    for (int i = 0; i < 20; i++) {
      CompletableFuture<String> body = new CompletableFuture<>();
      bodies.add(body);
      Callback callback =
          new Callback() {
            @Override
            public void onFailure(Call call, IOException failure) {
              body.completeExceptionally(failure);
            }

            @Override
            public void onResponse(Call call, Response response) throws IOException {
              body.complete(response.body().string());
            }
          };
      larder.client().newCall(request).enqueue(callback);
    }
    for (CompletableFuture<String> body : bodies) {
      assertEquals("GET1", body.get());
    }
    assertEquals(1, larder.stat("downloads"));
  }

  @Test
  public void cancelEndsCallAndSendsItNowhereElse() throws Exception {
    openWith(new OkHttpClient.Builder().readTimeout(Duration.ZERO));
    Call call = larder.client().newCall(stalling("/slow").build());
    Future<Response> response = threads.submit(call::execute);
    stalled.acquire();
    call.cancel();
    assertEquals(
        "Canceled", assertThrows(ExecutionException.class, response::get).getCause().getMessage());
    assertEquals(1, requests.size());
  }

  @Test
  public void timeoutsHold() throws IOException {
    Request.Builder slow = stalling("/slow");
    openWith(new OkHttpClient.Builder().readTimeout(Duration.ofMillis(200)));
    assertThrows(SocketTimeoutException.class, () -> send(slow));
    openWith(
        new OkHttpClient.Builder().readTimeout(Duration.ZERO).callTimeout(Duration.ofMillis(200)));
    assertNull(
        assertThrows(InterruptedIOException.class, () -> send(slow)).getCause().getCause());
  }

  @Test
  public void slowLinkIsNoTimeoutEvenForCallsThatShareOneDownload() throws Exception {
    String direct = proxyUrl;
    proxyUrl = on("/thrift", each -> passOnSlowly(each, direct)).build().url().toString();
    openWith(new OkHttpClient.Builder().readTimeout(Duration.ofSeconds(2)));
    Request.Builder request = counting("/a", FOR_AN_HOUR);
    Callable<String> call = () -> read(request);
    for (Future<String> body : threads.invokeAll(List.of(call, call, call))) {
      assertFalse(body.get(), body.get().startsWith("direct"));
    }
    assertEquals(1, larder.stat("downloads"));
  }

  @Test
  public void answerThatBreaksOffGoesOn() throws IOException {
    String direct = proxyUrl;
    proxyUrl = on("/thrift", each -> passOnAtMost(20_000, each, direct)).build().url().toString();
    openWith(new OkHttpClient.Builder());
    String image = "0123456789".repeat(20_000);
    Request.Builder request =
        on("/a", each -> reply(each, 200, image, FOR_AN_HOUR, "Content-Type: image/png"));
    assertEquals("hit: " + image, read(request));
  }

  @Test
  public void writeByGetIsNotSentAgainWhenItsAnswerIsLost() throws IOException {
    String direct = proxyUrl;
    proxyUrl = on("/thrift", each -> passOnAtMost(900, each, direct)).build().url().toString();
    openWith(new OkHttpClient.Builder());
    AtomicInteger payments = new AtomicInteger();
    String receipt = "x".repeat(2000);
    String type = "Content-Type: image/png";
    Request.Builder pay =
        on("/graphql", each -> reply(each, 200, receipt + payments.incrementAndGet(), type));
    HttpUrl url = pay.build().url().resolve("?query=mutation%7Bpay%7D");
    assertThrows(IOException.class, () -> read(pay.url(url)));
    assertEquals(1, payments.get());
  }

  private static byte[] answerTo(HttpExchange exchange, String proxy) throws IOException {
    RequestBody post = RequestBody.create(null, exchange.getRequestBody().readAllBytes());
    Request request = new Request.Builder().url(proxy + "/thrift").post(post).build();
    return new OkHttpClient().newCall(request).execute().body().bytes();
  }

  private static void passOnAtMost(int bytes, HttpExchange exchange, String proxy)
      throws IOException {
    byte[] answer = answerTo(exchange, proxy);
    exchange.sendResponseHeaders(200, answer.length);
    exchange.getResponseBody().write(answer, 0, Math.min(bytes, answer.length));
    exchange.getResponseBody().flush();
    exchange.close();
  }

  private static void passOnSlowly(HttpExchange exchange, String proxy) throws IOException {
    byte[] answer = answerTo(exchange, proxy);
    exchange.sendResponseHeaders(200, answer.length);
    for (byte each : answer) {
      exchange.getResponseBody().write(each);
      exchange.getResponseBody().flush();
      LockSupport.parkNanos(Duration.ofSeconds(4).toNanos() / answer.length);
    }
    exchange.close();
  }

  @Test
  public void closingEndsWhatIsUnderWayAndLaterCallsGoDirectly() throws Exception {
    openWith(new OkHttpClient.Builder().readTimeout(Duration.ZERO));
    Request.Builder slow = stalling("/slow");
    Future<String> body = threads.submit(() -> read(slow));
    stalled.acquire();
    larder.close();
    assertTrue(assertThrows(ExecutionException.class, body::get).getCause() instanceof IOException);
    assertEquals("direct; no proxy: GET2", read(counting("/a")));
  }
}
