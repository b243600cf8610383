#include "larder/base/progress.h"

#include <unistd.h>

#include "larder/base/command_line.h"
#include "larder/base/text.h"

namespace larder {
namespace {

constexpr Millis kInterval(100);
constexpr std::string_view kClearLine = "\r\x1b[K";

}  // namespace

Progress::Progress(std::string label, uint64_t total)
    : label_(std::move(label)),
      total_(total),
      enabled_(::isatty(STDERR_FILENO) == 1),
      next_drawing_(SteadyClock::now() + kInterval) {}

Progress::~Progress() {
  if (drawn_) {
    print_error(kClearLine);
  }
}

void Progress::advance(uint64_t amount) {
  constexpr size_t kWidth = 30;
  done_ += amount;
  if (!enabled_ || SteadyClock::now() < next_drawing_) {
    return;
  }
  next_drawing_ = SteadyClock::now() + kInterval;
  drawn_ = true;
  if (total_ == 0) {
    print_error(concat({kClearLine, label_, " ", std::to_string(done_)}));
    return;
  }
  const double share = std::min(static_cast<double>(done_) / static_cast<double>(total_), 1.0);
  std::string bar(static_cast<size_t>(share * kWidth), '#');
  bar.resize(kWidth, '.');
  print_error(concat({kClearLine, label_, " [", bar, "] ", to_fixed(100 * share, 0), "%"}));
}

}  // namespace larder
