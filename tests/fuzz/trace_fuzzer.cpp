// A log of any content, read in whatever format it seems to have. A first line may hold --columns.

#include <cstdlib>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/trace_format.h"

namespace larder::workloads {
namespace {

void read_line(const TraceFormat& format, std::string_view line) {
  try {
    const Record record = format.parse(line);
    if (record.kind == Record::Kind::request && (record.key.empty() || record.count == 0)) {
      std::abort();
    }
  } catch (const UsageError&) {
    return;
  }
}

void read_log(std::string_view text) {
  std::vector<Line> lines;
  Columns columns;
  try {
    for (const std::string_view line : split(text, '\n')) {
      if (lines.empty() && line.starts_with('!')) {
        columns = Columns::parse(line.substr(1));
      } else {
        lines.push_back({lines.size() + 1, std::string(line)});
      }
    }
    const TraceFormat format = detect_trace_format(lines, columns);
    for (const Line& line : lines) {
      read_line(format, line.text);
    }
  } catch (const UsageError&) {
    return;
  }
}

}  // namespace
}  // namespace larder::workloads

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  larder::workloads::read_log({reinterpret_cast<const char*>(data), size});
  return 0;
}
