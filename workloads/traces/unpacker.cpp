#include "larder/workloads/traces/unpacker.h"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include <cerrno>
#include <filesystem>
#include <span>

#include "larder/base/error.h"
#include "larder/base/text.h"
#include "larder/base/units.h"

namespace larder::workloads {

class Unpacker::Codec {
 public:
  Codec() = default;
  Codec(const Codec&) = delete;
  Codec& operator=(const Codec&) = delete;
  virtual ~Codec() = default;

  /// Takes from the front of `input`, and returns how much of the room it filled.
  virtual size_t unpack(std::string_view& input, std::span<char> room) {
    const size_t count = input.copy(room.data(), room.size());
    input.remove_prefix(count);
    return count;
  }

  const char* fault = nullptr;
  bool may_end = true;
};

namespace {

constexpr size_t kPieceBytes = 64 * kKiB;

class Gzip final : public Unpacker::Codec {
 public:
  Gzip() {
    if (inflateInit2(&stream_, 16 + MAX_WBITS) != Z_OK) {
      throw std::bad_alloc();
    }
  }
  ~Gzip() override { inflateEnd(&stream_); }

  size_t unpack(std::string_view& input, std::span<char> room) override {
    // Files that were joined are several members, and a tape pads the last with zeros.
    while (may_end && input.starts_with('\0')) {
      input.remove_prefix(1);
    }
    if (may_end && input.empty()) {
      return 0;
    }
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(input.data()));
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = reinterpret_cast<Bytef*>(room.data());
    stream_.avail_out = static_cast<uInt>(room.size());
    const int status = inflate(&stream_, Z_NO_FLUSH);
    input.remove_prefix(input.size() - stream_.avail_in);
    may_end = status == Z_STREAM_END;
    if (may_end) {
      inflateReset(&stream_);
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
      fault = stream_.msg != nullptr ? stream_.msg : "it is not gzip";
    }
    return room.size() - stream_.avail_out;
  }

 private:
  z_stream stream_{};
};

class Zstd final : public Unpacker::Codec {
 public:
  Zstd() {
    if (!context_) {
      throw std::bad_alloc();
    }
    // Large public traces are packed with --long.
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
  }

  size_t unpack(std::string_view& input, std::span<char> room) override {
    if (may_end && input.empty()) {
      return 0;
    }
    ZSTD_inBuffer packed{input.data(), input.size(), 0};
    ZSTD_outBuffer plain{room.data(), room.size(), 0};
    const size_t wanted = ZSTD_decompressStream(context_.get(), &plain, &packed);
    input.remove_prefix(packed.pos);
    may_end = wanted == 0;
    fault = ZSTD_isError(wanted) != 0 ? ZSTD_getErrorName(wanted) : nullptr;
    return plain.pos;
  }

 private:
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

std::unique_ptr<Unpacker::Codec> codec_for(std::string_view start) {
  if (start.starts_with("\x1f\x8b")) {
    return std::make_unique<Gzip>();
  }
  // The second is a frame to skip, with which pzstd begins.
  if (start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("\x50\x2a\x4d\x18")) {
    return std::make_unique<Zstd>();
  }
  return std::make_unique<Unpacker::Codec>();
}

uint64_t size_if_known(const std::string& path) {
  std::error_code error;
  const uint64_t size = std::filesystem::file_size(path, error);
  return error ? 0 : size;
}

[[noreturn]] void refuse_file(const std::string& path, std::string_view why) {
  throw UsageError(concat({"cannot read ", quote(path), ": ", why}));
}

FileDescriptor open_or_refuse(const std::string& path) {
  const int file = path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) {
    refuse_file(path, system_message(errno));
  }
  return FileDescriptor(file);
}

}  // namespace

Unpacker::Unpacker(std::string path)
    : path_(std::move(path)),
      file_(open_or_refuse(path_)),
      progress_("reading", size_if_known(path_)),
      input_(kPieceBytes, '\0'),
      output_(kPieceBytes, '\0') {
  read_more();
  codec_ = codec_for(unused_);
}

Unpacker::~Unpacker() = default;

std::string_view Unpacker::next() {
  size_t size = 0;
  while (size < output_.size()) {
    const bool has_input = !unused_.empty() || read_more();
    const size_t count = codec_->unpack(unused_, std::span(output_).subspan(size));
    size += count;
    if (codec_->fault != nullptr) {
      refuse_file(path_, concat({"the packed file is damaged (", codec_->fault, ")"}));
    }
    if (!has_input && count == 0) {
      if (!codec_->may_end) {
        refuse_file(path_, "the packed file is damaged: it is cut short; copy it again");
      }
      break;
    }
  }
  return {output_.data(), size};
}

bool Unpacker::read_more() {
  size_t size = 0;
  while (file_ && size < input_.size()) {
    const ssize_t count = ::read(file_.get(), &input_[size], input_.size() - size);
    if (count > 0) {
      size += static_cast<size_t>(count);
    } else if (count == 0) {
      file_ = {};
    } else if (errno != EINTR) {
      refuse_file(path_, system_message(errno));
    }
  }
  progress_.advance(size);
  unused_ = {input_.data(), size};
  return size > 0;
}

}  // namespace larder::workloads
