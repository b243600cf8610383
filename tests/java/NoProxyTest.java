import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.SocketTimeoutException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import larder.okhttp.Larder;
import larder.okhttp.LarderException;
import okhttp3.Call;
import okhttp3.EventListener;
import okhttp3.HttpUrl;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import org.junit.Test;

/** When a request goes straight to the origin, and when it must not. */
public final class NoProxyTest extends Scene {
  @Test
  public void withoutTheProxyFreshCopiesServeAndTheRestGoesDirectly() throws Exception {
    Request.Builder fresh = counting("/fresh", FOR_AN_HOUR);
    Request.Builder expired = counting("/expired", "Cache-Control: max-age=0", "ETag: \"a\"");
    read(fresh);
    read(expired);
    proxy.destroyForcibly().waitFor();
    larder.report(Larder.Event.RESUME);
    assertEquals("stale; device; unconfirmed: GET1", read(fresh));
    assertEquals("direct; no proxy: GET3", read(expired));
    assertEquals("direct; no proxy: POST4", read(posting(fresh)));
    assertEquals("direct; no proxy: GET5", read(fresh));
    origin.stop(0);
    assertEquals("stale; device; unconfirmed; expired: GET2", read(expired));
  }

  @Test
  public void writeThatTheProxyMayHaveSentIsNotSentAgain() throws Exception {
    read(counting("/warm"));
    Request.Builder write = posting(stalling("/slow"));
    final Future<String> body = threads.submit(() -> read(write));
    stalled.acquire();
    proxy.destroyForcibly().waitFor();
    released.countDown();
    Throwable failure = assertThrows(ExecutionException.class, body::get).getCause();
    assertFalse(((LarderException) failure).isUnsent());
    assertEquals(2, requests.size());
  }

  @Test
  public void norIsWriteByGetWhenTheProxyFreezesOrDies() throws Exception {
    HttpUrl url = stalling("/graphql").build().url().resolve("?query=mutation%7Bpay%7D");
    for (String signal : List.of("STOP", "KILL")) {
      startProxy("--allow-net=127.0.0.1");
      open(new OkHttpClient(), new Larder.Options());
      requests.clear();
      Future<String> body = threads.submit(() -> read(new Request.Builder().url(url)));
      stalled.acquire();
      signalProxy(signal);
      assertThrows(ExecutionException.class, body::get);
      assertEquals(1, requests.size());
    }
  }

  @Test
  public void directGetMayHaveWrittenUnlessItsAnswerHasLifetime() throws Exception {
    Request.Builder item = counting("/item", FOR_AN_HOUR);
    read(item);
    HttpUrl url = item.build().url();
    read(new Request.Builder().url(url.resolve("?page=2")).header("Larder-Direct", "yes"));
    assertEquals("hit; device: GET1", read(item));
    origin.removeContext("/item");
    counting("/item");
    read(new Request.Builder().url(url.resolve("?_method=PUT")).header("Larder-Direct", "yes"));
    assertEquals("miss: GET4", read(item));
  }

  @Test
  public void directMutationCountsThoughItAsksToBeCachedAndStreamDoesNot() throws Exception {
    HttpUrl url = counting("/graphql", "Content-Type: text/plain").build().url();
    Request.Builder query = new Request.Builder().url(url.resolve("?a=1"));
    query.header("Larder-Cache-For", "1h");
    read(query);
    read(new Request.Builder().url(url).header("Accept", "text/event-stream"));
    assertEquals("hit; device: GET1", read(query));
    Request.Builder write = new Request.Builder().url(url.resolve("?query=mutation%7Bb%7D"));
    read(write.header("Larder-Cache-For", "1h").header("Larder-Direct", "yes"));
    assertEquals("miss: GET4", read(query));
  }

