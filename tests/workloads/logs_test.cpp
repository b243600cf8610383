#include "larder/tests/support/reading.h"

namespace larder::workloads {
namespace {

using Logs = Reading;

struct Request {
  std::string_view method, host, path, status, size;
};

// The pattern once for each request, with its values for $M, $H, $P, $S and $B, and a number for
// $N.
std::string log_of(std::string_view pattern, const std::vector<Request>& requests) {
  std::string log;
  int number = 10;
  for (const Request& request : requests) {
    const std::string serial = std::to_string(++number);
    const std::array<std::string_view, 6> values = {request.method, request.host, request.path,
                                                    request.status, request.size, serial};
    for (size_t i = 0; i < pattern.size(); ++i) {
      log += pattern[i] == '$' ? values.at(std::string_view("MHPSBN").find(pattern[++i]))
                               : pattern.substr(i, 1);
    }
    log += '\n';
  }
  return log;
}

// Three of its five count, and only `second` tells the second from the others.
std::string log_with(std::string_view pattern, Request second) {
  const Request first{"GET", "a.test", "/a", "200", "10"};
  return log_of(pattern, {first,
                          {"POST", "a.test", "/a", "200", "99"},
                          second,
                          {"GET", "a.test", "/c", "404", "99"},
                          first});
}

std::string by_path(std::string_view pattern) {
  return log_with(pattern, {"GET", "a.test", "/b", "200", "20"});
}

std::string by_host(std::string_view pattern) {
  return log_with(pattern, {"GET", "b.test", "/a", "200", "20"});
}

constexpr std::string_view kCombined =
    R"(192.0.2.$N - - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B "http://r$N.test/" "x 1")";

TEST_F(Logs, WhateverPrecedesALineIsPassedOver) {
  for (const std::string_view front :
       {"2026-10-10T13:55:$N.1Z ", "2026-10-10T13:55:$N.1Z stdout F ", "web-$N  | ",
        "Oct  9 13:55:$N node$N.test nginx[$N]: ", "[pod/web-$N/nginx] ", "access.log.$N:"}) {
    for (const std::string_view line :
         {kCombined, std::string_view(R"({"method":"$M","uri":"$P","status":$S,"size":$B})"),
          std::string_view("2026-10-10T13:55:$N.000Z ::1 $M http://a$P $S miss $B 5")}) {
      const std::string log =
          by_path(concat({front, front.ends_with(':') && line != kCombined ? " " : "", line}));
      EXPECT_EQ(read(log), kExpected) << log;
      EXPECT_CONTAINS(notes(), "left out 2 of 5 lines: 1 not GETs, 1 not answered 200 or 206");
    }
  }
}

TEST_F(Logs, HostsCountWhereverALogHasThem) {
  for (
      const std::string_view pattern : {
          R"(2026-10-10T13:55:$NZ $H:443 ::1 - - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B)",
          R"(::1 $H - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B)",
          R"($H 192.0.2.$N - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B)",
          R"(::1 - - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B "-" "x" rt=0.$N host="$H")",
          R"([2026-10-10T13:55:$N.1Z] "$M $P HTTP/2" $S - 7 $B $N 4 "-" "x" "id$N" "$H" "10.0.0.$N:80")",
          R"([2026-10-10T13:55:$N.1Z] "$M $P HTTP/2" $S - via_upstream - "-" 7 $B $N - "-" "x" "$N" "$H" "-")",
          R"(h2 2026-10-10T13:55:$NZ app/lb/1 ::1:$N - 0.1 0.1 0.1 $S - 90 $B "$M https://$H:443$P HTTP/2.0" "x")",
          R"(o $H [10/Oct/2026:13:55:$N +0000] ::1 - id$N REST.$M.OBJECT k "$M $P HTTP/1.1" $S - $B 99 7)",
          R"(at=info method=$M path="$P" host=$H request_id=$N status=$S bytes=$B)",
          R"({"request":{"method":"$M","host":"$H","uri":"$P"},"bytes_read":7,"size":$B,"status":$S})",
          R"({"RequestHost":"$H","RequestMethod":"$M","RequestPath":"$P","DownstreamStatus":$S,"DownstreamContentSize":$B,"ServiceURL":{"Host":"n$N","Path":""}})",
          R"({"ClientRequestHost":"$H","ClientRequestMethod":"$M","ClientRequestURI":"$P","ClientRequestBytes":7,"EdgeResponseStatus":$S,"EdgeResponseBytes":$B})",
          R"({"id":"$N","httpRequest":{"requestMethod":"$M","requestUrl":"https://$H$P","status":$S,"requestSize":"7","responseSize":"$B"}})",
          R"({"host":"n$N.test","status":"info","fields":{"host":"$H","request":"$M $P HTTP/1.1","status":"$S","bytes":"$B"}})",
          R"({"log":"{\"host\":\"$H\",\"method\":\"$M\",\"path\":\"$P\",\"status\":$S,\"bytes\":$B}\n","stream":"stdout"})",
          R"({"MESSAGE":"::1 $H - [10/Oct/2026:13:55:$N +0000] \"$M $P HTTP/1.1\" $S $B","_HOSTNAME":"n$N"})",
      }) {
    EXPECT_EQ(read(by_host(pattern)), kExpected) << pattern;
    EXPECT_EQ(read(by_path(pattern)), kExpected) << pattern;
  }
}

