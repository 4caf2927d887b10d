// The two plan nodes.
//
// GeofenceJoin reads probes from its first child, and searches the index for batches of them.
// Its second child, GeofenceFetch, scans the indexed table at the addresses that it is given, and
// so brings that table's filter and projection. A fence is a row of the indexed table.
//
// The join's scan tuple is the first child's columns, then the second's, then any count.
#pragma once

#include <initializer_list>

#include "pg/server.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace geofence {

extern const CustomPathMethods kJoinPathMethods;
extern const CustomScanMethods kJoinScanMethods;
extern const CustomPathMethods kFetchPathMethods;
extern const CustomScanMethods kFetchScanMethods;

// The integers in the join's custom_private. In a path, that list is followed by the spatial
// call's RestrictInfo and a list of the others, and if it counts by the partial Aggref.
struct JoinSettings {
  Oid index;
  int strategy;
  JoinType type;      // Inner, left, semi or anti.
  bool keeps_fences;  // The fences are the join's left side.
  bool distance_is_fences;
  bool counts = false;  // It gives each fence once or more, with a part of its count(*).

  List* to_list() const {
    List* list = list_make3_int(static_cast<int>(index), strategy, type);
    for (const bool flag : {keeps_fences, distance_is_fences, counts})
      list = lappend_int(list, flag ? 1 : 0);
    return list;
  }
  static JoinSettings from_list(const List* list) {
    return {static_cast<Oid>(linitial_int(list)),
            lsecond_int(list),
            static_cast<JoinType>(lthird_int(list)),
            lfourth_int(list) != 0,
            list_nth_int(list, 4) != 0,
            list_nth_int(list, 5) != 0};
  }
};

// The join's custom_exprs are the spatial call, then the other conditions for a pair to match.
// Its qual holds those that an outer join applies afterwards.

// Drives a GeofenceFetch, which may be under a Result that holds its one-time filter.
class Fetcher {
 public:
  void attach(PlanState* plan);

  PlanState* plan() const { return plan_; }
  Relation table() const;

  // The version of the row that the query sees, projected. Null if there is none, or it fails
  // the filter.
  TupleTableSlot* fetch(const ItemPointerData& tid);

  // The same for each row of the table in turn, and null at the end.
  TupleTableSlot* next();

  // Where the version that was last returned is.
  const ItemPointerData& current_tid() const;

 private:
  PlanState* plan_;
  struct FetchState* state_;
};

}  // namespace geofence
