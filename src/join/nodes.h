// The two plan nodes.
//
// GeofenceJoin reads probes from its first child, and searches the index for batches of them.
// Its second child, GeofenceFetch, scans the indexed table at the addresses that it is given, and
// so brings that table's filter and projection. A fence is a row of the indexed table.
//
// The join's scan tuple is the first child's columns, then the second's, then any partial
// aggregates.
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

// The integers that are the plan's custom_private.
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
            static_cast<JoinType>(lthird_int(list)), lfourth_int(list) != 0,
            list_nth_int(list, 4) != 0};
  }
};

// The path's custom_private.
struct JoinChoice {
  JoinSettings settings;
  RestrictInfo* call;
  List* other_clauses;
  List* keys = NIL;        // The expressions that the aggregates are grouped by.
  List* aggregates = NIL;  // Partial Aggrefs. With any, the join gives groups in place of rows.

  List* to_list() const {
    return list_make5(settings.to_list(), call, other_clauses, keys, aggregates);
  }
  static JoinChoice of(const CustomPath* path) {
    const auto at = [&](int i) { return static_cast<List*>(list_nth(path->custom_private, i)); };
    return {JoinSettings::from_list(at(0)), lsecond_node(RestrictInfo, path->custom_private), at(2),
            at(3), at(4)};
  }
};

// The plan's custom_exprs. Its qual holds the conditions that an outer join applies afterwards.
struct JoinExpressions {
  FuncExpr* call;
  List* conditions;  // The others for a pair to match.
  List* keys;
  List* inputs;  // For each aggregate a list of its argument and its filter, which may be null.

  List* to_list() const { return list_make4(call, conditions, keys, inputs); }
  static JoinExpressions of(const CustomScan* plan) {
    const auto at = [&](int i) { return static_cast<List*>(list_nth(plan->custom_exprs, i)); };
    return {linitial_node(FuncExpr, plan->custom_exprs), at(1), at(2), at(3)};
  }
};

// The Aggrefs at the end of the scan tuple.
List* aggregates_of(const CustomScan* plan);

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