TEST_F(Logs, AClientsNameIsNoHost) {
  for (
      const std::string_view pattern :
      {R"(c$N.test - - [01/Aug/1995:00:00:$N -0400] "$M $P HTTP/1.0" $S $B)",
       R"(haproxy[1]: ::1:$N [10/Oct/2026:13:55:$N.1] in be/s$N 1/0/3/6/$N $S $B - - ---- 1/1/1/1/0 0/0 "$M $P HTTP/1.1")"}) {
    EXPECT_EQ(read(by_path(pattern)), kExpected) << pattern;
  }
}

TEST_F(Logs, AFieldThatMayBeTheHostStopsTheRunOnlyIfItMatters) {
  const std::string pattern = concat({kCombined, R"( "$H")"});
  EXPECT_EQ(read(by_path(pattern)), kExpected);
  EXPECT_SAYS(read(by_host(pattern), {.skip_bad_lines = true}), "--columns host=10 if it is");
  EXPECT_EQ(read_by("host=10", by_host(pattern)), kExpected);
  EXPECT_EQ(read_by("host=none", by_host(pattern)), "0:20 0:20 0:20");
  EXPECT_SAYS(
      read(by_path(R"({"host":"192.0.2.$N","method":"$M","path":"$P","code":$S,"size":$B})")),
      "--columns host=host");
}

TEST_F(Logs, ASizeInAnUnusualPlaceIsNotGuessedAt) {
  const std::string front = R"(::1 - - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S )";
  for (const std::string_view rest : {"0.$N $B", "- $B", "2 $B", "$N $B"}) {
    const std::string log = by_path(concat({front, rest}));
    EXPECT_SAYS(read(log), "--columns");
    EXPECT_EQ(read_by("size=8", log), kExpected) << log;
  }
  EXPECT_EQ(read(by_path(front + "$B $N000")), kExpected);
  EXPECT_SAYS(read(by_path(R"(::1 - - [x:1] $S "$M $P HTTP/1.1" $B)")),
              "--columns status=N,size=N");
  for (const std::string_view rest : {"-", "OK"}) {
    EXPECT_EQ(read(by_path(concat({front, rest}))), "0:1 1:1 0:1");
  }
}

TEST_F(Logs, ASizeThatWobblesIsStillSeenBehindAnotherNumber) {
  for (const std::string_view rest : {"200 $B0$N", "118 $B0$N"}) {
    EXPECT_SAYS(read(by_path(concat({R"(::1 - - [x:1] "$M $P HTTP/1.1" $S )", rest}))),
                "--columns size=8");
  }
}

TEST_F(Logs, ANumberThatIsSmallAndAlikeForAllKeysIsDoubted) {
  std::string log;
  for (int request = 0; request < 90; ++request) {
    log += concat({R"(::1 - - [x:1] "GET /)", std::to_string(request % 30),
                   R"( HTTP/1.1" 200 118 )", request < 45 ? "2000" : "9000", "\n"});
    log += concat({R"(::1 - - [x:1] "GET /)", std::to_string(request % 30),
                   R"( HTTP/1.1" 200 118 500)", "\n"});
  }
  EXPECT_SAYS(read(log), "--columns size=8");
}

