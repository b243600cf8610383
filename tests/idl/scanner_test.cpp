#include "larder/idl/scanner.h"

#include "larder/generated/CacheProxy.h"
#include "larder/idl/codec.h"
#include "larder/tests/support/expect.h"

namespace larder::wire {
namespace {

using namespace std::string_literals;
namespace thrift = apache::thrift::protocol;

class ScannerTest : public ::testing::TestWithParam<Format> {
 protected:
  static std::string message(const std::function<void(TProtocol&)>& write) {
    return encode_with(GetParam(), {"fetch", MessageType::call, -7}, write);
  }

  // A struct whose one field is written by `write_value`.
  static std::string with_field(thrift::TType type,
                                const std::function<void(TProtocol&)>& write_value) {
    return message([&](TProtocol& out) {
      out.writeStructBegin("");
      write_field(out, type, 1, [&] { write_value(out); });
      out.writeFieldStop();
      out.writeStructEnd();
    });
  }

  static void write_field(TProtocol& out, thrift::TType type, int16_t id,
                          const std::function<void()>& write_value) {
    out.writeFieldBegin("", type, id);
    write_value();
    out.writeFieldEnd();
  }

  static void write_every_type(TProtocol& out) {
    out.writeStructBegin("");
    write_field(out, thrift::T_BOOL, 1, [&] { out.writeBool(false); });
    write_field(out, thrift::T_BYTE, 2, [&] { out.writeByte(0); });
    write_field(out, thrift::T_I16, 300, [&] { out.writeI16(-300); });
    write_field(out, thrift::T_I64, 4, [&] { out.writeI64(INT64_MIN); });
    write_field(out, thrift::T_DOUBLE, 5, [&] { out.writeDouble(0.5); });
    write_field(out, thrift::T_MAP, 6, [&] { out.writeMapBegin(thrift::T_I32, thrift::T_I32, 0); });
    write_field(out, thrift::T_MAP, 7, [&] {
      out.writeMapBegin(thrift::T_STRING, thrift::T_SET, 2);
      for (const uint32_t size : {3U, 20U}) {
        out.writeString("key");
        out.writeSetBegin(thrift::T_BOOL, size);
        for (uint32_t i = 0; i < size; ++i) {
          out.writeBool(i % 2 == 0);
        }
      }
    });
    write_field(out, thrift::T_STRUCT, 8, [&] { Response().write(&out); });
    out.writeFieldStop();
    out.writeStructEnd();
  }

  Scanner scanner_{GetParam(), {.message_bytes = 1000, .elements = 100}};
};

TEST_P(ScannerTest, FindsTheEndOfWhatThriftWroteHoweverItArrives) {
  const std::string one = message(write_every_type);
  const std::string two = one + one;
  const Format detected = detect_format(one).value();
  EXPECT_EQ(detected.protocol, GetParam().protocol);
  EXPECT_EQ(detected.framed, GetParam().framed);
  for (size_t size = 0; size < one.size(); ++size) {
    ASSERT_FALSE(scanner_.scan(one.substr(0, size))) << size;
  }
  for (int round = 0; round < 2; ++round) {
    const Message found = scanner_.scan(two).value();
    EXPECT_EQ(found.size, one.size());
    EXPECT_EQ(found.header.name, "fetch");
    EXPECT_EQ(found.header.sequence, -7);
    EXPECT_TRUE(one.ends_with(found.content));
  }
}

TEST_P(ScannerTest, RefusesALongMessageFromItsFirstBytes) {
  const std::string start = with_field(thrift::T_STRING, [](TProtocol& out) {
                              out.writeString(std::string(2000, 'x'));
                            }).substr(0, 40);
  EXPECT_ERROR(scanner_.scan(start), too_large);
  EXPECT_EQ(peek_header(start, GetParam()).value().sequence, -7);
}

TEST_P(ScannerTest, RefusesAListThatIsMerelyDeclared) {
  EXPECT_ERROR(
      scanner_.scan(with_field(
          thrift::T_LIST, [](TProtocol& out) { out.writeListBegin(thrift::T_STRUCT, INT32_MAX); })),
      too_large);
}

TEST_P(ScannerTest, RefusesDeepNesting) {
  EXPECT_SAYS(scanner_.scan(with_field(thrift::T_LIST,
                                       [](TProtocol& out) {
                                         for (int i = 0; i < 40; ++i) {
                                           out.writeListBegin(thrift::T_LIST, 1);
                                         }
                                       })),
              "nests deeper");
}

TEST_P(ScannerTest, ALengthHiddenInAListOfTheWrongTypeIsNotBelieved) {
  const bool compact = GetParam().protocol == Protocol::compact;
  // As a Header, these bytes start a name of 2 GB.
  const std::string hidden = compact ? "\x18\xff\xff\xff\xff\x07"s : "\x0b\0\x01\x7f\xff\xff\xff"s;
  const std::string bytes = message([&](TProtocol& out) {
    out.writeStructBegin("");
    write_field(out, thrift::T_LIST, 3, [&] {
      out.writeListBegin(thrift::T_BYTE, static_cast<uint32_t>(hidden.size()));
      for (const char byte : hidden) {
        out.writeByte(static_cast<int8_t>(byte));
      }
    });
    out.writeFieldStop();
    out.writeStructEnd();
  });
  const Message found = scanner_.scan(bytes).value();
  Request request;
  EXPECT_ERROR(Decoder(GetParam().protocol).read(found.content, request), invalid_request);
  EXPECT_TRUE(request.headers.empty());
}

TEST_P(ScannerTest, OneDecoderReadsMoreThanThriftsMessageLimitOverItsLife) {
  Request request;
  request.url.assign(1 << 20, 'x');
  const std::string bytes = encode(GetParam(), {"fetch"}, request);
  const Message found = Scanner(GetParam(), {}).scan(bytes).value();
  Decoder decoder(GetParam().protocol);
  for (int megabytes = 0; megabytes < 120; ++megabytes) {
    Request decoded;
    decoder.read(found.content, decoded);
    ASSERT_EQ(decoded.url.size(), request.url.size());
  }
}

INSTANTIATE_TEST_SUITE_P(EveryFormat, ScannerTest,
                         ::testing::Values(Format{Protocol::binary, false},
                                           Format{Protocol::binary, true},
                                           Format{Protocol::compact, false},
                                           Format{Protocol::compact, true}));

TEST(Scanner, RefusesAnEmptyContainerOfAnUnknownType) {
  const std::string start = "\x80\x01\0\x01\0\0\0\0\0\0\0\0"s;
  for (const std::string& field :
       {"\x0f\0\x01\x9e"s, "\x0e\0\x01\x9e"s, "\x0d\0\x01\x9e\x0b"s, "\x0d\0\x01\x0b\x9e"s}) {
    EXPECT_SAYS(Scanner({Protocol::binary, false}, {}).scan(start + field + "\0\0\0\0\0"s),
                "unknown type");
  }
}

TEST(Detection, WaitsForEnoughBytesAndRefusesOtherProtocols) {
  EXPECT_FALSE(detect_format("\0\0\0\x20\x80"s));
  EXPECT_ERROR(detect_format("GET / HTTP/1.1"), invalid_request);
}

TEST(Scanner, RefusesAMessageThatOverrunsItsFrame) {
  Scanner scanner({Protocol::compact, true}, {});
  EXPECT_ERROR(scanner.scan("\0\0\0\x06\x82\x21\0\x01g\x18\x01x\0"s), invalid_request);
}

}  // namespace
}  // namespace larder::wire
