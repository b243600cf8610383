#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "larder/base/clock.h"

namespace larder::proxy {

enum class LogLevel { debug, info, warning, error, off };
enum class LogFormat { text, json };

/// Lines for a file or stream, written by spdlog on a thread of its own. When the reader cannot
/// keep up, the oldest lines are dropped rather than the caller held. Thread-safe.
class LogSink {
 public:
  /// `destination` is a path, "stdout" or "stderr". Throws UsageError.
  LogSink(const std::string& destination, LogFormat format);
  ~LogSink();

  /// Writes the time and then `rest`: words in text, or members of the line's object in JSON.
  void write(std::string_view rest) const;

  /// Goes on in the file that has the path now, as after a rotation. Throws UsageError.
  void reopen() const;

  LogFormat format() const { return format_; }
  uint64_t dropped_lines() const;

 private:
  struct Logger;
  std::string destination_;
  std::unique_ptr<Logger> logger_;
  LogFormat format_;
};

/// The proxy's messages, on standard error. Any text stays on its one line. Thread-safe.
class Log {
 public:
  Log(LogLevel level, LogFormat format) : level_(level), sink_("stderr", format) {}

  void debug(std::string_view message) const { write(LogLevel::debug, "debug", message); }
  void info(std::string_view message) const { write(LogLevel::info, "info", message); }
  void warning(std::string_view message) const { write(LogLevel::warning, "warning", message); }
  void error(std::string_view message) const { write(LogLevel::error, "error", message); }

  /// For what may happen at the rate of the calls: one warning a second on each topic, and the rest
  /// as debug lines. Topics are kept for good, so they must come from a fixed set.
  void warn_sparingly(std::string_view topic, std::string_view message) const;

  uint64_t dropped_lines() const { return sink_.dropped_lines(); }

 private:
  void write(LogLevel level, std::string_view name, std::string_view message) const;

  LogLevel level_;
  LogSink sink_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, SteadyClock::time_point> quiet_until_;  // Guarded by mutex_.
};

}  // namespace larder::proxy