// 30 keys, four times each. $B is the size, $H the request's, $M a time, and $R a serial number.
std::string long_log_of(std::string_view pattern) {
  std::string log;
  for (int request = 0; request < 120; ++request) {
    const int key = request % 30;
    const std::string path = "/" + std::to_string(key);
    const std::string size = std::to_string(700 + key * key * 90);
    const std::string sent = std::to_string(90 + key % 2 * 400 + request % 7);
    const std::string time = std::to_string(1 + request * request * 7919 % 3001);
    std::string line(pattern);
    if (const size_t place = line.find("$R"); place != std::string::npos) {
      line.replace(place, 2, std::to_string(100 + request));
    }
    log += log_of(line, {{time, sent, path, "200", size}});
  }
  return log;
}

std::string log_ending_in(std::string_view rest) {
  return long_log_of(concat({R"(::1 - - [x:1] "GET $P HTTP/1.1" $S )", rest}));
}

TEST_F(Logs, ASizeIsSeenHoweverFarBehindAnotherNumber) {
  for (const auto& [rest, place] :
       std::vector<std::pair<std::string_view, std::string>>{{"$H 0.004 $B", "9"},
                                                             {R"($H "x 1" $B)", "9"},
                                                             {R"($H "-" "x 1" $B)", "10"},
                                                             {"$H $M 443 $B", "10"},
                                                             {"$H rt=0.1 sent=$B", "9"},
                                                             {"$H in, $B, out", "9"},
                                                             {"$H in $BB out", "9"},
                                                             {"18100 $B", "8"},
                                                             {"28310 0.1 $B", "9"},
                                                             {R"($M "x 1" "$B")", "9"}}) {
    const std::string log = log_ending_in(rest);
    EXPECT_SAYS(read(log), "--columns size=" + place + " if it is, and size=7");
    read_by("size=" + place, log);
    EXPECT_EQ(trace_.sizes[1], 790) << rest;
  }
}

TEST_F(Logs, ANumberThatManyKeysShareIsDoubtedEvenIfSizesChange) {
  EXPECT_SAYS(read(log_ending_in("18100 $M")), "--columns size=8");
}

TEST_F(Logs, AClientsPortIsNoSize) {
  EXPECT_SAYS(read(log_ending_in("48$R $B")), "may be 700 rather than 48100");
}

TEST_F(Logs, ASizeThatMovesMidwayIsDoubted) {
  const std::string before = log_ending_in(R"($B "-" "x")");
  EXPECT_SAYS(read(before + before + log_ending_in(R"($H "-" "x" $B)")), "--columns size=10");
  EXPECT_SAYS(read(before + log_ending_in(R"($H "-" "x" $B)")), "split the log");
}

TEST_F(Logs, AVagueNameMayHoldTheRequestsSize) {
  const std::string log = long_log_of(R"({"uri":"$P","status":$S,"length":$H,"sent":$B})");
  EXPECT_SAYS(read(log), "--columns size=sent if it is, and size=length");
  EXPECT_SAYS(read("url,bytes,out\n" + long_log_of("$P,$H,$B")), "--columns size=out");
  read_by("size=sent", log);
  EXPECT_EQ(trace_.sizes[1], 790);
  read(long_log_of(R"({"uri":"$P","status":$S,"bytes":$B,"in":$H,"us":$M000,"port":18100})"));
  EXPECT_EQ(trace_.sizes[1], 790);
  read("key,size,ttl,timeout\n" + long_log_of("$P,$H,$B,$B"));
  EXPECT_LT(trace_.sizes[1], 500);
}

TEST_F(Logs, ANumberThatIsMostlyNoStatusIsDoubted) {
  const std::string log =
      log_of(R"(::1 - - [x:1] "GET /a HTTP/1.1" 1$N 200 5000)", {80, Request{}}) +
      R"(::1 - - [x:1] "GET /a HTTP/1.1" 200 200 5000)";
  EXPECT_SAYS(read_by("size=8", log), "--columns status=");
  EXPECT_SAYS(read(log_ending_in("$B") + log), "--columns status=");
  read_by("status=7,size=8", log);
  EXPECT_CONTAINS(notes(), "81 requests");
  read(log_of(kCombined, {80, {"GET", "", "/a", "499", "0"}}) + by_path(kCombined));
  EXPECT_CONTAINS(notes(), "3 requests");
}

