#include "larder/workloads/traces/usual_names.h"

#include <map>

#include "larder/base/text.h"

namespace larder::workloads {
namespace {

// In the order of Role. Names with the query come before those without, and the object's size
// before that of what was sent.
constexpr std::array<std::string_view, kRoles.size()> kUsualNames = {
    "cachekey key url requesturl fullurl urlfull httpurl requrl originalurl requesturi "
    "clientrequesturi urloriginal csuri httptarget requestline request httprequest req uri "
    "requestpath clientrequestpath reqpath urlpath uripath httppath csuristem path "
    "hashedhostpathquery hashedpathquery objectid objid object id",

    "csuriquery querystring requestquery urlquery uriquery querystr qs args query",

    "xhostheader httphost requesthost clientrequesthost reqhost reqhostname requestheadershost "
    "reqheadershost hostheader cshost authority vhost virtualhost originalhost urldomain "
    "serveraddress site domain domainname host servername",

    "method requestmethod httpmethod httprequestmethod clientrequestmethod reqmethod csmethod "
    "verb op operation",

    "status statuscode httpstatus httpstatuscode responsestatus responsestatuscode responsecode "
    "httpresponsestatuscode resstatuscode edgeresponsestatus downstreamstatus elbstatuscode "
    "scstatus code response",

    "objectsize objsize valuesize bodybytessent responsebodysize responsebodybytes "
    "responsebodylen httpresponsebodybytes httpresponsebodysize edgeresponsebodybytes "
    "downstreamcontentsize responsecontentlength resheaderscontentlength responsesize "
    "responsebytes responselength edgeresponsebytes bytessent sentbytes bytesout byteswritten "
    "networkbyteswritten scbytes size bytes sizebytes sizeinbytes length",

    "opcount",

    "senthttpcachecontrol upstreamhttpcachecontrol respheaderscachecontrol "
    "resheaderscachecontrol responsecachecontrol",

    "outcome",

    "reason",

    "senthttpcontentrange respheaderscontentrange contentrange httprange requestheadersrange "
    "reqheadersrange csrange scrangestart range"};

bool has_any(std::string_view name, std::initializer_list<std::string_view> parts) {
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return contains(name, part); });
}

bool is_about_another_host(std::string_view name) {
  return has_any(name, {"remote", "upstream", "service", "backend", "kubernetes", "refer"});
}

}  // namespace

std::string plain_name(std::string_view name) {
  std::string letters = to_lower(name);
  // A no-break space and a byte order mark. Anything else beyond ASCII may be a letter.
  for (const std::string_view unseen : {"\u00a0", "\ufeff"}) {
    if (const size_t place = letters.find(unseen); place != std::string::npos) {
      letters.erase(place, unseen.size());
    }
  }
  std::erase_if(letters, [](char c) {
    return static_cast<unsigned char>(c) < 0x80 && !is_letter(c) && !is_digit(c) && c != '/';
  });
  return letters;
}

std::vector<std::string_view> usual_names(Role role) {
  return split(kUsualNames.at(static_cast<size_t>(role)), ' ');
}

std::optional<Role> usual_role(std::string_view name) {
  static const std::map<std::string_view, Role> roles = [] {
    std::map<std::string_view, Role> by_name;
    for (const Role role : kRoles) {
      for (const std::string_view usual : usual_names(role)) {
        by_name.emplace(usual, role);
      }
    }
    return by_name;
  }();
  const auto found = roles.find(name);
  return found == roles.end() ? std::nullopt : std::optional(found->second);
}

bool is_about_another_party(std::string_view name) {
  return is_about_another_host(name) ||
         has_any(name, {"client", "peer", "user", "node", "pod", "logger", "caller", "file"});
}

bool may_name_a_size(std::string_view name) {
  return hints_at(Role::size, name) ||
         (has_any(name, {"sent", "out", "resp", "body", "written", "tx"}) &&
          !contains(name, "time"));
}

bool hints_at(Role role, std::string_view name) {
  switch (role) {
    case Role::key:
      return (name.ends_with("url") || name.ends_with("uri") || name.ends_with("path")) &&
             !has_any(name, {"refer", "upstream", "service", "redirect", "file"});
    case Role::query:
      return name.ends_with("query") || name.ends_with("querystring") || name.ends_with("args");
    case Role::host:
      return has_any(name, {"host", "domain", "server", "site"}) && !is_about_another_host(name) &&
             name != "clienthost";
    case Role::method:
      return name.ends_with("method");
    case Role::status:
      return has_any(name, {"status", "code"});
    case Role::size:
      return has_any(name, {"size", "byte", "length", "octet"}) &&
             !has_any(name, {"request", "received", "read", "key"});
    default:
      return false;
  }
}

}  // namespace larder::workloads
