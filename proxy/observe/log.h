#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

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

  LogFormat format() const { return format_; }
  uint64_t dropped_lines() const;

 private:
  struct Logger;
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

  uint64_t dropped_lines() const { return sink_.dropped_lines(); }

 private:
  void write(LogLevel level, std::string_view name, std::string_view message) const;

  LogLevel level_;
  LogSink sink_;
};

}  // namespace larder::proxy
