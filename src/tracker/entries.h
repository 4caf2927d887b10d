// The bucket entries: which pack each object is in. Everything here throws.
//
// An object's name gives its number for as long as it is tracked. The entries of neighbouring
// numbers share a row, so that a change of bucket touches no index, and a large round few rows.
#pragma once

#include "tracker/tracker.h"

namespace geofence {

// Packs are 0 for none.
struct EntryChange {
  int64_t number;
  int64_t old_pack;
  int64_t new_pack;
  std::string_view name;
};

[[noreturn]] void throw_wrong_entry();

int64_t stored_pack_of(Tracker& tracker, std::string_view name);
void save_entries(Tracker& tracker, std::span<EntryChange> changes);

}  // namespace geofence
