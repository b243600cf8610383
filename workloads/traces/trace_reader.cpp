#include "larder/workloads/traces/trace_reader.h"

#include <map>
#include <unordered_map>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/workloads/traces/doubts.h"
#include "larder/workloads/traces/trace_format.h"

namespace larder::workloads {
namespace {

// A container's log may begin with hundreds of messages.
constexpr size_t kLinesToDetectBy = 1000;
constexpr size_t kBytesToDetectBy = 4 * kMiB;

std::vector<Line> read_sample(LineReader& reader) {
  std::vector<Line> sample;
  size_t bytes = 0;
  for (Line line;
       sample.size() < kLinesToDetectBy && bytes < kBytesToDetectBy && reader.next(line);) {
    bytes += line.text.size();
    sample.push_back(line);
  }
  return sample;
}

std::string_view why_left_out(Record::Kind kind) {
  switch (kind) {
    case Record::Kind::other_method:
      return "not GETs";
    case Record::Kind::other_status:
    case Record::Kind::unknown_status:
      return "not answered 200 or 206";
    case Record::Kind::no_status:
      return "without a status";
    case Record::Kind::bypassed:
      return "not for the cache";
    default:
      return "without a request";
  }
}

double bytes_in(const Record& record) {
  return static_cast<double>(record.size.value_or(0)) * static_cast<double>(record.count);
}

class TraceBuilder {
 public:
  TraceBuilder(const std::string& path, const TraceOptions& options)
      : path_(path),
        options_(options),
        reader_(path),
        sample_(read_sample(reader_)),
        format_(naming_file([&] {
          return options.key_per_line ? key_list_format(options.columns)
                                      : detect_trace_format(sample_, options.columns);
        })),
        doubts_(format_.key_is_assumed, options.columns) {}

  Trace build(const SizeModel& sizes) {
    for (size_t i = format_.heading_lines; i < sample_.size(); ++i) {
      add(sample_[i]);
    }
    for (Line line; reader_.next(line);) {
      add(line);
    }
    if (trace_.requests.empty()) {
      refuse_empty();
    }
    naming_file([&] { doubts_.settle(); });
    trace_.name = path_.substr(path_.rfind('/') + 1);
    trace_.notes = notes();
    const double all_bytes = std::max(bytes_taken_ + bytes_left_out_, 1.0);
    trace_.share_left_out = bytes_left_out_ / all_bytes;
    trace_.share_unplaced = bytes_unplaced_ / all_bytes;
    for (size_t object = 0; object < trace_.sizes.size(); ++object) {
      trace_.sizes[object] =
          std::max<uint64_t>(has_sizes() ? trace_.sizes[object] : sizes(object), 1);
    }
    return std::move(trace_);
  }

 private:
  template <class Step>
  std::invoke_result_t<Step> naming_file(Step step) const {
    try {
      return step();
    } catch (const UsageError& error) {
      throw UsageError(concat({path_, ": ", error.what()}));
    }
  }

  bool has_sizes() const { return without_size_ < lines_taken_; }

  void add(const Line& line) {
    Record record{Record::Kind::comment};
    try {
      record = format_.parse(line.text);
    } catch (const UsageError& error) {
      const std::string problem = reader_.describe(line, error.what());
      if (!options_.skip_bad_lines) {
        throw UsageError(problem + " (--skip-bad-lines leaves such lines out)");
      }
      if (left_out_["bad"]++ == 0) {
        first_problem_ = problem;
      }
    }
    if (record.kind == Record::Kind::request) {
      count(record);
    } else if (record.kind != Record::Kind::comment) {
      ++left_out_[why_left_out(record.kind)];
      doubts_.note_left_out(record.kind);
      bytes_left_out_ += bytes_in(record);
      trace_.requests_left_out +=
          record.kind == Record::Kind::other_method || record.kind == Record::Kind::bypassed ? 1
                                                                                             : 0;
    }
  }

  void count(const Record& record) {
    if (trace_.requests.size() + record.count > Trace::kMostRequests) {
      throw UsageError(path_ + " has more than a billion requests; take a part of it");
    }
    bytes_taken_ += bytes_in(record);
    without_size_ += record.size ? 0 : 1;
    ++lines_taken_;
    const uint64_t size = record.size.value_or(0);
    if (!record.range) {
      count_whole(record.key, record);
    } else if (const auto whole = objects_.find(record.key);
               whole != objects_.end() &&
               parse_unsigned(*record.range).value_or(0) + size <= trace_.sizes[whole->second]) {
      count_part_of(whole->second, record);
    } else if (!record.range->empty()) {
      count_whole(concat({record.key, " ", *record.range, "+", std::to_string(size)}), record);
    } else {
      // Nothing shows that it is the same part as another.
      count_whole(concat({record.key, " #", std::to_string(++unplaced_)}), record);
      bytes_unplaced_ += bytes_in(record);
    }
  }

