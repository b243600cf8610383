#pragma once

#include <string>

#include "larder/proxy/rules/plan.h"

// The digests that end scoped keys. docs/design/formats.md says what goes into them.
namespace larder::proxy {

enum class Scope {
  of_caller,
  of_caller_in_0_2,  ///< With every header but the harmless ones, and the body byte for byte.
  of_everyone,       ///< As the first, without the credentials.
};

/// `headers` are those of the plan's that are to count. `secret` may be null; see Digest::hex().
std::string scope_of(const Plan& plan, Scope scope, const http::Headers& headers,
                     std::string* secret);

/// For the copies that all callers share. It is "" where the key's URL says all.
std::string shared_scope_of(const Plan& plan);

}  // namespace larder::proxy
