import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import larder.okhttp.Larder;
import larder.okhttp.LarderException;
import okhttp3.Request;
import org.junit.Test;

/** What ends a copy, where the interceptor sends a request or follows a redirect by itself. */
public final class EndingsTest extends Scene {
  private final AtomicReference<String> location = new AtomicReference<>("/expired");

  private Request.Builder link(String path) {
    return on(path, each -> reply(each, 302, "", FOR_AN_HOUR, "Location: " + location.get()));
  }

  @Test
  public void directWriteEndsItsPathUnderAnyQueryAndGuessedLifetimes() throws IOException {
    Request.Builder item = counting("/item", "Cache-Control: private, max-age=3600");
    final Request.Builder write = posting(item).header("Larder-Direct", "yes");
    Request.Builder cart =
        counting("/cart", "Cache-Control: private", "Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT");
    read(item.url(item.build().url() + "?fields=name"));
    read(cart);
    assertEquals("hit; device: GET2", read(cart));
    read(write);
    assertEquals("miss: GET4", read(item));
    assertEquals("miss: GET5", read(cart));
  }

  @Test
  public void pinsThatRedirectToOneUrlKeepTheirOwnAnswers() throws IOException {
    counting("/results", "Cache-Control: no-cache");
    location.set("/results");
    Request.Builder cats = link("/cats");
    Request.Builder dogs = link("/dogs");
    read(cats.header("Larder-Keep", "pinned"));
    read(dogs.header("Larder-Keep", "pinned"));
    larder.report(Larder.Event.OFFLINE);
    assertEquals("GET2", send(cats.removeHeader("Larder-Keep")).body().string());
    assertEquals("GET4", send(dogs.removeHeader("Larder-Keep")).body().string());
  }

  @Test
  public void directRefusalEndsTheCopy() throws Exception {
    AtomicInteger status = new AtomicInteger(200);
    Request.Builder request =
        on("/me", each -> reply(each, status.get(), "data", "Cache-Control: max-age=0"));
    read(request);
    proxy.destroyForcibly().waitFor();
    status.set(403);
    assertEquals(403, send(request).code());
    larder.report(Larder.Event.OFFLINE);
    assertThrows(LarderException.class, () -> read(request));
  }

  @Test
  public void storedRedirectToFailureIsAskedForAgain() throws IOException {
    on("/expired", each -> reply(each, 403, ""));
    on("/valid", each -> reply(each, 200, "file"));
    String gone;
    try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      gone = "http://127.0.0.1:" + socket.getLocalPort();
    }
    for (String first : List.of("/expired", gone)) {
      Request.Builder link = link("/link" + requests.size());
      location.set(first);
      larder
          .attachTo(larder.client().newBuilder().followRedirects(false).build())
          .newCall(link.build())
          .execute();
      location.set("/valid");
      assertEquals("file", send(link).body().string());
    }
  }

  @Test
  public void butOnlyOnceAndNotAfterWrite() throws IOException {
    on("/expired", each -> reply(each, 403, ""));
    Request.Builder link = link("/link");
    assertEquals(403, send(link).code());
    assertEquals(2, requests.size());
    assertEquals(403, send(link).code());
    assertEquals(5, requests.size());
    String away = link.build().url().toString().replace("127.0.0.1", "localhost");
    send(new Request.Builder().url(away));
    requests.clear();
    Request.Builder form = on("/form", each -> reply(each, 303, "", "Location: " + away));
    assertEquals(403, send(posting(form)).code());
    assertEquals(2, requests.size());
  }
}