  // A proxy that has the whole object answers any range from it.
  void count_part_of(uint32_t object, const Record& record) {
    const uint64_t size = std::max<uint64_t>(record.size.value_or(0), 1);
    trace_.range_sizes.resize(trace_.requests.size());
    trace_.range_sizes.insert(trace_.range_sizes.end(), record.count, size);
    trace_.requests.insert(trace_.requests.end(), record.count, object);
  }

  void count_whole(const std::string& key, const Record& record) {
    const auto [entry, is_new] = objects_.try_emplace(key, trace_.sizes.size());
    const uint32_t object = entry->second;
    naming_file([&] { doubts_.note(object, record); });
    const uint64_t size = record.size.value_or(0);
    if (is_new) {
      trace_.sizes.push_back(size);
      trace_.key_bytes += record.key.size();
      trace_.unstorable.push_back(!record.is_storable);
    } else if (record.size && size != trace_.sizes[object]) {
      trace_.sizes[object] = std::max(trace_.sizes[object], size);
      ++other_sizes_;
    }
    trace_.unstorable[object] = trace_.unstorable[object] && !record.is_storable;
    trace_.requests.insert(trace_.requests.end(), record.count, object);
  }

  [[noreturn]] void refuse_empty() const {
    if (left_out_.empty()) {
      throw UsageError(path_ + " holds no requests");
    }
    throw UsageError(concat({path_, " holds no requests that are GETs answered 200 or 206. As ",
                             format_.name, ", with ", format_.fields, ", it ", describe_left_out(),
                             ". --columns chooses other fields, or status=none"}));
  }

  std::string describe_left_out() const {
    uint64_t total = 0;
    std::vector<std::string> parts;
    for (const auto& [why, count] : left_out_) {
      total += count;
      parts.push_back(concat({std::to_string(count), " ", why}));
    }
    return concat({"left out ", std::to_string(total), " of ", std::to_string(total + lines_taken_),
                   " lines", parts.empty() ? "" : ": ", join(parts, ", ")});
  }

  std::vector<std::string> notes() const {
    std::vector<std::string> notes = {
        concat({"read as ", format_.name, ": ", std::to_string(trace_.requests.size()),
                " requests for ", std::to_string(objects_.size()), " keys"}),
        concat({format_.key_is_assumed ? "assumed " : "took ", format_.fields,
                " (--columns chooses others)"}),
        describe_left_out()};
    const auto note = [&](uint64_t count, std::string_view what) {
      if (count > 0) {
        notes.push_back(concat({what, ": ", std::to_string(count)}));
      }
    };
    if (!first_problem_.empty()) {
      notes.push_back("the first bad line is " + first_problem_);
    }
    note(std::max<size_t>(format_.heading_lines, 1) - 1, "lines above the header, left out");
    note(doubts_.requests_without_host(), "requests without a host, whose key is the path alone");
    note(other_sizes_, "requests that give a key another size, of which the largest counts");
    note(unplaced_, "ranges whose start is not logged, taken as misses");
    note(has_sizes() ? without_size_ : 0, "requests without a size, taken as empty");
    return notes;
  }

  const std::string& path_;
  const TraceOptions& options_;
  LineReader reader_;
  std::vector<Line> sample_;
  TraceFormat format_;
  Doubts doubts_;
  Trace trace_;
  std::unordered_map<std::string, uint32_t> objects_;
  std::map<std::string_view, uint64_t> left_out_;  // By why.
  uint64_t lines_taken_ = 0;
  uint64_t without_size_ = 0;
  uint64_t other_sizes_ = 0;
  uint64_t unplaced_ = 0;
  double bytes_taken_ = 0;
  double bytes_left_out_ = 0;
  double bytes_unplaced_ = 0;
  std::string first_problem_;
};

}  // namespace

Trace read_trace(const std::string& path, const TraceOptions& options, const SizeModel& sizes) {
  return TraceBuilder(path, options).build(sizes);
}

}  // namespace larder::workloads
