#pragma once

#include "larder/base/command_line.h"
#include "larder/proxy/rules/rule.h"

namespace larder::proxy {

/// The keys of a [rule.NAME] table. They keep a reference to the rule.
std::vector<Flag> rule_flags(Rule& rule);

/// Throws UsageError for rules that cannot be meant.
void check_rules(const std::vector<Rule>& rules);

/// Whether it can name a rule or a partition, and so label a metric.
bool is_plain_name(std::string_view name);

}  // namespace larder::proxy
