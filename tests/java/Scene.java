import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import larder.okhttp.Larder;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import org.junit.After;
import org.junit.Before;
import org.junit.Rule;
import org.junit.rules.TemporaryFolder;
import org.junit.rules.Timeout;

/** An origin, the real proxy, and a Larder. */
public abstract class Scene {
  static final String FOR_AN_HOUR = "Cache-Control: max-age=3600";

  @Rule public final TemporaryFolder folder = new TemporaryFolder();
  @Rule public final Timeout timeout = Timeout.seconds(90);

  final ExecutorService threads = Executors.newCachedThreadPool();
  final List<HttpExchange> requests = new CopyOnWriteArrayList<>();
  final Semaphore stalled = new Semaphore(0);
  final CountDownLatch released = new CountDownLatch(1);
  HttpServer origin;
  Process proxy;
  String proxyUrl;
  Larder larder;

  /** Starts all three. */
  @Before
  public void start() throws IOException {
    origin = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 100);
    origin.setExecutor(threads);
    origin.start();
    startProxy("--allow-net=127.0.0.1");
    open(new OkHttpClient(), new Larder.Options());
  }

  /** Stops all three. */
  @After
  public void stop() {
    larder.close();
    released.countDown();
    proxy.destroyForcibly();
    origin.stop(0);
    threads.shutdownNow();
  }

  void startProxy(String... flags) throws IOException {
    if (proxy != null) {
      proxy.destroyForcibly();
    }
    ProcessBuilder command =
        new ProcessBuilder(
            System.getProperty("larder.proxy"),
            "--listen=127.0.0.1:0",
            "--http-listen=127.0.0.1:0",
            "--metrics-listen=127.0.0.1:0",
            "--max-body-size=300K");
    command.command().addAll(List.of(flags));
    proxy = command.start();
    BufferedReader log = new BufferedReader(new InputStreamReader(proxy.getErrorStream(), UTF_8));
    String line = log.lines().filter(each -> each.contains("served at ")).findFirst().orElseThrow();
    proxyUrl = line.replaceAll(".*served at (\\S+:\\d+).*", "$1");
  }

  void signalProxy(String signal) throws IOException, InterruptedException {
    new ProcessBuilder("sh", "-c", "kill -" + signal + " " + proxy.pid()).start().waitFor();
  }

  void open(OkHttpClient app, Larder.Options options) throws IOException {
    if (larder != null) {
      larder.close();
    }
    larder = Larder.open(app, proxyUrl, folder.getRoot(), options);
  }

  Request.Builder on(String path, HttpHandler handler) {
    origin.createContext(
        path,
        exchange -> {
          requests.add(exchange);
          handler.handle(exchange);
        });
    return new Request.Builder().url("http://127.0.0.1:" + origin.getAddress().getPort() + path);
  }

  /** Its body is the method and the number of requests so far. */
  Request.Builder counting(String path, String... headers) {
    return on(path, each -> reply(each, 200, each.getRequestMethod() + requests.size(), headers));
  }

  Request.Builder stalling(String path) {
    return on(
        path,
        exchange -> {
          stalled.release();
          try {
            released.await();
          } catch (InterruptedException interruption) {
            return;
          }
          reply(exchange, 200, "late");
        });
  }

  static void reply(HttpExchange exchange, int status, String body, String... headers)
      throws IOException {
    for (String header : headers) {
      exchange.getResponseHeaders().add(header.split(": ")[0], header.split(": ")[1]);
    }
    exchange.getRequestBody().readAllBytes();
    byte[] bytes = body.getBytes(UTF_8);
    exchange.sendResponseHeaders(status, bytes.length == 0 ? -1 : bytes.length);
    exchange.getResponseBody().write(bytes);
    exchange.close();
  }

  static String headerOf(HttpExchange exchange, String name) {
    return String.valueOf(exchange.getRequestHeaders().getFirst(name));
  }

  static Request.Builder posting(Request.Builder request) {
    return request.build().newBuilder().post(RequestBody.create(null, "data"));
  }

  Response send(Request.Builder request) throws IOException {
    return larder.client().newCall(request.build()).execute();
  }

  /** Like "hit; device: hello". */
  String read(Request.Builder request) throws IOException {
    try (Response response = send(request)) {
      return response.header("Larder-Outcome") + ": " + response.body().string();
    }
  }
}
