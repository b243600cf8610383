#pragma once

#include <span>

#include "larder/workloads/traces/columns.h"

// Where text logs put the other fields, seen from their quoted request.
namespace larder::workloads {

using Words = std::vector<std::string_view>;

struct Places {
  ByRole<size_t> of;
  std::optional<size_t> rival_host;
  bool size_is_assumed = false;
};

struct TextLayout {
  std::string_view name;
  /// Nothing if the line is laid out otherwise. `request` is the place of that word.
  std::optional<Places> (*find)(const Words& words, size_t request);
};

/// The more particular come first.
std::span<const TextLayout> text_layouts();

/// For when the user has said where the size is.
TextLayout status_layout();

/// For when the user has said where the status is too.
TextLayout bare_layout();

/// The host in a word like "example.com", host=example.com or {example.com|curl}.
std::string_view host_in(std::string_view word);

}  // namespace larder::workloads
