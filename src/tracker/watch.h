// A tracker's watches, and the tables that they name.
#pragma once

#include <string>

#include "tracker/tracker.h"

namespace geofence {

struct Watch {
  int32_t id;
  std::string name;
  Oid table;  // Invalid for pairs of objects.
  double distance;
  double margin;
  Time dwell;
  bool has_crossings;
  std::optional<double> confidence;
  std::string geometry_column;  // As it was named when the watch began.
  std::string trigger;          // The name of its row trigger on the table.
  Oid seen_file;  // The table's, when all objects were last tested. Invalid before that.
  ItemPointerData tid;

  bool is_for_pairs() const { return !OidIsValid(table); }

  // These throw.
  static std::vector<Watch> all_of(Tracker& tracker);  // In order of id.
  void save(Tracker& tracker) const;                   // As a new row, if `tid` is invalid.
};

// What follows raises.

// Where a table has its fences. Whatever it lacks is invalid.
struct FenceColumns {
  AttrNumber geometry;
  AttrNumber key;
  Oid index;

  // The column of that name, or else the only one with a geofence index.
  static FenceColumns of(Relation table, const char* geometry_column);

  // The same, if the role can watch the table.
  static FenceColumns require(Relation table, const char* geometry_column, Oid role);
};

void require_readable(Relation table, Oid role);
void require_fence_srid(Relation table, Datum fence, int32_t srid, const char* tracker);

}  // namespace geofence
