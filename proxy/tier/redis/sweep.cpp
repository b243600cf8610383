#include "larder/proxy/tier/redis/sweep.h"

#include "larder/proxy/rules/key.h"
#include "larder/proxy/tier/redis/scan.h"
#include "larder/proxy/tier/redis/scripts.h"

namespace larder::proxy::redis {
namespace {

using Kind = http::Selection::Kind;

void purge_each(Cluster& cluster, const std::vector<std::string>& names, const std::string& tag,
                Callback done) {
  const Callback one_done = summing(names.size() + 1, std::move(done));
  for (const std::string& name : names) {
    cluster.send(name, {"EVAL", scripts::kPurge, "1", name, tag}, one_done);
  }
  one_done({});
}

// The generation goes first, since the URL's hash may be the one that lists its keys.
void sweep_url(Cluster& cluster, const Keys& keys, const std::string& url, Callback done) {
  const Callback one_done = summing(2, std::move(done));
  const std::string resource = keys.entry(Key::resource_of(url));
  cluster.send(resource, {"EVAL", scripts::kDisown, "1", resource},
               [&cluster, keys, one_done](const Value& reply) {
                 std::vector<std::string> names;
                 for (size_t i = 1; i < reply.items.size(); ++i) {
                   names.push_back(keys.scoped_entry(reply[i].text, reply[0].text));
                 }
                 if (reply.failed()) {
                   one_done(reply);
                 } else {
                   purge_each(cluster, names, "", one_done);
                 }
               });
  purge_each(cluster, {keys.entry(url)}, "", one_done);
}

}  // namespace

void sweep(Cluster& cluster, const Keys& keys, const http::Selection& selection, Callback done) {
  if (selection.kind == Kind::url) {
    sweep_url(cluster, keys, selection.value, std::move(done));
    return;
  }
  const std::string tag = selection.kind == Kind::tag ? selection.value : "";
  scan(
      cluster, pattern_for(keys.entry(selection.kind == Kind::prefix ? selection.value : "")),
      [&cluster, tag](const std::vector<std::string>& names, Callback page_done) {
        purge_each(cluster, names, tag, std::move(page_done));
      },
      std::move(done));
}

}  // namespace larder::proxy::redis
