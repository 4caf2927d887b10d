// Changes to watched tables. Triggers note where they happen, for the next round to look there.
#pragma once

#include "tracker/watch.h"

namespace geofence {

struct Change {
  int32_t watch;
  Box box;  // Around the fence before or after, in the tracker's coordinates.
};

// Those that are pending. Throws.
class Changes {
 public:
  explicit Changes(Tracker& tracker);

  std::span<const Change> all() const { return changes_; }
  void remove(Tracker& tracker) const;

 private:
  std::vector<Change> changes_;
  std::vector<ItemPointerData> tids_;
};

// These raise.

// They go by the name of the row trigger. Creating them takes the right to do so on the table.
const char* name_for_change_triggers(Relation table);
void create_change_triggers(Relation table, Oid tracker, int32_t watch, const char* name);
void drop_change_triggers(Oid table, Oid tracker, const char* name);

}  // namespace geofence
