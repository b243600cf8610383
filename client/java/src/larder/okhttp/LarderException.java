package larder.okhttp;

import java.io.IOException;

/** A failure that Larder reports. Immutable. */
public final class LarderException extends IOException {
  public static final int INVALID_REQUEST = 1;
  public static final int FORBIDDEN = 2;
  public static final int ORIGIN_UNREACHABLE = 3;
  public static final int ORIGIN_TIMEOUT = 4;
  public static final int ORIGIN_BROKEN = 5;
  public static final int TOO_LARGE = 6;
  public static final int OVERLOADED = 7;
  public static final int UNAUTHENTICATED = 8;
  public static final int PROXY_UNREACHABLE = 100;
  public static final int DEADLINE_EXCEEDED = 101;
  public static final int PROTOCOL_ERROR = 102;
  public static final int OFFLINE = 103;
  public static final int CANCELLED = 104;
  public static final int BAD_ARGUMENT = 200;
  public static final int INTERNAL_ERROR = 201;

  private static final long serialVersionUID = 1;

  private final int code;
  private final boolean isUnsent;

  LarderException(int code, String message, boolean isUnsent) {
    super(message);
    this.code = code;
    this.isUnsent = isUnsent;
  }

  /** One of this class's constants. */
  public int code() {
    return code;
  }

  /** Whether it is certain that the request has had no effect. */
  public boolean isUnsent() {
    return isUnsent;
  }
}
