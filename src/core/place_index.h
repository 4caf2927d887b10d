// Finds the items of an array that only grows, by their hashes. Only an allocation throws.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>

#include "core/arena.h"

namespace geofence {

class PlaceIndex {
 public:
  size_t size() const { return size_; }

  // For this many items in all.
  void make_room(size_t items) {
    if (2 * items <= slots_.size()) return;
    LargeVector<Slot> old(std::bit_ceil(2 * items));
    old.swap(slots_);
    for (const Slot slot : old) {
      if (slot.end != 0) put(slot);
    }
  }

  // The item at size(), for which there must be room.
  void add(uint32_t hash) { put({hash, static_cast<uint32_t>(++size_)}); }

  void prefetch(uint32_t hash) const { __builtin_prefetch(&slots_[wrapped(hash)]); }

  // The place of an item with this hash for which is_meant(place) holds.
  template <typename Test>
  std::optional<uint32_t> find(uint32_t hash, const Test& is_meant) const {
    for (size_t i = wrapped(hash); slots_[i].end != 0; i = wrapped(i + 1)) {
      if (slots_[i].hash == hash && is_meant(slots_[i].end - 1)) return slots_[i].end - 1;
    }
    return std::nullopt;
  }

 private:
  struct Slot {
    uint32_t hash;
    uint32_t end;  // One past the place, or 0 if the slot is free.
  };

  size_t wrapped(size_t i) const { return i & (slots_.size() - 1); }

  void put(Slot slot) {
    size_t i = wrapped(slot.hash);
    while (slots_[i].end != 0) i = wrapped(i + 1);
    slots_[i] = slot;
  }

  LargeVector<Slot> slots_{1};  // At most half are taken.
  size_t size_ = 0;
};

}  // namespace geofence
