#include "larder/workloads/traces/line_reader.h"

#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <filesystem>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::workloads {
namespace {

constexpr size_t kLongestLine = kMiB;

uint64_t size_if_known(const std::string& path) {
  std::error_code error;
  const uint64_t size = std::filesystem::file_size(path, error);
  return error ? 0 : size;
}

gzFile open_or_throw(const std::string& path) {
  gzFile file = path == "-" ? gzdopen(::dup(STDIN_FILENO), "rb") : gzopen(path.c_str(), "rbe");
  if (file == nullptr) {
    const std::string reason = system_message(errno);
    throw UsageError(concat({"cannot read ", quote(path), ": ", reason}));
  }
  return file;
}

}  // namespace

LineReader::LineReader(std::string path)
    : path_(std::move(path)),
      file_(open_or_throw(path_), gzclose),
      progress_("reading", size_if_known(path_)) {}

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
          line, "this is not a text file, plain or gzipped; unpack it, or export it as CSV"));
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
  std::array<char, 64 * kKiB> piece;
  const int count = gzread(file_.get(), piece.data(), piece.size());
  int status = Z_OK;
  const char* reason = gzerror(file_.get(), &status);
  if (status != Z_OK) {
    throw UsageError(
        concat({"cannot read ", reason, status == Z_ERRNO ? "" : "; the gzip file is damaged"}));
  }
  buffer_ = decoder_.decode({piece.data(), static_cast<size_t>(count)});
  position_ = 0;
  const auto offset = static_cast<uint64_t>(std::max<z_off_t>(gzoffset(file_.get()), 0));
  progress_.advance(offset - std::exchange(file_offset_, offset));
  return count > 0;
}

}  // namespace larder::workloads
