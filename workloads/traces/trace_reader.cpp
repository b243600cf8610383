#include "larder/workloads/traces/trace_reader.h"

#include <unordered_map>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/workloads/traces/trace_formats.h"

namespace larder::workloads {
namespace {

constexpr size_t kLinesToDetectBy = 50;

class TraceBuilder {
 public:
  TraceBuilder(const std::string& path, const TraceOptions& options, const SizeModel& sizes)
      : path_(path), options_(options), sizes_(sizes), reader_(path) {}

  ReadTrace build() {
    std::vector<Line> first_lines;
    Line line;
    while (first_lines.size() < kLinesToDetectBy && reader_.next(line)) {
      first_lines.push_back(line);
    }
    detect(first_lines);
    for (size_t i = format_.heading_lines; i < first_lines.size(); ++i) {
      add(first_lines[i]);
    }
    while (reader_.next(line)) {
      add(line);
    }
    if (trace_.requests.empty()) {
      throw UsageError(concat(
          {path_, " holds no requests", left_out_ > 0 ? " that are GETs answered 200" : ""}));
    }
    trace_.name = path_.substr(path_.rfind('/') + 1);
    std::vector<std::string> remarks = notes();
    return {std::move(trace_), std::move(remarks)};
  }

 private:
  void detect(const std::vector<Line>& first_lines) {
    try {
      format_ = options_.key_per_line ? key_list_format() : detect_trace_format(first_lines);
    } catch (const UsageError& error) {
      throw UsageError(concat({path_, ": ", error.what()}));
    }
  }

  void add(const Line& line) {
    std::optional<Record> record;
    try {
      record = format_.parse(line.text);
    } catch (const UsageError& error) {
      const std::string problem = reader_.describe(line, error.what());
      if (!options_.skip_bad_lines) {
        throw UsageError(problem + " (--skip-bad-lines leaves such lines out)");
      }
      if (bad_lines_++ == 0) {
        first_problem_ = problem;
      }
    }
    if (record && record->counts) {
      count(std::move(*record));
    } else if (record) {
      ++left_out_;
    }
  }

  void count(Record record) {
    if (trace_.requests.size() == Trace::kMostRequests) {
      throw UsageError(path_ + " has more than a billion requests; take a part of it");
    }
    const auto [entry, is_new] = objects_.try_emplace(std::move(record.key), trace_.sizes.size());
    const uint32_t object = entry->second;
    const uint64_t size = std::max<uint64_t>(record.size ? *record.size : sizes_(object), 1);
    if (is_new) {
      trace_.sizes.push_back(size);
    } else if (size != trace_.sizes[object]) {
      trace_.sizes[object] = std::max(trace_.sizes[object], size);
      ++other_sizes_;
    }
    trace_.requests.push_back(object);
  }

  std::vector<std::string> notes() const {
    std::vector<std::string> notes = {
        concat({"read as ", format_.name, ": ", std::to_string(trace_.requests.size()),
                " requests for ", std::to_string(objects_.size()), " keys"})};
    const auto note = [&](uint64_t count, std::string_view what) {
      if (count > 0) {
        notes.push_back(concat({what, ": ", std::to_string(count)}));
      }
    };
    note(std::max<size_t>(format_.heading_lines, 1) - 1, "lines above the header, left out");
    note(left_out_, "requests that are not GETs answered 200, left out");
    note(other_sizes_, "requests that give a key another size, of which the largest counts");
    note(bad_lines_, concat({"bad lines, left out (the first is ", first_problem_, ")"}));
    return notes;
  }

  const std::string& path_;
  const TraceOptions& options_;
  const SizeModel& sizes_;
  LineReader reader_;
  TraceFormat format_;
  Trace trace_;
  std::unordered_map<std::string, uint32_t> objects_;
  uint64_t left_out_ = 0;
  uint64_t other_sizes_ = 0;
  uint64_t bad_lines_ = 0;
  std::string first_problem_;
};

}  // namespace

ReadTrace read_trace(const std::string& path, const TraceOptions& options, const SizeModel& sizes) {
  return TraceBuilder(path, options, sizes).build();
}

}  // namespace larder::workloads
