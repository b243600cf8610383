#include "larder/base/outcome.h"

namespace larder {

std::string_view to_string(Outcome outcome) {
  switch (outcome) {
    case Outcome::miss:
      return "miss";
    case Outcome::hit:
      return "hit";
    case Outcome::revalidated:
      return "revalidated";
    case Outcome::stale:
      return "stale";
    case Outcome::coalesced:
      return "coalesced";
    case Outcome::bypass:
      return "bypass";
  }
  return "unknown";
}

}  // namespace larder
