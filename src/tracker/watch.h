// A tracker's watches, and the tables that they name.
#pragma once

#include <string>

#include "tracker/tracker.h"

namespace geofence {

// The table of obstacles is followed as a watched one is. With kKeptObstacles, rounds keep each
// object's region.
enum class WatchKind : uint8_t { kFences, kPairs, kObstacles, kKeptObstacles };

// What the user asks of a watch.
struct WatchTerms {
  WatchKind kind = WatchKind::kFences;
  double distance = 0;
  double margin = 0;
  Time dwell = kNever;
  bool has_crossings = false;
  std::optional<double> confidence{};

  bool is_for_pairs() const { return kind == WatchKind::kPairs; }
  bool is_for_obstacles() const { return kind >= WatchKind::kObstacles; }
  bool is_about_discs() const { return confidence || is_for_obstacles(); }
};

struct FenceColumns;

struct Watch : WatchTerms {
  int32_t id;
  std::string name;
  Oid table = InvalidOid;         // Invalid for pairs of objects.
  std::string geometry_column{};  // As it was named when the watch began.
  std::string trigger{};          // The name of its row trigger on the table.
  // The table's file_and_key_of() when all objects were last tested, which is invalid for pairs.
  // Nothing if they are still to be.
  std::optional<Oid> seen_file{};
  ItemPointerData tid{};

  bool is_named(std::string_view wanted) const { return !is_for_obstacles() && name == wanted; }

  // These throw.
  static std::vector<Watch> all_of(Tracker& tracker);  // In order of id.
  void save(Tracker& tracker) const;                   // As a new row, if `tid` is invalid.
  void remove(Tracker& tracker) const;
  Relation open_table() const;  // Null for pairs, or if it has been dropped.
  FenceColumns require_fit(Relation opened, const Tracker& tracker) const;

  // Makes the next round work out anew whatever of it depends on accuracies and obstacles.
  void forget_accuracies(Tracker& tracker);
};

// What follows raises.

// Where a table has its fences. Whatever it lacks is invalid.
struct FenceColumns {
  AttrNumber geometry;
  AttrNumber key;
  Oid index;

  // The column of that name, or else the only one with a geofence index.
  static FenceColumns of(Relation table, const char* geometry_column);
};

// The parts of an error.
struct Refusal {
  int sqlstate;
  const char* message;
  const char* hint = nullptr;
  const char* detail = nullptr;
};

// Whether a table can be followed, as far as that hangs on no row.
struct Fitness {
  FenceColumns columns;
  std::optional<Refusal> refusal;

  // For a watch that a tracker of this role is to get.
  static Fitness of(Relation table, const WatchTerms& terms, const char* geometry_column, Oid role);

  // For one that it has.
  static Fitness of(Relation table, const Watch& watch, const Tracker& tracker);

  FenceColumns require() const;
};

// Calls `visit`, which raises, in a scratch context for each value of the column that is not null.
// They must have the tracker's SRID.
void for_each_fence(Relation table, AttrNumber column, Tracker& tracker,
                    FunctionRef<void(Datum)> visit);

// Whether for_each_fence() would refuse a row.
bool has_foreign_srid(Relation table, AttrNumber column, Tracker& tracker);

// Differs after the changes that fire no trigger: a rewrite, and another primary key.
Oid file_and_key_of(Relation table);

// For a fence or obstacle that probabilities will be worked out from.
void require_finite(Datum geometry);

void require_fence_srid(Relation table, Datum fence, int32_t srid, const char* tracker);

}  // namespace geofence
