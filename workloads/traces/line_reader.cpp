#include "larder/workloads/traces/line_reader.h"

#include <utility>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::workloads {
namespace {

constexpr size_t kLongestLine = kMiB;

}  // namespace

LineReader::LineReader(std::string path) : path_(std::move(path)), file_(path_) {}

bool LineReader::next(Line& line) {
  line.text.clear();
  while (position_ < buffer_.size() || fill()) {
    const auto start = buffer_.begin() + static_cast<std::ptrdiff_t>(position_);
    const auto end = std::find_if(start, buffer_.end(),
                                  [](char c) { return c == '\n' || c == '\r' || c == '\0'; });
    line.text.append(start, end);
    line.number = lines_ + 1;
    position_ += static_cast<size_t>(end - start);
    if (line.text.size() > kLongestLine || (end != buffer_.end() && *end == '\0')) {
      throw UsageError(describe(
          line,
          "this is not a text file, plain or in gzip or zstd; unpack it, or export it as CSV"));
    }
    if (end == buffer_.end()) {
      continue;
    }
    ++position_;
    const bool ends_crlf = after_carriage_return_ && *end == '\n' && line.text.empty();
    after_carriage_return_ = *end == '\r';
    lines_ += ends_crlf ? 0 : 1;
    if (!trim(line.text).empty()) {
      return true;
    }
    line.text.clear();
  }
  return !trim(line.text).empty();
}

std::string LineReader::describe(const Line& line, std::string_view why) const {
  return concat({path_, ": line ", std::to_string(line.number), ": ", why});
}

bool LineReader::fill() {
  std::string_view piece = file_.next();
  // A log that was truncated under its writer begins with a hole.
  const std::string_view hole("\0\0\0\0", 4);
  if (std::exchange(is_at_start_, false) && piece.starts_with(hole)) {
    while (!piece.empty() && piece.find_first_not_of('\0') == std::string_view::npos) {
      piece = file_.next();
    }
    piece.remove_prefix(std::min(piece.find_first_not_of('\0'), piece.size()));
  }
  buffer_ = decoder_.decode(piece);
  position_ = 0;
  return !piece.empty();
}

}  // namespace larder::workloads
