package larder.okhttp;

import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ThreadFactory;

/** Threads that keep no program from ending. The dispatchers that use them bound their number. */
final class Daemons implements ThreadFactory {
  static final ExecutorService POOL = Executors.newCachedThreadPool(new Daemons());

  private Daemons() {}

  @Override
  public Thread newThread(Runnable job) {
    Thread thread = new Thread(job, "Larder");
    thread.setDaemon(true);
    return thread;
  }
}
