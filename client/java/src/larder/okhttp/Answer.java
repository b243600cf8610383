package larder.okhttp;

import java.io.IOException;
import okhttp3.Headers;
import okhttp3.MediaType;
import okhttp3.Protocol;
import okhttp3.Request;
import okhttp3.Response;
import okhttp3.ResponseBody;
import okio.Buffer;
import okio.Okio;
import okio.Source;
import okio.Timeout;

/** A native response, as the source of an OkHttp response's body. One thread reads at a time. */
final class Answer implements Source {
  static final String OUTCOME = "Larder-Outcome";
  static final String PIN_FAILURE = "Larder-Pin-Failure";

  private static final String[] OUTCOMES = {
    "unknown", "miss", "hit", "revalidated", "stale", "coalesced", "bypass"
  };

  private final NativeCall call;
  private final long[] facts;
  private final Headers.Builder headers;
  private final Buffer buffer = new Buffer();
  private long unfetched;
  private String pinFailure;

  /** A small body is read at once, so that it holds nothing native even if it is never closed. */
  Answer(NativeCall call) throws IOException {
    this.call = call;
    facts = call.facts();
    headers = call.headers();
    unfetched = facts[Native.SIZE];
    fetchPiece();
  }

  boolean isUnconfirmed() {
    return facts[Native.IS_UNCONFIRMED] != 0;
  }

  boolean isExpired() {
    return facts[Native.IS_EXPIRED] != 0;
  }

  boolean isInPieces() {
    return unfetched > 0;
  }

  /** Pins the other pieces, throwing their bytes away, until one does not fit. */
  void pinTheRest() throws IOException {
    while (unfetched > 0 && pinFailure.isEmpty()) {
      buffer.clear();
      fetchPiece();
    }
  }

  /** For a second reading of what the other has just fetched. */
  void takeCreditFrom(Answer first) {
    pinFailure = first.pinFailure;
    if (!isUnconfirmed() && !isExpired()) {
      facts[Native.OUTCOME] = first.facts[Native.OUTCOME];
      facts[Native.IS_FROM_DEVICE] = first.facts[Native.IS_FROM_DEVICE];
    }
  }

  Response toResponse(Request request, long sentAtMillis) {
    headers.removeAll(OUTCOME).removeAll(PIN_FAILURE).addUnsafeNonAscii(OUTCOME, outcome());
    if (!pinFailure.isEmpty()) {
      headers.addUnsafeNonAscii(PIN_FAILURE, pinFailure);
    }
    String type = headers.get("Content-Type");
    ResponseBody body =
        ResponseBody.create(
            type == null ? null : MediaType.parse(type), facts[Native.SIZE], Okio.buffer(this));
    return new Response.Builder()
        .request(request)
        .protocol(Protocol.HTTP_1_1)
        .code((int) facts[Native.STATUS])
        .message("")
        .headers(headers.build())
        .body(body)
        .sentRequestAtMillis(sentAtMillis)
        .receivedResponseAtMillis(System.currentTimeMillis())
        .build();
  }

  @Override
  public long read(Buffer sink, long byteCount) throws IOException {
    if (buffer.size() == 0 && unfetched > 0) {
      fetchPiece();
    }
    return buffer.read(sink, byteCount);
  }

  @Override
  public Timeout timeout() {
    return Timeout.NONE;
  }

  @Override
  public void close() {
    call.close();
  }

  private void fetchPiece() throws IOException {
    byte[] piece = call.read();
    if (piece.length == 0 && unfetched > 0) {
      throw new IOException("the body has ended early");
    }
    buffer.write(piece);
    unfetched -= piece.length;
    pinFailure = call.pinFailure();
    if (unfetched == 0) {
      call.close();
    }
  }

  private String outcome() {
    long number = facts[Native.OUTCOME];
    return OUTCOMES[number > 0 && number < OUTCOMES.length ? (int) number : 0]
        + (facts[Native.IS_FROM_DEVICE] != 0 ? "; device" : "")
        + (isUnconfirmed() ? "; unconfirmed" : "")
        + (isExpired() ? "; expired" : "");
  }
}
