#pragma once

#include "larder/base/clock.h"
#include "larder/proxy/observe/log.h"

namespace larder::proxy {

struct AccessRecord {
  std::string_view peer;
  std::string_view method;
  std::string_view url;
  int status = 0;            ///< 0 when the call failed.
  std::string_view outcome;  ///< Or the error's code.
  uint64_t body_bytes = 0;
  Micros elapsed{};
  std::string_view reason;  ///< Why the response will spare no request; empty if it may.
  std::string_view rule;
};

/// One line for each get, fetch and getDocument, without credentials. Thread-safe.
class AccessLog {
 public:
  /// Throws UsageError.
  AccessLog(const std::string& destination, LogFormat format);

  void write(const AccessRecord& record) const;
  void reopen() const { sink_.reopen(); }
  uint64_t dropped_lines() const { return sink_.dropped_lines(); }

 private:
  LogSink sink_;
  uint64_t secret_;
};

}  // namespace larder::proxy
