// Items that are found by name and never removed. They lie side by side in the order in which they
// were made, so a pass in about that order reads memory in sequence.
#pragma once

#include <deque>

#include "core/arena.h"

namespace geofence {

// An item has a member `name`, a string_view.
template <typename Item>
class NameTable {
 public:
  // Makes it if need be. It lasts as long as the table.
  Item& named(std::string_view name) {
    if (2 * items_.size() >= slots_.size()) grow();
    const size_t hash = std::hash<std::string_view>()(name);
    for (size_t i = hash;; ++i) {
      Slot& slot = slot_at(i);
      if (slot.item == nullptr) {
        slot = {hash, &items_.emplace_back()};
        slot.item->name = names_.keep(name);
        return *slot.item;
      }
      if (slot.hash == hash && slot.item->name == name) return *slot.item;
    }
  }

  size_t size() const { return items_.size(); }
  auto begin() { return items_.begin(); }
  auto end() { return items_.end(); }

 private:
  struct Slot {
    size_t hash;
    Item* item;
  };

  Slot& slot_at(size_t i) { return slots_[i & (slots_.size() - 1)]; }

  void grow() {
    std::vector<Slot> old(2 * slots_.size());
    std::swap(old, slots_);
    for (const Slot& slot : old) {
      if (slot.item == nullptr) continue;
      size_t i = slot.hash;
      while (slot_at(i).item != nullptr) ++i;
      slot_at(i) = slot;
    }
  }

  Arena names_;
  Arena memory_;
  std::pmr::deque<Item> items_{memory_.memory()};
  std::vector<Slot> slots_{16};  // A power of two, at most half full.
};

}  // namespace geofence
