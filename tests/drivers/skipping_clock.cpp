// For LD_PRELOAD. It adds the seconds in the file $SKIPPED_SECONDS to the date and to the clock
// that counts through sleep. The monotonic clock stays, so that to a program it is as if it had
// slept.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>

namespace {

const volatile int64_t* map_file() {
  const char* path = std::getenv("SKIPPED_SECONDS");
  const int file = path == nullptr ? -1 : ::open(path, O_RDONLY | O_CLOEXEC);
  void* place = ::mmap(nullptr, sizeof(int64_t), PROT_READ, MAP_SHARED, file, 0);
  if (place == MAP_FAILED) {
    std::abort();
  }
  ::close(file);
  return static_cast<const volatile int64_t*>(place);
}

timespec date() {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME, &now);
  return now;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved.

extern "C" int clock_gettime(clockid_t clock, timespec* now) noexcept {
  static const auto real =
      reinterpret_cast<int (*)(clockid_t, timespec*)>(::dlsym(RTLD_NEXT, "clock_gettime"));
  static const volatile int64_t* const skipped = map_file();
  const int result = real(clock, now);
  if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_BOOTTIME) {
    now->tv_sec += *skipped;
  }
  return result;
}

extern "C" int gettimeofday(timeval* now, void* /*zone*/) noexcept {
  const timespec exact = date();
  *now = {exact.tv_sec, exact.tv_nsec / 1000};
  return 0;
}

extern "C" time_t time(time_t* copy) noexcept {
  const time_t seconds = date().tv_sec;
  if (copy != nullptr) {
    *copy = seconds;
  }
  return seconds;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
