package larder.okhttp;

import java.util.Collections;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;

/** Owns a larder_client, and frees it only when nothing uses it. Thread-safe. */
final class NativeClient {
  private final long handle;
  private final ReadWriteLock use = new ReentrantReadWriteLock();
  private final AtomicBoolean isClosed = new AtomicBoolean();
  private final Set<NativeCall> calls =
      Collections.newSetFromMap(new ConcurrentHashMap<NativeCall, Boolean>());

  NativeClient(long handle) {
    this.handle = handle;
  }

  /** Returns the handle, which is good until leave(). */
  long enter() throws LarderException {
    use.readLock().lock();
    if (isClosed.get()) {
      leave();
      throw closed();
    }
    return handle;
  }

  void leave() {
    use.readLock().unlock();
  }

  /** From now on close() ends the call. */
  void add(NativeCall call) throws LarderException {
    calls.add(call);
    if (isClosed.get()) {
      throw closed();
    }
  }

  void remove(NativeCall call) {
    calls.remove(call);
  }

  void close() {
    if (isClosed.getAndSet(true)) {
      return;
    }
    for (NativeCall call : calls) {
      call.close();
    }
    use.writeLock().lock();
    try {
      Native.close(handle);
    } finally {
      use.writeLock().unlock();
    }
  }

  private static LarderException closed() {
    return new LarderException(LarderException.PROXY_UNREACHABLE, "Larder is closed", true);
  }
}
