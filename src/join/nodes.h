// The two plan nodes.
//
// GeofenceJoin reads probes from its first child, and searches the index for batches of them.
// Its second child, GeofenceFetch, scans the indexed table at the addresses that it is given, and
// so brings that table's filter and projection. A fence is a row of the indexed table.
//
// The join's scan tuple is the first child's columns, then the second's.
#pragma once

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
// call's RestrictInfo and then a list of the others.
struct JoinSettings {
  Oid index;
  int strategy;
  JoinType type;      // Inner, left, semi or anti.
  bool keeps_fences;  // The fences are the join's left side.
  bool distance_is_fences;

  List* to_list() const {
    return list_make5_int(static_cast<int>(index), strategy, type, keeps_fences ? 1 : 0,
                          distance_is_fences ? 1 : 0);
  }
  static JoinSettings from_list(const List* list) {
    return {static_cast<Oid>(linitial_int(list)), lsecond_int(list),
            static_cast<JoinType>(lthird_int(list)), lfourth_int(list) != 0, llast_int(list) != 0};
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
