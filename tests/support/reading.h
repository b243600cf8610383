#pragma once

#include "larder/tests/support/expect.h"
#include "larder/workloads/traces/trace_reader.h"

namespace larder::workloads {

/// What most of the tests' files hold.
inline constexpr std::string_view kExpected = "0:10 1:20 0:10";

class Reading : public ::testing::Test {
 protected:
  // Each request as "object:size".
  std::string read(const std::string& content, const TraceOptions& options = {}) {
    trace_ = read_trace(folder_.write("trace", content), options, parse_size_model("1", 0));
    std::vector<std::string> requests;
    for (const uint32_t object : trace_.requests) {
      requests.push_back(std::to_string(object) + ":" + std::to_string(trace_.sizes[object]));
    }
    return join(requests, " ");
  }

  std::string read_by(std::string_view columns, const std::string& content) {
    return read(content, {.columns = Columns::parse(columns)});
  }

  std::string notes() const { return join(trace_.notes, "\n"); }

  test::ScratchFolder folder_;
  Trace trace_;
};

}  // namespace larder::workloads
