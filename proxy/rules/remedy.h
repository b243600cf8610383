#pragma once

#include "larder/proxy/rules/explanation.h"

namespace larder::proxy {

/// The parameters in the plan's key that are new each time that its URL is signed.
std::vector<std::string> signature_parameters(const Plan& plan);

/// The [rule.NAME] table that would keep the response, or "" if none is needed or none would. It is
/// the rule that matched, amended, unless that would keep more POSTs than it should. `reason` is
/// why the response is not kept.
std::string remedy_for(const Plan& plan, const Observation& seen,
                       std::optional<http::NotStored> reason);

}  // namespace larder::proxy
