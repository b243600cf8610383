#pragma once

#include <variant>

#include "larder/base/error.h"

namespace larder {

template <class T>
using Result = std::variant<T, Error>;

template <class T>
T& value_or_throw(Result<T>& result) {
  if (const Error* error = std::get_if<Error>(&result)) {
    throw Error(*error);
  }
  return std::get<T>(result);
}

}  // namespace larder