  @Test
  public void frozenProxyIsLeftAloneUntilItAnswersAgain() throws Exception {
    OkHttpClient app = new OkHttpClient.Builder().readTimeout(Duration.ofSeconds(1)).build();
    open(app, new Larder.Options());
    Request.Builder request = counting("/a", "Cache-Control: no-store");
    read(request);
    signalProxy("STOP");
    assertEquals("direct; no proxy: GET2", read(request));
    // It could not, had it been given to the proxy.
    assertEquals("direct; no proxy: POST3", read(posting(request)));
    signalProxy("CONT");
    while (read(request).startsWith("direct")) {
      Thread.sleep(20);
    }
  }

  @Test
  public void readLeavesSilentProxyForOriginThatAnswers() throws Exception {
    open(new OkHttpClient.Builder().readTimeout(Duration.ZERO).build(), new Larder.Options());
    Request.Builder request = counting("/a", "Cache-Control: no-store");
    read(request);
    signalProxy("STOP");
    assertEquals("direct; no proxy: GET2", read(request));
    assertEquals("direct; no proxy: POST3", read(posting(request)));
  }

  @Test
  public void slowOriginIsNoSilentProxy() throws Exception {
    Request.Builder slow = stalling("/slow");
    final Future<String> body = threads.submit(() -> read(slow));
    stalled.acquire();
    Thread.sleep(4000);
    released.countDown();
    assertEquals("miss: late", body.get());
    assertEquals(1, requests.size());
  }

  @Test
  public void silentNetworkCostsOneTimeoutAndNoDirectRequest() throws Exception {
    List<Call> direct = new CopyOnWriteArrayList<>();
    EventListener listener =
        new EventListener() {
          @Override
          public void dnsStart(Call call, String name) {
            direct.add(call);
          }
        };
    OkHttpClient.Builder app = new OkHttpClient.Builder().eventListener(listener);
    open(app.readTimeout(Duration.ofSeconds(4)).build(), new Larder.Options());
    signalProxy("STOP");
    try (ServerSocket mute = new ServerSocket(0, 50, InetAddress.getLoopbackAddress())) {
      Request.Builder request =
          new Request.Builder().url("https://127.0.0.1:" + mute.getLocalPort() + "/");
      for (Request.Builder each : List.of(request, request, posting(request))) {
        assertThrows(SocketTimeoutException.class, () -> read(each));
      }
    }
    assertEquals(List.of(), direct);
    assertEquals("direct; no proxy: GET1", read(counting("/a")));
  }

  @Test
  public void andSoItDoesForPinsAndPaidCalls() throws Exception {
    for (String header : List.of("Larder-Keep: pinned", "Larder-Cache-For: 1h")) {
      open(
          new OkHttpClient.Builder().readTimeout(Duration.ofSeconds(4)).build(),
          new Larder.Options());
      signalProxy("STOP");
      try (ServerSocket mute = new ServerSocket(0, 50, InetAddress.getLoopbackAddress())) {
        Request.Builder request =
            new Request.Builder()
                .url("https://127.0.0.1:" + mute.getLocalPort() + "/")
                .header(header.split(": ")[0], header.split(": ")[1]);
        assertEquals(
            "neither the proxy nor the origin answers",
            assertThrows(SocketTimeoutException.class, () -> read(request)).getMessage());
      }
    }
  }

  @Test
  public void appReadsAnUploadThatWentPastTheProxy() throws Exception {
    Request.Builder request = counting("/a", FOR_AN_HOUR);
    read(request);
    RequestBody photo = RequestBody.create(null, new byte[1 << 20]);
    assertEquals("direct; upload: PUT2", read(request.build().newBuilder().put(photo)));
    assertEquals("miss: GET3", read(request));
    while (!read(request).startsWith("hit; device")) {
      Thread.sleep(200);
    }
  }

  @Test
  public void andSoItDoesForQueryByPost() throws IOException {
    Request.Builder query = posting(counting("/a")).header("Larder-Cache-For", "1h");
    read(query);
    larder.forgetEverything();
    Request.Builder write = query.build().newBuilder().removeHeader("Larder-Cache-For");
    read(write.header("Larder-Direct", "yes"));
    assertEquals("miss: POST3", read(query));
  }

