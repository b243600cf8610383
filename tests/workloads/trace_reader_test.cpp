#include "larder/workloads/traces/trace_reader.h"

#include <zlib.h>

#include "larder/base/files.h"
#include "larder/tests/support/expect.h"

namespace larder::workloads {
namespace {

using namespace std::string_literals;

class TraceReader : public ::testing::Test {
 protected:
  // Each request as "object:size".
  std::string read(const std::string& content, const TraceOptions& options = {}) {
    const Trace trace =
        read_trace(folder_.write("trace", content), options, parse_size_model("1", 0)).trace;
    std::vector<std::string> requests;
    for (const uint32_t object : trace.requests) {
      requests.push_back(std::to_string(object) + ":" + std::to_string(trace.sizes[object]));
    }
    return join(requests, " ");
  }

  std::string gzipped(const std::string& content) {
    const std::string path = folder_.path() + "/packed";
    gzFile file = gzopen(path.c_str(), "wb");
    gzwrite(file, content.data(), static_cast<unsigned>(content.size()));
    gzclose(file);
    return read_file(path, UINT32_MAX);
  }

  test::ScratchFolder folder_;
};

std::string utf16(std::string_view ascii) {
  std::string text = "\xff\xfe";
  for (const char c : ascii) {
    text += {c, '\0'};
  }
  return text;
}

constexpr std::string_view kExpected = "0:10 1:20 0:10";

TEST_F(TraceReader, TablesAsPeopleSaveThem) {
  const std::string plain = "key,size\na,10\nb,20\na,10\n";
  for (const std::string& content :
       {plain, gzipped(plain), utf16(plain), gzipped(utf16(plain)), "\xef\xbb\xbf" + plain,
        "KEY;Size\r\n\r\na;10\r\n;\r\nb;20,00\r\na;10"s, "key,size\ra,10\rb,20\ra,10\r"s,
        "Requests by key\n\nsize\ttime\tURL\n10\t1\ta\n20\t2\tb\n10\t3\ta\n"s,
        "sep=|\nkey|size\na|10\nb|20\na|10"s,
        "\"key\", \"size\",\n\"a,\"\"1\", 10.0,\nb,20\nkey,size\n\"a,\"\"1\",10\n"s,
        "a 10\nb  20\na 10\n"s, "key,size\n# a comment\na,5\nb,20\na,10\n"s}) {
    EXPECT_EQ(read(content), kExpected) << printable(content);
  }
}

TEST_F(TraceReader, ListsOfKeys) {
  EXPECT_EQ(read("# keys\n/a?x=1,2\n\n/b\n/c\n /a?x=1,2 \n/b"), "0:1 1:1 2:1 0:1 1:1");
  EXPECT_EQ(read("URL\n/a\n/a\n"), "0:1 0:1");
  EXPECT_EQ(read("a,1\na,2\n", {.key_per_line = true}), "0:1 1:1");
}

TEST_F(TraceReader, LogsCountTheGetsThatWereAnswered200) {
  const std::vector<std::string> logs = {
      R"(::1 - - [10/Oct/2026:13:55:36 -0700] "GET /a HTTP/1.1" 200 10
::1 - - [10/Oct/2026:13:55:36 -0700] "POST /a HTTP/1.1" 200 99
::1 - - [10/Oct/2026:13:55:36 -0700] "\x16\x03" 400 0 "-" "-"
::1 - - [10/Oct/2026:13:55:36 -0700] "" 400 0 "-" "-"
::1 - me [10/Oct/2026:13:55:36 -0700] "GET /b\" c HTTP/2.0" 200 20 "http://x/" "Agent [1] \"x\" 200 5"
::1 - - [10/Oct/2026:13:55:36 -0700] "GET /b HTTP/1.1" 304 -
::1 - - [10/Oct/2026:13:55:36 -0700] "GET /a" 200 10)",
      R"(a.test:80 ::1 - - [10/Oct/2026:13:55:36 -0700] "GET / HTTP/1.1" 200 10
b.test:80 ::1 - - [10/Oct/2026:13:55:36 -0700] "GET / HTTP/1.1" 200 20
a.test:80 ::1 - - [10/Oct/2026:13:55:36 -0700] "GET / HTTP/1.1" 200 10)",
      R"(1790000000.123     5 ::1 TCP_MISS/200 10 GET http://a/ - HIER_DIRECT/::1 text/html
1790000000.124    15 ::1 TCP_TUNNEL/200 99 CONNECT b:443 - HIER_DIRECT/::1 -
1790000000.125     5 ::1 TCP_MISS/200 20 GET http://b/ - HIER_DIRECT/::1 text/html
1790000000.126     0 ::1 TCP_HIT/200 10 GET http://a/ - HIER_NONE/- text/html)"};
  for (const std::string& log : logs) {
    EXPECT_EQ(read(log), kExpected) << log;
  }
}

TEST_F(TraceReader, ABadLineIsReportedWithItsNumber) {
  EXPECT_SAYS(read("key,size\r\n\r\na,1\r\nb,ten\r\n"), "line 4: the size 'ten'");
  EXPECT_SAYS(read("key;size\na;1.000\n"), "line 2: the size '1.000'");
  EXPECT_SAYS(read("key,size\na,1,000\n"), "line 2: there are more");
  EXPECT_SAYS(read("key,size\na,1\nb\n"), "line 3: the key or the size is missing");
  EXPECT_SAYS(read("key,size\n\"a,1\n"), "line 2: a quote");
  EXPECT_SAYS(read("key,size\na,1\nTotal,1\n"), "line 3: this looks like");
  EXPECT_SAYS(read("junk\n::1 - - [x] \"GET / HTTP/1.1\" 200 1\n"),
              "line 1: this is not a line of");
  EXPECT_EQ(read("key,size\na,1\nb,-5\n", {.skip_bad_lines = true}), "0:1");
}

TEST_F(TraceReader, WhatCannotBeUnderstoodIsNotGuessedAt) {
  EXPECT_SAYS(read("1,a,10\n2,b,20\n"), "add a header");
  EXPECT_SAYS(read("PK\x03\x04\0\0"s), "not a text file");
  EXPECT_SAYS(read("key,size\n"), "holds no requests");
  EXPECT_SAYS(read(gzipped("a\nb\nc\n").substr(0, 16)), "damaged");
}

}  // namespace
}  // namespace larder::workloads
