import larder.CacheProxy;
import larder.ProxyError;
import larder.Response;
import org.apache.thrift.TException;
import org.apache.thrift.protocol.TBinaryProtocol;
import org.apache.thrift.transport.TSocket;

/**
 * Gets a URL twice through Larder, with stock Thrift (Debian: libthrift-java).
 *
 * <pre>
 * thrift --gen java:generated_annotations=suppress -out . larder.thrift
 * export CLASSPATH=.:/usr/share/java/thrift.jar:/usr/share/java/slf4j-api.jar
 * javac Get.java
 * java Get 127.0.0.1 9090 https://example.com/
 * </pre>
 */
public final class Get {
  private static final int TIMEOUT_MS = 60_000;

  private Get() {}

  /** Takes a host, a port and a URL. */
  public static void main(String[] args) throws TException {
    if (args.length != 3) {
      System.err.println("usage: Get HOST PORT URL");
      System.exit(2);
    }
    try (TSocket socket = new TSocket(args[0], Integer.parseInt(args[1]))) {
      socket.setTimeout(TIMEOUT_MS);
      socket.open();
      CacheProxy.Client client = new CacheProxy.Client(new TBinaryProtocol(socket));
      for (int i = 0; i < 2; i++) {
        Response response = client.get(args[2]);
        System.out.printf(
            "%s %d %d bytes%n", response.outcome, response.status, response.getBody().length);
      }
    } catch (ProxyError error) {
      System.err.println(error.getMessage());
      System.exit(1);
    }
  }
}
