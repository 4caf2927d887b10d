// Remembers which pack an object was last seen in, by the hash of its name. An answer may be out of
// date or another object's, so the caller looks in the pack. That is why nothing ever has to be
// invalidated, not even after a rollback.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "core/arena.h"

namespace geofence {

class PackHints {
 public:
  // Forgets everything if it has to grow. It takes 16 to 32 bytes an object.
  void make_room(size_t objects) {
    const size_t wanted = std::bit_ceil(std::min(objects / 4 + 64, kMostSets));
    if (wanted > sets_.size()) sets_.assign(wanted, {});
  }

  void prefetch(uint64_t hash) const { __builtin_prefetch(&sets_[hash & (sets_.size() - 1)]); }

  // Zero if there is none.
  int64_t find(uint64_t hash) const {
    for (const uint64_t entry : sets_[hash & (sets_.size() - 1)].entries) {
      if (matches(entry, hash)) return static_cast<int64_t>(entry & kIdBits);
    }
    return 0;
  }

  // A full set loses the entry that was noted first.
  void note(uint64_t hash, int64_t pack) {
    uint64_t moving = (hash & ~kIdBits) | (static_cast<uint64_t>(pack) & kIdBits);
    for (uint64_t& entry : sets_[hash & (sets_.size() - 1)].entries) {
      std::swap(entry, moving);
      if (moving == 0 || matches(moving, hash)) return;
    }
  }

 private:
  static constexpr uint64_t kIdBits = (uint64_t{1} << 44) - 1;
  static constexpr size_t kMostSets = size_t{1} << 23;

  struct alignas(64) Set {
    std::array<uint64_t, 8> entries{};
  };

  static bool matches(uint64_t entry, uint64_t hash) { return ((entry ^ hash) & ~kIdBits) == 0; }

  LargeVector<Set> sets_{1};
};

}  // namespace geofence
