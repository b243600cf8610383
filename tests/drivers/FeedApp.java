import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import larder.okhttp.Larder;
import okhttp3.Cache;
import okhttp3.CacheControl;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import okio.ByteString;

/**
 * The app of scripts/feed-day. Usage: FeedApp CONTESTANT FOLDER PROXY_URL. To it every name has the
 * address of -Dapp.address.
 *
 * <p>It answers each line with one. "GET TOKEN URL..." and "POST TOKEN URL" give each body's
 * SHA-256 or "failed"; any other line is the name of a Larder.Event.
 */
public final class FeedApp {
  private static final long FLASH_BYTES = 64 << 20;
  private static final int PARALLEL_CALLS = 5; // OkHttp's default for one host.

  private final ExecutorService threads = Executors.newFixedThreadPool(PARALLEL_CALLS);
  private final boolean fallsBack;
  private final Larder larder;
  private final OkHttpClient client;

  private FeedApp(String contestant, File folder, String proxyUrl) throws IOException {
    InetAddress address = InetAddress.getByName(System.getProperty("app.address"));
    OkHttpClient.Builder app = new OkHttpClient.Builder().dns(name -> List.of(address));
    fallsBack = contestant.equals("fallback");
    if (contestant.equals("larder")) {
      larder =
          Larder.open(app.build(), proxyUrl, folder, new Larder.Options().flashBytes(FLASH_BYTES));
      client = larder.client();
    } else {
      larder = null;
      client = app.cache(new Cache(folder, FLASH_BYTES)).build();
    }
  }

  /** Runs until its input ends. */
  public static void main(String[] arguments) throws Exception {
    FeedApp app = new FeedApp(arguments[0], new File(arguments[1]), arguments[2]);
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      String[] words = line.split(" ");
      System.out.println(words.length > 1 ? app.load(words) : app.report(line));
    }
    System.exit(0);
  }

  private String report(String event) throws IOException {
    if (larder != null) {
      larder.report(Larder.Event.valueOf(event));
    } else if (event.equals("RESUME") || event.equals("ONLINE")) {
      client.connectionPool().evictAll();
    }
    return "";
  }

  private String load(String[] words) throws Exception {
    List<Callable<String>> calls = new ArrayList<>();
    for (String url : List.of(words).subList(2, words.length)) {
      Request.Builder request = new Request.Builder().url(url);
      if (url.contains("/api/")) {
        request.header("Authorization", "Bearer " + words[1]);
      }
      if (url.contains("/api/") && larder != null) {
        request.header("Larder-Account", "alice");
      }
      if (words[0].equals("POST")) {
        request.post(RequestBody.create(null, "like"));
      }
      calls.add(() -> digestOf(request.build()));
    }
    List<String> digests = new ArrayList<>();
    for (Future<String> digest : threads.invokeAll(calls)) {
      digests.add(digest.get());
    }
    return String.join(" ", digests);
  }

  private String digestOf(Request request) {
    try (Response response = client.newCall(request).execute()) {
      ByteString body = response.body().source().readByteString();
      return response.isSuccessful() ? body.sha256().hex() : "failed";
    } catch (IOException failure) {
      if (!fallsBack || request.cacheControl().onlyIfCached() || request.body() != null) {
        return "failed";
      }
      return digestOf(request.newBuilder().cacheControl(CacheControl.FORCE_CACHE).build());
    }
  }
}
