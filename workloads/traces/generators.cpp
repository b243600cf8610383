#include "larder/workloads/traces/generators.h"

#include <cmath>
#include <map>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::workloads {
namespace {

constexpr uint64_t kMostKeys = 100'000'000;

// One phase: the object for its nth request.
using Generator = std::function<uint32_t(uint64_t request, Random&)>;

// The "name=value" parts of a description.
class Parameters {
 public:
  explicit Parameters(const std::vector<std::string_view>& parts) {
    for (size_t i = 1; i < parts.size(); ++i) {
      const size_t equals = parts[i].find('=');
      if (equals == std::string_view::npos) {
        throw UsageError(quote(parts[i]) + " is no parameter; write one like zipf:keys=1000");
      }
      values_[parts[i].substr(0, equals)] = parts[i].substr(equals + 1);
    }
  }

  uint64_t count(std::string_view name, uint64_t fallback) {
    const std::optional<std::string_view> text = take(name);
    return text ? parse_count(*text, 1, kMostKeys) : std::max<uint64_t>(fallback, 1);
  }

  double number(std::string_view name, double fallback) {
    const std::optional<std::string_view> text = take(name);
    return text ? parse_number(*text) : fallback;
  }

  void reject_the_rest(std::string_view workload) const {
    if (!values_.empty()) {
      throw UsageError(concat({workload, " has no parameter ", quote(values_.begin()->first),
                               "; it takes ", join(known_, ", ")}));
    }
  }

 private:
  std::optional<std::string_view> take(std::string_view name) {
    known_.push_back(name);
    const auto node = values_.extract(name);
    return node ? std::optional(node.mapped()) : std::nullopt;
  }

  std::map<std::string_view, std::string_view> values_;
  std::vector<std::string_view> known_;
};

// An exponential draw, given that it is below the limit.
uint32_t draw_below(Random& random, double mean, uint64_t limit) {
  const double reach = -std::expm1(-static_cast<double>(limit) / mean);
  const double drawn = -mean * std::log1p(-random.fraction() * reach);
  return static_cast<uint32_t>(std::min(static_cast<uint64_t>(drawn), limit - 1));
}

Generator make_generator(std::string_view name, Parameters& parameters, uint64_t default_keys) {
  const uint64_t keys = parameters.count("keys", default_keys);
  if (name == "uniform") {
    return [=](uint64_t /*request*/, Random& random) { return random.below(keys); };
  }
  if (name == "loop") {
    return
        [=](uint64_t request, Random& /*random*/) { return static_cast<uint32_t>(request % keys); };
  }
  if (name == "exponential" || name == "recent") {
    const double mean =
        parameters.number("mean", static_cast<double>(keys) / (name == "recent" ? 100 : 10));
    if (name == "exponential") {
      return [=](uint64_t /*request*/, Random& random) { return draw_below(random, mean, keys); };
    }
    // A new object appears every ten requests, and interest fades with its age, as in a feed.
    return [=](uint64_t request, Random& random) {
      return static_cast<uint32_t>((request / 10 + keys - draw_below(random, mean, keys)) % keys);
    };
  }
  if (name != "zipf" && name != "scan") {
    throw UsageError(concat({"unknown workload ", quote(name), "; choose ", kWorkloadHelp}));
  }
  Zipf zipf(keys, parameters.number("exponent", 0.9));
  // After every two lengths of Zipf traffic come that many objects which are never seen again.
  const uint64_t length = name == "scan" ? parameters.count("length", keys / 2) : 0;
  return [=, zipf = std::move(zipf)](uint64_t request, Random& random) {
    if (length == 0 || request / length % 3 != 2) {
      return zipf.draw(random);
    }
    return static_cast<uint32_t>(keys + request / (3 * length) * length + request % length);
  };
}

}  // namespace

Trace generate(std::string_view description, const WorkloadOptions& options,
               const SizeModel& sizes) {
  Trace trace{.name = std::string(description)};
  trace.requests.reserve(options.requests);
  Random random(options.seed);
  const std::vector<std::string_view> phases = split(description, '+');
  if (phases.empty()) {
    throw UsageError(concat({"the workload is empty; choose ", kWorkloadHelp}));
  }
  uint32_t objects = 0;
  for (size_t phase = 0; phase < phases.size(); ++phase) {
    const std::vector<std::string_view> parts = split(phases[phase], ':');
    const std::string name = parts.empty() ? "" : to_lower(parts.front());
    Parameters parameters(parts);
    const Generator next = make_generator(name, parameters, options.keys);
    parameters.reject_the_rest(name);
    const uint32_t first = objects;
    const uint64_t end = options.requests * (phase + 1) / phases.size();
    for (uint64_t request = 0; trace.requests.size() < end; ++request) {
      trace.requests.push_back(first + next(request, random));
      objects = std::max(objects, trace.requests.back() + 1);
    }
  }
  trace.sizes.reserve(objects);
  for (uint32_t object = 0; object < objects; ++object) {
    trace.sizes.push_back(std::max<uint64_t>(sizes(object), 1));
  }
  return trace;
}

Zipf::Zipf(uint64_t keys, double exponent) {
  cumulative_.reserve(keys);
  double total = 0;
  for (uint64_t rank = 1; rank <= keys; ++rank) {
    total += std::pow(static_cast<double>(rank), -exponent);
    cumulative_.push_back(total);
  }
}

uint32_t Zipf::draw(Random& random) const {
  const double point = random.fraction() * cumulative_.back();
  return static_cast<uint32_t>(std::lower_bound(cumulative_.begin(), cumulative_.end(), point) -
                               cumulative_.begin());
}

double draw_exponential(Random& random, double mean) {
  return -mean * std::log1p(-random.fraction());
}

}  // namespace larder::workloads
