#pragma once

#include <gtest/gtest.h>

#include <ostream>

#include "larder/base/outcome.h"
#include "larder/base/text.h"
#include "larder/tests/support/helpers.h"

#define EXPECT_ERROR(statement, code) \
  EXPECT_EQ(::larder::test::error_of([&] { statement; }), ::larder::ErrorCode::code)

#define EXPECT_CONTAINS(text, part) EXPECT_PRED2(::larder::test::has_part, text, part)

/// The statement throws, with `part` in its message.
#define EXPECT_SAYS(statement, part) \
  EXPECT_CONTAINS(::larder::test::message_of([&] { statement; }), part)

namespace larder {

inline std::ostream& operator<<(std::ostream& out, Outcome outcome) {
  return out << to_string(outcome);
}

inline std::ostream& operator<<(std::ostream& out, ErrorCode code) {
  return out << to_string(code);
}

namespace test {

inline bool has_part(std::string_view text, std::string_view part) {
  return contains(text, part);
}

}  // namespace test
}  // namespace larder
