#include "larder/idl/consistency.h"

namespace larder::wire {
namespace {

// Thrift has no unsigned integers.
int64_t to_signed(uint64_t value) {
  return static_cast<int64_t>(value);
}

uint64_t to_unsigned(int64_t value) {
  return static_cast<uint64_t>(value);
}

}  // namespace

Stamp to_wire(const consistency::Stamp& stamp) {
  Stamp result;
  result.epoch = to_signed(stamp.position.epoch);
  result.sequence = to_signed(stamp.position.sequence);
  result.object_id = to_signed(stamp.object);
  result.changes = to_signed(stamp.changes);
  return result;
}

consistency::Stamp from_wire(const Stamp& stamp) {
  return {{to_unsigned(stamp.epoch), to_unsigned(stamp.sequence)},
          to_unsigned(stamp.object_id),
          to_unsigned(stamp.changes)};
}

Notices to_wire(const consistency::Notices& notices) {
  Notices result;
  result.epoch = to_signed(notices.position.epoch);
  result.sequence = to_signed(notices.position.sequence);
  result.gap = notices.gap;
  for (const consistency::Notice& notice : notices.notices) {
    Notice& added = result.notices.emplace_back();
    added.object_id = to_signed(notice.object);
    added.changed = notice.changed;
  }
  return result;
}

consistency::Notices from_wire(const Notices& notices) {
  consistency::Notices result{{to_unsigned(notices.epoch), to_unsigned(notices.sequence)},
                              notices.gap};
  for (const Notice& notice : notices.notices) {
    result.notices.push_back({to_unsigned(notice.object_id), notice.changed});
  }
  return result;
}

std::vector<Copy> to_wire(const std::vector<consistency::Copy>& copies) {
  std::vector<Copy> result;
  for (const consistency::Copy& copy : copies) {
    Copy& added = result.emplace_back();
    added.url = copy.key;
    added.digest = to_signed(copy.digest);
    added.object_id = to_signed(copy.object);
    added.changes = to_signed(copy.changes);
    added.plain = copy.plain;
  }
  return result;
}

std::vector<consistency::Copy> from_wire(const std::vector<Copy>& copies) {
  std::vector<consistency::Copy> result;
  result.reserve(copies.size());
  for (const Copy& copy : copies) {
    result.push_back({copy.url, to_unsigned(copy.digest), to_unsigned(copy.object_id),
                      to_unsigned(copy.changes), copy.plain});
  }
  return result;
}

std::vector<Verdict> to_wire(const std::vector<consistency::Verdict>& verdicts) {
  std::vector<Verdict> result;
  for (const consistency::Verdict& verdict : verdicts) {
    Verdict& added = result.emplace_back();
    added.versions_behind = static_cast<int32_t>(verdict.versions_behind);
    if (verdict.stamp) {
      added.__set_stamp(to_wire(*verdict.stamp));
    }
  }
  return result;
}

std::vector<consistency::Verdict> from_wire(const std::vector<Verdict>& verdicts) {
  std::vector<consistency::Verdict> result;
  for (const Verdict& verdict : verdicts) {
    consistency::Verdict& added = result.emplace_back();
    added.versions_behind = static_cast<uint32_t>(verdict.versions_behind);
    if (verdict.__isset.stamp) {
      added.stamp = from_wire(verdict.stamp);
    }
  }
  return result;
}

}  // namespace larder::wire
