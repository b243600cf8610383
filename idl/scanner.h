#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

// Finds where a Thrift message ends and checks every length in it, without allocating. Thrift's
// own readers allocate what a message declares, so they only get messages that passed here.
namespace larder::wire {

enum class Protocol { binary, compact };

struct Format {
  Protocol protocol = Protocol::binary;
  bool framed = false;
};

/// The format of a stream that starts with these bytes, or nothing until enough have come.
/// Throws Error (invalid_request) when it is none of the four, with one of a few fixed messages.
std::optional<Format> detect_format(std::string_view start);

inline constexpr size_t kFrameHeaderBytes = 4;
inline constexpr size_t kMaxNesting = 16;
/// Stock clients refuse a larger frame.
inline constexpr size_t kStockFrameLimit = 16'384'000;

struct ScanLimits {
  size_t message_bytes = kStockFrameLimit;
  size_t elements = 4096;  ///< In all lists, sets and maps of a message together.
};

enum class MessageType { call = 1, reply = 2, exception = 3, oneway = 4 };

struct MessageHeader {
  std::string_view name;
  MessageType type = MessageType::call;
  int32_t sequence = 0;
};

struct Message {
  MessageHeader header;
  std::string_view content;  ///< The struct of arguments or results.
  size_t size = 0;           ///< On the wire, with the frame's header.
  Format format;
};

/// The header of the message that starts `bytes`, if it is whole and valid.
std::optional<MessageHeader> peek_header(std::string_view bytes, Format format);

class Reader;

/// Scans the messages of one stream. Each byte is looked at once, however it arrives in pieces.
/// Not thread-safe.
class Scanner {
 public:
  Scanner(Format format, ScanLimits limits) : format_(format), limits_(limits) {}

  Format format() const { return format_; }

  /// The message that starts `bytes`, or nothing if more must come; then call again with the same
  /// bytes and the new ones. Throws Error (too_large or invalid_request), which ends the stream.
  std::optional<Message> scan(std::string_view bytes);

 private:
  // An open struct, or a container with `remaining` values whose types alternate.
  struct Level {
    uint32_t remaining = 0;
    std::array<uint8_t, 2> types{};
    bool is_struct = false;
  };

  bool scan_content(Reader& reader);
  void step(Reader& reader);
  std::optional<Level> enter_value(Reader& reader, uint8_t type);

  Format format_;
  ScanLimits limits_;
  std::array<Level, kMaxNesting> levels_{};
  size_t depth_ = 0;     // 0 between messages.
  size_t position_ = 0;  // Of the first byte that has not been scanned.
  size_t elements_ = 0;
};

}  // namespace larder::wire
