#include "larder/workloads/report/plot.h"

#include <array>
#include <cmath>
#include <numeric>

#include "larder/base/text.h"

namespace larder::workloads {
namespace {

constexpr double kWidth = 400;
constexpr double kLeft = 60;
constexpr double kRight = 366;
constexpr double kTop = 58;
constexpr double kBottom = 270;
constexpr double kLegendTop = 344;
constexpr double kLegendStep = 22;
constexpr size_t kLegendColumns = 3;

// Okabe and Ito's palette, which people with colour blindness can tell apart.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"};

constexpr std::string_view kStyle = R"(<style>
.line polyline { fill: none; stroke: currentColor; stroke-width: 2.5 }
.line text, .line circle { fill: currentColor }
.background polyline { stroke-width: 1; opacity: .5 }
.background circle { opacity: 0 }
.reference polyline { stroke-width: 1.5; stroke-dasharray: 5 4 }
.featured text { font-weight: bold }
.line:hover { color: #000 !important; cursor: default }
.line:hover polyline { stroke-width: 4; opacity: 1 }
.line:hover circle { opacity: 1 }
.choice circle { fill: none; stroke: #000; stroke-width: 2 }
</style>
<rect width="100%" height="100%" fill="#fff"/>
)";

std::string coordinate(double value) {
  return to_fixed(value, 1);
}

std::string label(double x, double y, std::string_view attributes, std::string_view text) {
  return concat({"<text x=\"", coordinate(x), "\" y=\"", coordinate(y), "\" ", attributes, ">",
                 escape_markup(text), "</text>\n"});
}

// A vertical axis from 0, in steps of 1, 2 or 5 times a power of ten.
struct Scale {
  explicit Scale(const Plot& plot) : x_steps(plot.x_steps.size()) {
    double highest = 1e-3;
    for (const PlotLine& line : plot.lines) {
      highest = std::max(highest, *std::max_element(line.values.begin(), line.values.end()));
    }
    const double power = std::pow(10.0, std::floor(std::log10(highest / 6)));
    for (const double multiple : {10.0, 5.0, 2.0, 1.0}) {
      step = highest / (multiple * power) <= 6 ? multiple * power : step;
    }
    step_count = static_cast<int>(std::ceil(highest / step));
  }

  double y(double value) const { return kBottom - (kBottom - kTop) * value / (step * step_count); }
  double x(size_t index) const {
    const double share =
        x_steps == 1 ? 0.5 : static_cast<double>(index) / static_cast<double>(x_steps - 1);
    return kLeft + (kRight - kLeft) * share;
  }

  size_t x_steps;
  double step = 1;
  int step_count = 1;
};

std::string draw_axes(const Plot& plot, const Scale& scale) {
  std::string svg = label(4, 18, R"(font-weight="bold")", plot.title);
  const int decimals = std::max(0, -static_cast<int>(std::floor(std::log10(scale.step))));
  for (int i = 0; i <= scale.step_count; ++i) {
    const double y = scale.y(i * scale.step);
    svg += concat({"<path stroke=\"#e4e4e4\" d=\"M", coordinate(kLeft), " ", coordinate(y), "H",
                   coordinate(kRight), "\"/>"});
    svg += label(kLeft - 8, y + 4, R"(text-anchor="end")",
                 to_fixed(i * scale.step, decimals) + plot.unit);
  }
  constexpr size_t kMostLabels = 7;
  const size_t stride = (plot.x_steps.size() + kMostLabels - 1) / kMostLabels;
  // A number above its unit takes half the width.
  for (size_t i = 0; i < plot.x_steps.size(); i += stride) {
    double y = kBottom + 4;
    for (const std::string_view word : split(plot.x_steps[i], ' ')) {
      svg += label(scale.x(i), y += 15, R"(text-anchor="middle")", word);
    }
  }
  return svg + label((kLeft + kRight) / 2, kBottom + 52, R"(text-anchor="middle" fill="#555")",
                     plot.x_title);
}

std::string draw_line(const Plot& plot, const PlotLine& line, const Scale& scale,
                      std::string_view colour, size_t rank) {
  constexpr std::array kClasses = {"featured", "background", "reference"};
  std::string points;
  std::string dots;
  for (size_t i = 0; i < line.values.size(); ++i) {
    const std::string x = coordinate(scale.x(i));
    const std::string y = coordinate(scale.y(line.values[i]));
    const std::string tip =
        concat({line.name, " at ", plot.x_steps[i], ": ", to_fixed(line.values[i], 2), plot.unit});
    points += concat({x, ",", y, " "});
    dots += concat({R"(<circle r="3" cx=")", x, "\" cy=\"", y, "\"><title>", escape_markup(tip),
                    "</title></circle>"});
  }
  const size_t row = rank / kLegendColumns;
  const double x = 12 + kWidth / kLegendColumns * static_cast<double>(rank % kLegendColumns);
  const double y = kLegendTop + kLegendStep * static_cast<double>(row);
  const std::string swatch =
      concat({coordinate(x), ",", coordinate(y), " ", coordinate(x + 20), ",", coordinate(y)});
  return concat({"<g class=\"line ", kClasses.at(static_cast<size_t>(line.role)),
                 "\" style=\"color:", colour, "\"><polyline points=\"", points,
                 "\"/><polyline points=\"", swatch, "\"/>", dots,
                 label(x + 26, y + 4, "", line.name), "</g>\n"});
}

// Its words stand under the title, where they hide no line.
std::string draw_choice(const Plot& plot, const PlotLine& line, size_t step, const Scale& scale) {
  return concat(
      {R"(<g class="choice"><circle r="8" cx=")", coordinate(scale.x(step)), "\" cy=\"",
       coordinate(scale.y(line.values[step])), R"("/><circle r="6" cx="12" cy="34"/>)",
       label(24, 39, "", concat({"Recommended: ", line.name, " at ", plot.x_steps[step]})),
       "</g>\n"});
}

double total_of(const PlotLine& line) {
  return std::accumulate(line.values.begin(), line.values.end(), 0.0);
}

}  // namespace

std::string render_svg(const Plot& plot) {
  const Scale scale(plot);
  std::string behind;
  std::string in_front;
  std::string choice;
  for (const PlotLine& line : plot.lines) {
    choice += line.choice ? draw_choice(plot, line, *line.choice, scale) : "";
    const auto rank = static_cast<size_t>(
        std::count_if(plot.lines.begin(), plot.lines.end(), [&](const PlotLine& other) {
          return std::pair(total_of(other), &line) > std::pair(total_of(line), &other);
        }));
    if (line.role == PlotLine::Role::featured) {
      in_front.insert(0, draw_line(plot, line, scale, kColours.at(line.colour), rank));
    } else {
      behind += draw_line(plot, line, scale,
                          line.role == PlotLine::Role::reference ? "#222" : "#777", rank);
    }
  }
  const size_t rows = (plot.lines.size() + kLegendColumns - 1) / kLegendColumns;
  return concat({R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 )", coordinate(kWidth),
                 " ", coordinate(kLegendTop + kLegendStep * static_cast<double>(rows)),
                 R"(" font-family="sans-serif" font-size="14" role="img">)", kStyle,
                 draw_axes(plot, scale), behind, in_front, choice, "</svg>\n"});
}

std::string escape_markup(std::string_view text) {
  std::string escaped;
  for (const char c : printable(text)) {
    if (contains("&<>\"'", c)) {
      escaped += concat({"&#", std::to_string(int{c}), ";"});
    } else {
      escaped += c;
    }
  }
  return escaped;
}

}  // namespace larder::workloads