TEST_F(Logs, OtherNumbersBehindTheSizeRaiseNoDoubt) {
  for (const std::string_view rest :
       {R"($B "-" "x 1" $H 0.1 [web] [] 10.0.0.1:80 $B0 0.1 200)", R"($B "-" "x 1" $M000)",
        "$B 0.1 $M000", "$B 0.1 $H 200 1791640000", "$B 0.1 pid=4000000"}) {
    read(log_ending_in(rest));
    EXPECT_EQ(trace_.sizes[1], 790) << rest;
  }
  // Traefik numbers its requests.
  std::string log;
  for (int request = 0; request < 900; ++request) {
    log += concat({R"(::1 - - [x:1] "GET /)", std::to_string(request / 30), R"( HTTP/1.1" 200 )",
                   std::to_string(20 + request / 30), R"( "-" "-" )", std::to_string(request + 1),
                   "\n"});
  }
  read(log);
  EXPECT_EQ(trace_.sizes[1], 21);
}

TEST_F(Logs, ColumnsHoldForALineThatLooksUnlikeTheOthers) {
  const std::vector<Request> requests = {{"GET", "", "/a", "200", "5000"},
                                         {"GET", "", "/b", "200", "999"},
                                         {"GET", "", "/a", "200", "5000"}};
  const std::string log = log_of(R"(::1 - - [x:1] $S "$M $P HTTP/1.1" $B "-")", requests);
  EXPECT_EQ(read_by("status=5,size=7", log), "0:5000 1:999 0:5000");
  EXPECT_SAYS(read_by("size=7", log), "--columns status=N,size=N");
  const std::string other = R"(::1 - - [x:1] - "GET /c HTTP/1.1" 7000)";
  EXPECT_SAYS(read_by("status=5,size=7", log + log + other), "line 7");
}

TEST_F(Logs, AFieldThatIsRenamedOrAddedMidwayStopsTheRun) {
  const std::string_view usual = R"({"method":"$M","path":"$P","args":"","code":$S,"size":$B})";
  const std::string first = log_of(usual, {1000, {"GET", "", "/a", "200", "10"}});
  for (const auto& [later, role] : std::vector<std::pair<std::string_view, std::string>>{
           {R"({"request_method":"$M","path":"$P","code":$S,"size":$B})", "method"},
           {R"({"m":"$M","path":"$P","code":$S,"size":$B})", "method"},
           {R"({"method":"$M","path":"$P","query":"a=$N","code":$S,"size":$B})", "query"},
           {R"({"method":"$M","path":"$P","code":$S,"bytes":$B})", "size"},
           {R"({"host":"$H","method":"$M","path":"$P","code":$S,"size":$B})", "host"},
           {R"({"method":"$M","path":"$P","code":$S,"out":$B})", "size"},
           {R"({"method":"$M","path":"$P","st":$S,"size":$B})", "status"}}) {
    const std::string log = first + by_path(later);
    EXPECT_SAYS(read(log), "line 1001: this request");
    const std::string remedy = role == "status" ? "status=code" : role + "=none";
    EXPECT_SAYS(read(log), "--columns " + remedy);
    read_by(remedy, log);
  }
  // Many leave out what is empty.
  EXPECT_EQ(read(by_path(usual) + by_path(R"({"method":"$M","path":"$P","code":$S,"new":"a"})")),
            concat({kExpected, " ", kExpected}));
}