  @Test
  public void andSoItDoesAfterRestartInEachVariantAndAtItsLocation() throws IOException {
    Request.Builder item = counting("/item", FOR_AN_HOUR, "Vary: Accept-Language");
    List<String> languages = List.of("en", "fr");
    for (String language : languages) {
      read(item.header("Accept-Language", language).header("Larder-Keep", "lasting"));
    }
    read(posting(on("/new", each -> reply(each, 201, "", "Location: /item")))
        .header("Larder-Direct", "yes"));
    open(new OkHttpClient(), new Larder.Options());
    item.header("Cache-Control", "max-age=60");
    assertEquals("miss: GET4", read(item.header("Accept-Language", "en")));
    assertEquals("miss: GET5", read(item.header("Accept-Language", "fr")));
  }

  @Test
  public void andInAnySpellingAndIfItEndedDuringTheWrite() throws Exception {
    Request.Builder item =
        on(
            "/s~a",
            each -> {
              if (each.getRequestMethod().equals("GET")) {
                reply(each, 200, "GET" + requests.size(), FOR_AN_HOUR);
              } else {
                stalled.release();
              }
            });
    read(item);
    String spelt = item.build().url().toString().replace("~", "%7e");
    threads.submit(() -> read(posting(item).url(spelt).header("Larder-Direct", "yes")));
    stalled.acquire();
    open(new OkHttpClient(), new Larder.Options());
    assertEquals("miss: GET3", read(item));
  }

  @Test
  public void listOfWritesOfVersion1Opens() throws IOException {
    larder.close();
    Path fixture = Path.of(System.getProperty("larder.fixtures"), "okhttp-writes-v1");
    Path copy = Files.copy(fixture, folder.getRoot().toPath().resolve("okhttp-writes"));
    open(new OkHttpClient(), new Larder.Options());
    read(posting(counting("/a")).header("Larder-Direct", "yes"));
    assertEquals(Files.readAllLines(fixture), Files.readAllLines(copy).subList(0, 2));
    assertTrue(Files.readAllLines(copy).size() > 2);
  }

  @Test
  public void writesGoDirectlyOnceTheProxysGatewayHasFailed() throws IOException {
    proxyUrl = on("/thrift", each -> reply(each, 502, "")).build().url().toString();
    open(new OkHttpClient(), new Larder.Options());
    Request.Builder request = counting("/a");
    assertThrows(LarderException.class, () -> read(posting(request)));
    Response response = send(posting(request));
    assertEquals("direct; no proxy", response.header("Larder-Outcome"));
    assertTrue(response.header("Larder-Proxy-Failure").contains("502"));
  }

  @Test
  public void whatTheProxyCannotCarryGoesDirectly() throws IOException {
    Request.Builder events = counting("/events").header("Accept", "text/event-stream");
    assertEquals("direct; endless: GET1", read(events));
    String text = "x".repeat(400_000);
    Request.Builder large = on("/large", each -> reply(each, 200, text, "Cache-Control: no-store"));
    assertEquals("direct; too large: " + text, read(large));
    startProxy();
    open(new OkHttpClient(), new Larder.Options());
    requests.clear();
    assertEquals("direct; forbidden: POST1", read(posting(counting("/near"))));
  }

  @Test
  public void wrongTokenIsAnErrorAndNoDetour() throws IOException {
    Path tokens = Files.writeString(folder.newFile().toPath(), "a-token-that-is-long-enough\n");
    startProxy("--allow-net=127.0.0.1", "--token-file=" + tokens);
    Request.Builder request = counting("/a");
    open(new OkHttpClient(), new Larder.Options().token("wrong"));
    assertEquals(
        LarderException.UNAUTHENTICATED,
        assertThrows(LarderException.class, () -> read(request)).code());
    open(new OkHttpClient(), new Larder.Options().token("a-token-that-is-long-enough"));
    assertEquals("miss: GET1", read(request));
  }
}
