#include "larder/client/listener.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <cerrno>

namespace larder {
namespace {

// Within the time after which mobile networks forget an idle connection.
constexpr Seconds kWait(25);
constexpr Seconds kAnswerDueAfter(30);
static_assert(kAnswerDueAfter < local::LocalCache::kLongestSilence);

}  // namespace

Doorbell::Doorbell() {
  std::array<int, 2> ends{};
  if (::pipe(ends.data()) != 0) {
    throw std::runtime_error("cannot make a pipe: " + system_message(errno));
  }
  reading_end_ = FileDescriptor(ends[0]);
  writing_end_ = FileDescriptor(ends[1]);
  for (const int end : ends) {
    ::fcntl(end, F_SETFD, FD_CLOEXEC);
    ::fcntl(end, F_SETFL, O_NONBLOCK);
  }
}

void Doorbell::ring() const {
  write_all(writing_end_.get(), "!");
}

void Doorbell::silence() const {
  std::array<char, 64> rings{};
  while (::read(descriptor(), rings.data(), rings.size()) > 0) {
  }
}

Listener::Listener(local::LocalCache& cache, RemoteUpstream& upstream, const Doorbell& bell)
    : cache_(cache), upstream_(upstream), bell_(bell), thread_([this] {
        // The bell is silenced first, so that no ring between the check and the wait is lost.
        for (bell_.silence(); !stopping_; bell_.silence()) {
          listen_once();
        }
      }) {}

Listener::~Listener() {
  stopping_ = true;
  bell_.ring();
  thread_.join();
}

void Listener::listen_once() {
  const std::optional<local::LocalCache::Subscription> subscription = cache_.subscription();
  if (!subscription) {
    pollfd bell{bell_.descriptor(), POLLIN, 0};
    ::poll(&bell, 1, -1);
    return;
  }
  try {
    const Deadline deadline{SteadyClock::now() + kAnswerDueAfter, bell_.descriptor()};
    cache_.apply(subscription->run, upstream_.watch(subscription->position, kWait, deadline));
  } catch (const Interrupted&) {
    return;
  } catch (const std::exception&) {
    cache_.lose_connection(subscription->run);
  }
}

}  // namespace larder