TEST_F(Logs, AKeyOrAHostThatGetsAnyOtherNameStopsTheRun) {
  const std::string first = log_of(R"({"host":"$H","path":"$P","code":$S,"size":$B,"ms":$N})",
                                   {1000, {"GET", "a.test", "/a", "200", "10"}});
  EXPECT_SAYS(read(first + by_path(R"({"host":"$H","to":"$P","code":$S,"size":$B})")),
              "key in 'to'");
  EXPECT_SAYS(read(first + by_path(R"({"h":"$H","path":"$P","code":$S,"size":$B})")),
              "host in 'h'");
  EXPECT_SAYS(read(first + by_path(R"({"http_host":"$H","path":"$P","code":$S,"size":$B})")),
              "host in 'http_host'");
  read(first + R"({"level":"error","code":500,"file":"/app.js"}
{"event":"start","host":"a.test","path":"/a","pid":211}
{"host":"a.test","path":"/a","code":200,"ms":7})");
  EXPECT_CONTAINS(notes(), "1001 requests");
}

TEST_F(Logs, TheFieldsOfOtherMessagesHaveNoSay) {
  for (const std::string_view pattern :
       {R"({"id":$N,"request":{"method":"$M","uri":"$P"},"status":$S,"bytes":$B})",
        R"({"id":$N,"method":"$M","path":"$P","status":$S,"bytes":$B})"}) {
    for (const std::string_view message :
         {R"({"msg":"received request","method":"POST","host":"localhost:2019","uri":"/load"})",
          R"({"msg":"listening","url":"http://[::]:3000"})", R"({"msg":"pool ready","size":7})",
          R"({"msg":"start","id":200,"method":"GET","path":"/a"})"}) {
      EXPECT_EQ(read(concat({message, "\n", by_path(pattern)})), kExpected) << pattern << message;
    }
  }
  EXPECT_EQ(read("msg=ready size=7\n" + by_path("method=$M path=$P status=$S bytes=$B")),
            kExpected);
}

TEST_F(Logs, NamingTheKeyLeavesOutTheRequestsThatTheAppMadeItself) {
  const std::string log = R"({"msg":"upstream call","url":"https://b.test/x","status":200})"
                          "\n" +
                          by_path(R"({"method":"$M","path":"$P","status":$S,"bytes":$B})");
  EXPECT_SAYS(read(log), "line 1: this request has no 'path'");
  EXPECT_SAYS(read(log), "--columns key=path");
  EXPECT_EQ(read_by("key=path", log), kExpected);
}

TEST_F(Logs, RequestsWithAllNamesChangedAreNotTakenForMessages) {
  EXPECT_SAYS(read(by_path(R"({"method":"$M","path":"$P","status":$S})") +
                   by_path(R"({"m":"$M","endpoint":"$P","rc":$S})")),
              "line 6: this request");
}

TEST_F(Logs, ManyRequestsWithoutTheSizesFieldAreDoubted) {
  const std::string log =
      long_log_of("path=$P status=$S bytes=$B") + long_log_of("path=$P status=$S");
  EXPECT_SAYS(read(log), "--columns size=bytes");
  read_by("size=bytes", log);
  EXPECT_CONTAINS(notes(), "taken as empty: 120");
}

TEST_F(Logs, ARequestLineIsSaidToGiveTheMethod) {
  read(by_path(R"({"request":"$M $P HTTP/1.1","status":$S,"size":$B})"));
  EXPECT_CONTAINS(notes(), "method from 'request'");
}

TEST_F(Logs, AHeaderOfUnknownNamesPointsToColumns) {
  EXPECT_SAYS(read("resource,octets\n/a,10\n/b,20\n/a,10\n"), "--columns");
}

TEST_F(Logs, AStretchOfAddressesNamesTheFieldOfTheHost) {
  const std::vector<Request> named(30, {"GET", "a.test", "/a", "200", "10"});
  const std::vector<Request> numbered(30, {"GET", "192.0.2.1", "/a", "200", "10"});
  for (const auto& [pattern, field] : std::vector<std::pair<std::string, std::string>>{
           {concat({"$H ", kCombined}), "1"},
           {R"({"host":"$H","path":"$P","status":$S,"size":$B})", "host"}}) {
    const std::string log = log_of(pattern, named) + log_of(pattern, numbered);
    EXPECT_SAYS(read(log), "--columns host=" + field);
    read_by("host=" + field, log);
    EXPECT_CONTAINS(notes(), "60 requests for 2 keys");
  }
}

TEST_F(Logs, AMethodAndAStatusAreKnownByTheirValuesToo) {
  EXPECT_EQ(read(by_path(R"({"m":"$M","uri":"$P","sc":"$S","bytes":"$B"})")), kExpected);
}

