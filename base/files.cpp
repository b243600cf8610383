#include "larder/base/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder {
namespace {

[[noreturn]] void fail(std::string_view action, const std::string& path) {
  const std::string reason = system_message(errno);
  throw UsageError(concat({"cannot ", action, " ", quote(path), ": ", reason}));
}

void append_utf8(uint32_t code, std::string& text) {
  const int trailing = int{code >= 0x80} + int{code >= 0x800} + int{code >= 0x10000};
  constexpr std::array<uint32_t, 4> kLead = {0, 0xc0, 0xe0, 0xf0};
  text += static_cast<char>(kLead.at(static_cast<size_t>(trailing)) | code >> (6 * trailing));
  for (int i = trailing - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3f));
  }
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (fd_ >= 0) {
    ::close(fd_);
  }
}

bool write_all(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(fd, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<size_t>(written));
    } else if (errno != EINTR) {
      return false;
    }
  }
  return true;
}

std::string read_file(const std::string& path, uint64_t limit) {
  const FileDescriptor file(path == "-" ? ::dup(STDIN_FILENO)
                                        : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) {
    fail("read", path);
  }
  std::string content;
  std::array<char, 16 * kKiB> piece{};
  while (const ssize_t count = ::read(file.get(), piece.data(), piece.size())) {
    if (count > 0) {
      content.append(piece.data(), static_cast<size_t>(count));
    } else if (errno != EINTR) {
      fail("read", path);
    }
    if (content.size() > limit) {
      throw UsageError(concat({quote(path), " is larger than the limit of ", format_size(limit)}));
    }
  }
  return content;
}

void write_file(const std::string& path, std::string_view content) {
  const FileDescriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file || !write_all(file.get(), content)) {
    fail("write", path);
  }
}

void TextDecoder::detect(std::string_view& start) {
  encoding_ = Encoding::utf8;
  if (start.starts_with("\xef\xbb\xbf")) {
    start.remove_prefix(3);
  } else if (start.starts_with("\xff\xfe") || start.starts_with("\xfe\xff")) {
    encoding_ = start[0] == '\xff' ? Encoding::utf16le : Encoding::utf16be;
    start.remove_prefix(2);
  } else if (start.size() >= 2 && (start[0] == '\0') != (start[1] == '\0')) {
    encoding_ = start[1] == '\0' ? Encoding::utf16le : Encoding::utf16be;
  }
}

std::string TextDecoder::decode(std::string_view piece) {
  if (encoding_ == Encoding::unknown) {
    detect(piece);
  }
  if (encoding_ == Encoding::utf8) {
    return std::string(piece);
  }
  unfinished_ += piece;
  const auto unit_at = [&](size_t offset) {
    const uint32_t first = static_cast<unsigned char>(unfinished_[offset]);
    const uint32_t second = static_cast<unsigned char>(unfinished_[offset + 1]);
    return encoding_ == Encoding::utf16le ? second << 8 | first : first << 8 | second;
  };
  std::string text;
  size_t offset = 0;
  while (offset + 2 <= unfinished_.size()) {
    uint32_t code = unit_at(offset);
    if (code >= 0xd800 && code < 0xdc00) {
      if (offset + 4 > unfinished_.size()) {
        break;
      }
      offset += 2;
      code = 0x10000 + ((code & 0x3ff) << 10 | (unit_at(offset) & 0x3ff));
    }
    append_utf8(code, text);
    offset += 2;
  }
  unfinished_.erase(0, offset);
  return text;
}

std::string read_text_file(const std::string& path) {
  return TextDecoder().decode(read_file(path, kMiB));
}

std::vector<std::string> read_tokens(const std::string& path) {
  constexpr size_t kMostTokens = 256;
  std::string text = read_text_file(path);
  std::replace(text.begin(), text.end(), '\r', '\n');
  std::vector<std::string> tokens;
  for (const std::string_view line : split(text, '\n')) {
    if (!line.starts_with('#')) {
      tokens.emplace_back(trim(line.substr(0, std::min(line.find(" #"), line.find("\t#")))));
    }
  }
  const auto is_long = [](const std::string& token) { return token.size() > kKiB; };
  if (tokens.empty() || tokens.size() > kMostTokens ||
      std::any_of(tokens.begin(), tokens.end(), is_long)) {
    throw UsageError(quote(path) +
                     " must hold one token of at most 1 KiB, or up to 256 on lines of their own; "
                     "make one with 'openssl rand -hex 32'");
  }
  return tokens;
}

}  // namespace larder
