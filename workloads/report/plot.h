#pragma once

#include <optional>
#include <string>
#include <vector>

namespace larder::workloads {

struct PlotLine {
  enum class Role { featured, background, reference };

  std::string name;
  std::vector<double> values;  ///< One for each step of the x axis.
  Role role = Role::background;
  size_t colour = 0;             ///< Of a featured line, from 0 to 5.
  std::optional<size_t> choice;  ///< The step at which it is recommended.
};

struct Plot {
  std::string title;
  std::string x_title;
  std::vector<std::string> x_steps;  ///< Evenly spaced.
  std::string unit;
  std::vector<PlotLine> lines;
};

/// A self-contained SVG, narrow enough for a phone. To keep many lines readable, the featured ones
/// have colours and the rest are grey. The legend lists all in the order of their means, and
/// pointing at a name lights its line.
std::string render_svg(const Plot& plot);

/// For text and attribute values in HTML and SVG.
std::string escape_markup(std::string_view text);

}  // namespace larder::workloads