TEST_F(Logs, AnyFieldThatTellsSitesApartIsTakenOrAskedAbout) {
  const std::string rest = R"("method":"$M","uri":"$P","status":$S,"bytes":$B})";
  EXPECT_EQ(read(by_host(R"({"host":"web1","server_name":"$H",)" + rest)), kExpected);
  EXPECT_EQ(read(by_host(R"({"server.address":"$H",)" + rest)), kExpected);
  EXPECT_EQ(read(by_host("host:::$N\treq:$M $P HTTP/1.1\tstatus:$S\tsize:$B\tvhost:$H")),
            kExpected);
  EXPECT_EQ(read(by_host(R"({"queryStr":"q=$H",)" + rest)), kExpected);
  EXPECT_SAYS(read(by_host(R"({"host":"backend.test","front_host":"$H",)" + rest)),
              "host=front_host");
  EXPECT_SAYS(read(by_host(R"({"server":"$H",)" + rest)), "host=server");
  EXPECT_SAYS(read(by_host(R"({"h":"$H",)" + rest)), "host=h ");
  EXPECT_EQ(read(by_path(R"({"client":"c$N.test","user":"a.b$N",)" + rest)), kExpected);
  EXPECT_SAYS(read_by("status=5,size=7", by_host(R"($H | "$M $P HTTP/1.1" | $S | $B)")), "host=1");
}

TEST_F(Logs, TabsMayPartPairsOfEitherKindWhateverPrecedesThem) {
  for (const std::string_view front :
       {"2026-10-10T13:55:$NZ\t", "2026-10-10T13:55:$NZ ", "Oct  9 13:55:$N node$N nginx[$N]: "}) {
    for (const std::string_view line : {"vhost=$H\tmethod=$M\turi=$P\tstatus=$S\tsize=$B",
                                        "vhost:$H\treq:$M $P?a=1 HTTP/1.1\tstatus:$S\tsize:$B"}) {
      EXPECT_EQ(read(by_host(concat({front, line}))), kExpected) << front << line;
    }
  }
}

TEST_F(Logs, AHostThatComesOrGoesMidwayStopsTheRun) {
  const std::vector<Request> requests(30, {"GET", "a.test", "/a", "200", "10"});
  const std::string without = log_of(kCombined, requests);
  const std::string with = log_of(concat({"$H ", kCombined}), requests);
  for (const std::string& log : {without + with, with + without}) {
    EXPECT_SAYS(read(log), "host=none");
    read_by("host=none", log);
    EXPECT_CONTAINS(notes(), "60 requests for 1 keys");
  }
}

TEST_F(Logs, AHostAtTheEndOfALineMayBeEmpty) {
  const std::string log =
      log_of(R"(10.0.0.1 - - [10/Oct/2026:13:55:$N +0000] "$M $P HTTP/1.1" $S $B $H)",
             {{"GET", "a.test", "/a", "200", "10"},
              {"GET", "", "/a b", "400", "157"},
              {"GET", "b.test", "/a", "200", "20"},
              {"GET", "", "/a", "200", "30"},
              {"GET", "a.test", "/a", "200", "10"}});
  EXPECT_EQ(read_by("host=8", log), "0:10 1:20 2:30 0:10");
  EXPECT_SAYS(read_by("host=9", log), "where --columns says");
}

TEST_F(Logs, AStrayRequestWithoutAHostIsCounted) {
  read(log_of(concat({"$H ", kCombined}), {{"GET", "a.test", "/a", "200", "10"},
                                           {"GET", "192.0.2.1", "/a", "200", "10"},
                                           {"GET", "a.test", "/a", "200", "10"}}));
  EXPECT_CONTAINS(notes(), "requests without a host, whose key is the path alone: 1");
}

TEST_F(Logs, RequestsInAnotherSchemaAreNotTakenForMessages) {
  EXPECT_SAYS(read(by_path(R"({"request":"$M $P HTTP/1.1","status":$S})") +
                   by_path(R"({"uri":"$P","status":$S})")),
              "line 6: this request has no 'request', and may have its key in 'uri'");
  EXPECT_SAYS(read(log_of(R"({"uri":"$P","status":$S})", {1000, {"GET", "", "/a", "200", "10"}}) +
                   by_path(R"({"path":"$P","code":$S})")),
              "line 1001: this request has no 'uri'");
}

