// For an index scan of ST_DWithin whose distance is a column of the indexed table: reads that
// column. Everything here raises.
#pragma once

#include "pg/server.h"

extern "C" {
#include "access/relscan.h"
#include "executor/tuptable.h"
}

namespace geofence {

bool is_distance_type(Oid type);

class DistanceColumn {
 public:
  AttrNumber number() const { return number_; }  // Zero for none.
  void choose(IndexScanDesc scan, AttrNumber number);

  // As Searcher::DistanceOf.
  double read(IndexScanDesc scan, ItemPointerData tid);

  void close();

 private:
  AttrNumber number_;
  Oid type_;  // Invalid if the user may not read it.
  TupleTableSlot* slot_;
};

}  // namespace geofence
