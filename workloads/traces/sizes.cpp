#include "larder/workloads/traces/sizes.h"

#include <cmath>
#include <numbers>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"
#include "larder/cache/random.h"
#include "larder/workloads/traces/line_reader.h"

namespace larder::workloads {
namespace {

Random random_for(uint64_t object, uint64_t seed) {
  return Random(Random(seed).next() ^ Random(object).next());
}

SizeModel uniform_sizes(uint64_t lowest, uint64_t highest, uint64_t seed) {
  if (lowest > highest) {
    throw UsageError("in uniform:MIN:MAX the smaller size comes first");
  }
  return [=](uint64_t object) {
    return lowest + random_for(object, seed).next() % (highest - lowest + 1);
  };
}

// Cut off at three sigma, so that one giant does not decide a whole experiment.
SizeModel lognormal_sizes(uint64_t median, double sigma, uint64_t seed) {
  if (sigma > 5) {
    throw UsageError("in lognormal:MEDIAN:SIGMA, sigma is at most 5; web objects have about 1.5");
  }
  return [=](uint64_t object) {
    Random random = random_for(object, seed);
    const double radius = std::sqrt(-2 * std::log(1 - random.fraction()));
    const double normal = radius * std::cos(2 * std::numbers::pi * random.fraction());
    const double size =
        static_cast<double>(median) * std::exp(sigma * std::clamp(normal, -3.0, 3.0));
    return static_cast<uint64_t>(std::clamp(size, 1.0, 0x1p50));
  };
}

SizeModel recorded_sizes(const std::string& path) {
  LineReader reader(path);
  std::vector<uint64_t> sizes;
  for (Line line; reader.next(line);) {
    const std::string_view value = trim(line.text);
    if (value.starts_with('#') || (sizes.empty() && is_one_of(value, {"size", "bytes"}))) {
      continue;
    }
    try {
      // Without a unit, "1.234" could be a thousand and more, or about one.
      const bool bare = is_digit(value.back());
      sizes.push_back(bare ? parse_count(value, 0, 1024 * kGiB) : parse_size(value));
    } catch (const UsageError& error) {
      throw UsageError(reader.describe(line, error.what()));
    }
  }
  if (sizes.empty()) {
    throw UsageError(quote(path) + " holds no sizes; write one a line");
  }
  return [sizes = std::move(sizes)](uint64_t object) { return sizes[object % sizes.size()]; };
}

}  // namespace

SizeModel parse_size_model(std::string_view text, uint64_t seed) {
  if (text.starts_with('@')) {
    return recorded_sizes(std::string(text.substr(1)));
  }
  const std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() == 1 && !is_letter(parts[0].front())) {
    return [size = parse_size(text)](uint64_t /*object*/) { return size; };
  }
  if (parts.size() == 3 && parts[0] == "uniform") {
    return uniform_sizes(parse_size(parts[1]), parse_size(parts[2]), seed);
  }
  if (parts.size() == 3 && parts[0] == "lognormal") {
    return lognormal_sizes(parse_size(parts[1]), parse_number(parts[2]), seed);
  }
  throw UsageError(concat({quote(text), " describes no sizes; give ", kSizeModelHelp}));
}

}  // namespace larder::workloads
