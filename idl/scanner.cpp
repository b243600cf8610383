#include "larder/idl/scanner.h"

#include "larder/base/text.h"
#include "larder/idl/reader.h"

namespace larder::wire {
namespace {

constexpr size_t kLongestName = 256;

// What follows a type code on the wire.
enum class Shape : uint8_t { invalid, one, two, four, eight, varint, string, list, map, fields };

using enum Shape;
constexpr std::array<Shape, 16> kBinaryShapes = {invalid, invalid, one,  one,     eight, invalid,
                                                 two,     invalid, four, invalid, eight, string,
                                                 fields,  map,     list, list};
constexpr std::array<Shape, 16> kCompactShapes = {invalid, one,     one,     one,    varint, varint,
                                                  varint,  eight,   string,  list,   list,   map,
                                                  fields,  invalid, invalid, invalid};

Shape shape_of(uint8_t type, bool compact) {
  const auto& shapes = compact ? kCompactShapes : kBinaryShapes;
  return type < shapes.size() ? shapes[type] : invalid;
}

std::optional<Protocol> protocol_at(std::string_view bytes) {
  const auto first = static_cast<uint8_t>(bytes[0]);
  const auto second = static_cast<uint8_t>(bytes[1]);
  if (first == 0x80 && second == 0x01) {
    return Protocol::binary;
  }
  if (first == 0x82 && (second & 0x1f) == 0x01) {
    return Protocol::compact;
  }
  return std::nullopt;
}

// Thrifty and PHP leave out the version word, and begin with the length of the method's name.
bool starts_unversioned(std::string_view bytes) {
  return bytes[0] == 0 && bytes[1] == 0;
}

std::string_view describe_stranger(std::string_view start) {
  const std::string_view in_frame = start.substr(kFrameHeaderBytes);
  if (start.starts_with("\x16\x03")) {
    return "it began with TLS, which needs --tls-cert and --tls-key";
  }
  if (start.starts_with("[1") || in_frame.starts_with("[1")) {
    return "it uses the JSON protocol";
  }
  if (in_frame.starts_with("\x0f\xff")) {
    return "it uses the header transport";
  }
  const bool has_method = std::all_of(start.begin(), start.begin() + 3, is_letter);
  return has_method ? "it looks like HTTP" : "its first bytes are of no known kind";
}

std::string_view read_name(Reader& reader, uint64_t length) {
  if (!reader.starved() && length > kLongestName) {
    reject_malformed("the method's name is too long");
  }
  return reader.take(length);
}

MessageHeader read_header(Reader& reader) {
  const std::string_view start = reader.take(2);
  if (reader.starved()) {
    return {};
  }
  MessageHeader header;
  if (!reader.compact() && starts_unversioned(start)) {
    header.name = read_name(reader, reader.big_endian(2));
    header.type = static_cast<MessageType>(reader.byte());
    header.sequence = static_cast<int32_t>(reader.big_endian(4));
    return header;
  }
  if (protocol_at(start) != (reader.compact() ? Protocol::compact : Protocol::binary)) {
    reject_malformed("it does not start like the connection's first message");
  }
  if (reader.compact()) {
    header.type = static_cast<MessageType>(static_cast<uint8_t>(start[1]) >> 5);
    header.sequence = static_cast<int32_t>(reader.varint());
    header.name = read_name(reader, reader.length());
  } else {
    header.type = static_cast<MessageType>(reader.big_endian(2) & 0xff);
    header.name = read_name(reader, reader.length());
    header.sequence = static_cast<int32_t>(reader.big_endian(4));
  }
  return header;
}

// The field's type, or 0 at the end of the struct.
uint8_t read_field_header(Reader& reader) {
  const uint8_t first = reader.byte();
  if (!reader.compact()) {
    reader.take(first == 0 ? 0 : 2);
    return first;
  }
  const uint8_t type = first & 0x0f;
  if (type != 0 && first == type) {
    reader.varint();
  }
  return type;
}

}  // namespace

std::optional<Format> detect_format(std::string_view start) {
  if (start.size() >= 2) {
    if (const std::optional<Protocol> protocol = protocol_at(start)) {
      return Format{*protocol, false};
    }
  }
  if (start.size() < kFrameHeaderBytes + 2) {
    return std::nullopt;
  }
  if (const std::optional<Protocol> protocol = protocol_at(start.substr(kFrameHeaderBytes))) {
    return Format{*protocol, true};
  }
  const bool framed = starts_unversioned(start.substr(kFrameHeaderBytes));
  if (framed || (starts_unversioned(start) && is_letter(start[kFrameHeaderBytes]))) {
    return Format{Protocol::binary, framed};
  }
  throw Error(ErrorCode::invalid_request, concat({describe_stranger(start),
                                                  "; this port speaks Thrift: binary or compact, "
                                                  "over the framed or buffered transport"}));
}

std::optional<MessageHeader> peek_header(std::string_view bytes, Format format) {
  Reader reader(bytes, format.protocol, SIZE_MAX);
  try {
    reader.take(format.framed ? kFrameHeaderBytes : 0);
    const MessageHeader header = read_header(reader);
    return reader.starved() ? std::nullopt : std::optional(header);
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<Message> Scanner::scan(std::string_view bytes) {
  size_t size = 0;
  if (format_.framed) {
    Reader frame(bytes, format_.protocol, SIZE_MAX);
    const uint32_t length = frame.big_endian(kFrameHeaderBytes);
    // A refusal has to name the call, so it waits for the message's header.
    if (length > limits_.message_bytes &&
        (peek_header(bytes, format_) || bytes.size() > 2 * kLongestName)) {
      reject_oversized(limits_.message_bytes);
    }
    bytes = frame.take(length);
    if (frame.starved()) {
      return std::nullopt;
    }
    size = frame.position();
  }

  Reader reader(bytes, format_.protocol, limits_.message_bytes);
  const MessageHeader header = read_header(reader);
  const size_t content_start = reader.position();
  if (reader.starved() || !scan_content(reader)) {
    if (format_.framed) {
      reject_malformed("it is longer than its frame");
    }
    return std::nullopt;
  }
  return Message{header, bytes.substr(content_start, position_ - content_start),
                 format_.framed ? size : position_, format_};
}

bool Scanner::scan_content(Reader& reader) {
  if (depth_ == 0) {
    levels_[depth_++] = {.is_struct = true};
    position_ = reader.position();
    elements_ = 0;
  }
  reader.seek(position_);
  while (depth_ > 0 && !reader.starved()) {
    step(reader);
  }
  return depth_ == 0;
}

// Passes one field or element. The state changes only if all of the bytes for that were there.
void Scanner::step(Reader& reader) {
  Level& level = levels_[depth_ - 1];
  const uint8_t type =
      level.is_struct ? read_field_header(reader) : level.types[level.remaining % 2];
  const bool at_end = level.is_struct ? type == 0 : level.remaining == 0;
  // The compact protocol keeps a field's true or false in its type.
  const bool has_value = !at_end && !(reader.compact() && level.is_struct && type <= 2);
  const std::optional<Level> inner =
      has_value && !reader.starved() ? enter_value(reader, type) : std::nullopt;
  if (reader.starved()) {
    return;
  }
  position_ = reader.position();
  if (at_end) {
    --depth_;
    return;
  }
  level.remaining -= level.is_struct ? 0 : 1;
  if (inner) {
    if (depth_ == levels_.size()) {
      throw Error(ErrorCode::too_large,
                  "the message nests deeper than " + std::to_string(kMaxNesting) + " levels");
    }
    levels_[depth_++] = *inner;
  }
}

// Passes a simple value, or the start of a struct or container, which it returns.
std::optional<Scanner::Level> Scanner::enter_value(Reader& reader, uint8_t type) {
  Level inner;
  uint64_t count = 0;
  const Shape shape = shape_of(type, reader.compact());
  switch (shape) {
    case invalid:
      reject_malformed("a value has an unknown type");
    case one:
    case two:
    case four:
    case eight:
      reader.take(1U << (static_cast<unsigned>(shape) - static_cast<unsigned>(one)));
      return std::nullopt;
    case varint:
      reader.varint();
      return std::nullopt;
    case string:
      reader.take(reader.length());
      return std::nullopt;
    case fields:
      return Level{.is_struct = true};
    case list: {
      const uint8_t first = reader.byte();
      inner.types.fill(reader.compact() ? first & 0x0f : first);
      count = reader.compact() && first < 0xf0 ? first >> 4 : reader.length();
      break;
    }
    case map:
      if (reader.compact()) {
        count = reader.length();
        const uint8_t both = count == 0 ? 0 : reader.byte();
        inner.types = {static_cast<uint8_t>(both >> 4), static_cast<uint8_t>(both & 0x0f)};
      } else {
        inner.types = {reader.byte(), reader.byte()};
        count = reader.length();
      }
      break;
  }
  if (reader.starved()) {
    return std::nullopt;
  }
  // Even for an empty container, Thrift casts these to its enum.
  if (inner.types[0] >= kBinaryShapes.size() || inner.types[1] >= kBinaryShapes.size()) {
    reject_malformed("a container's elements have an unknown type");
  }
  if (count > limits_.elements - elements_) {
    throw Error(ErrorCode::too_large, "the message's lists hold more than the limit of " +
                                          std::to_string(limits_.elements) + " elements");
  }
  elements_ += count;
  inner.remaining = static_cast<uint32_t>(shape == map ? 2 * count : count);
  return inner;
}

}  // namespace larder::wire