TEST_F(Logs, AdviceToDropAFieldSaysThatBothKindsOfLineThenCount) {
  const std::string log = R"({"method":"GET","uri":"/a","status":200,"upstream_length":5731})"
                          "\n" +
                          log_of(R"({"method":"$M","uri":"$P","status":$S,"size":$B})",
                                 {1000, {"GET", "", "/a", "200", "10"}});
  EXPECT_SAYS(read(log), "--columns size=none to count both");
}

TEST_F(Logs, RequestsWhoseStatusIsOnAnotherLineAreCalledThat) {
  const std::string log = by_path(R"({"req":{"method":"$M","url":"$P"}})"
                                  "\n"
                                  R"({"res":{"statusCode":$S}})");
  EXPECT_SAYS(read(log), "5 without a request, 5 without a status");
}

TEST_F(Logs, TheFieldsThatARefusalListsAreThoseThatColumnsCounts) {
  const std::string log = by_host("$N|$H|$M $P HTTP/1.1|$S|$BB|Agent (X11; Linux)");
  EXPECT_SAYS(read(log), "2 'b.test', 3 'GET /a HTTP/1.1'");
  EXPECT_EQ(read_by("key=3,host=2,status=4,size=5", log), kExpected);
  EXPECT_SAYS(read("/a 200\n/b 404\n/a 200"), "status=N");
}

TEST_F(Logs, TheHoleThatTruncationLeavesIsPassedOver) {
  EXPECT_EQ(read(std::string(200'000, '\0') + by_path(kCombined)), kExpected);
}

TEST_F(Logs, W3cFieldsMayChangeOnTheWay) {
  EXPECT_EQ(
      read("#Version: 1.0\n#Fields: time cs-method cs-uri-stem cs-uri-query sc-status sc-bytes\n"
           "1 GET /a - 200 10\n2 GET /a q=1 200 20\n"
           "#Fields: sc-bytes cs-bytes cs-uri-stem\n10 7 /a\n"),
      kExpected);
  EXPECT_EQ(read("#Fields: sc-bytes cs-method cs(Host) cs-uri-stem sc-status x-host-header\n" +
                 by_host("$B\t$M\td1.test\t$P\t$S\t$H")),
            kExpected);
}

TEST_F(Logs, AServersMessagesAreCountedAndLeftOut) {
  std::string messages = "/docker-entrypoint.sh: Configuration complete\n";
  for (int worker = 0; worker < 64; ++worker) {
    messages += "2026/10/10 13:55:00 [notice] 1#1: start worker process\n";
  }
  messages +=
      "2026/10/10 13:55:01 [error] 7#7: no file, request: \"GET /z HTTP/1.1\", host: \"a\"\n";
  messages += "[2026-10-10 13:55:02.100][1][info][main] [server.cc:9] starting main loop\n";
  messages += "[2026-10-10 13:55:02.200][1][critical][main] [server.cc:7] out of files\n";
  for (const std::string_view pattern :
       {kCombined, std::string_view(R"({"method":"$M","url":"$P","status":$S,"size":$B})")}) {
    EXPECT_EQ(read(messages + by_path(pattern)), kExpected);
    EXPECT_CONTAINS(notes(), "68 without a request");
    EXPECT_SAYS(read(by_path(pattern) + by_path(pattern).substr(0, 20)), "line 6");
  }
}

TEST_F(Logs, SayWhatMayNotBeStored) {
  read(
      "2026-10-10T13:55:00Z ::1 GET http://a/ 200 miss 10 5 reason=no-store\n"
      "2026-10-10T13:55:00Z ::1 GET http://b/ 200 miss 10 5 reason=not-admitted\n");
  EXPECT_EQ(trace_.unstorable, (std::vector{true, false}));
  read("url,sent_http_cache_control\n/a,max-age=5\n/b,\"max-age=5, private\"\n");
  EXPECT_EQ(trace_.unstorable, (std::vector{false, true}));
}

}  // namespace
}  // namespace larder::workloads
