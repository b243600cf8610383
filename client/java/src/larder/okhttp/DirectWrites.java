package larder.okhttp;

import java.io.File;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.Map;
import okhttp3.HttpUrl;
import okio.BufferedSink;
import okio.BufferedSource;
import okio.ByteString;
import okio.Okio;

/**
 * When the latest URLs were written without the proxy's knowing, so that no older copy of them is
 * read. It is kept in a file, by the URLs' digests. Thread-safe.
 */
final class DirectWrites {
  private static final String FORMAT = "larder-okhttp-writes 1";
  private static final int MOST_URLS = 256;
  private static final int LONGEST_LINE = 100;

  private final File file;
  private final Map<String, Long> times = new LinkedHashMap<>();

  DirectWrites(File folder) {
    file = new File(folder, "okhttp-writes");
    try (BufferedSource lines = Okio.buffer(Okio.source(file))) {
      boolean isKnown = lines.readUtf8LineStrict(LONGEST_LINE).equals(FORMAT);
      while (isKnown && times.size() < MOST_URLS && !lines.exhausted()) {
        String[] words = lines.readUtf8LineStrict(LONGEST_LINE).split(" ");
        times.put(words[0], Long.parseLong(words[words.length - 1]));
      }
    } catch (IOException | NumberFormatException unreadable) {
      // There is no file yet, or its rest is lost.
    }
  }

  /** The whole seconds since the URL was written, or -1 if it was not. */
  synchronized long secondsSince(HttpUrl url) {
    Long time = times.isEmpty() ? null : times.get(digestOf(url));
    return time == null ? -1 : Math.max(System.currentTimeMillis() - time, 0) / 1000;
  }

  synchronized void add(HttpUrl url) {
    times.remove(digestOf(url));
    times.put(digestOf(url), System.currentTimeMillis());
    if (times.size() > MOST_URLS) {
      times.remove(times.keySet().iterator().next());
    }
    File draft = new File(file.getPath() + ".part");
    try (BufferedSink lines = Okio.buffer(Okio.sink(draft))) {
      lines.writeUtf8(FORMAT + "\n");
      for (Map.Entry<String, Long> entry : times.entrySet()) {
        lines.writeUtf8(entry.getKey() + " " + entry.getValue() + "\n");
      }
    } catch (IOException unwritable) {
      return; // The write has succeeded, and memory still knows of it.
    }
    draft.renameTo(file);
  }

  /** Without escapes and query, since the proxy takes several spellings for one URL. */
  private static String digestOf(HttpUrl url) {
    StringBuilder place = new StringBuilder(url.scheme() + "://" + url.host() + ":" + url.port());
    for (String segment : url.pathSegments()) {
      place.append('/').append(segment);
    }
    return ByteString.encodeUtf8(place.toString()).sha256().hex();
  }
}
