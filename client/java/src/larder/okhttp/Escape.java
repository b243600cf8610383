package larder.okhttp;

import java.io.IOException;
import okhttp3.HttpUrl;
import okhttp3.Request;

/**
 * Spares one request a wait for the proxy and then another for the origin. While the proxy is
 * silent it finds out whether the origin can be reached. Thread-safe.
 */
final class Escape {
  private final ProxyLink link;
  private final Scout scout;
  private final HttpUrl url;
  private final boolean mayLeave;
  private final long began = System.nanoTime();
  private volatile Scout.Trip trip;
  private volatile boolean isTaken;

  Escape(ProxyLink link, Scout scout, Request request) {
    this.link = link;
    this.scout = scout;
    url = request.url();
    // Only the proxy can bring a pin, or spare a second payment.
    mayLeave =
        Detour.isSafe(request)
            && !Instructions.asksToPin(request)
            && !Instructions.asksToCache(request);
  }

  /** Asked again and again during the wait. True once the request should go directly. */
  boolean isDue() {
    if (!isTaken && link.isSilentSince(began)) {
      trip = trip == null ? scout.sendTo(url) : trip;
      isTaken = mayLeave && trip.hasConnected();
      if (isTaken) {
        link.giveUp(ProxyLink.SILENT);
      }
    }
    return isTaken;
  }

  boolean isTaken() {
    return isTaken;
  }

  /** For a request that got nothing from the proxy: whether the origin is silent too. */
  boolean leadsNowhere(Terms terms, boolean hasTimedOut) throws IOException {
    if (hasTimedOut && trip != null && trip.meetsSilence(terms)) {
      scout.noteSilence();
      return true;
    }
    return scout.hasMetSilenceLately() && scout.sendTo(url).meetsSilence(terms);
  }
}
