// The access method's callbacks. They raise.
#pragma once

#include "pg/server.h"

extern "C" {
#include "access/amapi.h"
#include "nodes/pathnodes.h"
}

namespace geofence {

IndexBuildResult* build_index(Relation table, Relation index, IndexInfo* info);
void build_init_fork(Relation index);
char* build_phase_name(int64 phase);

bool insert_tuple(Relation index, Datum* values, bool* nulls, ItemPointer tid, Relation table,
                  IndexUniqueCheck unique_check, bool is_unchanged, IndexInfo* info);

IndexBulkDeleteResult* bulk_delete(IndexVacuumInfo* info, IndexBulkDeleteResult* stats,
                                   IndexBulkDeleteCallback is_dead, void* state);
IndexBulkDeleteResult* vacuum_cleanup(IndexVacuumInfo* info, IndexBulkDeleteResult* stats);

IndexScanDesc begin_scan(Relation index, int key_count, int order_count);
void restart_scan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count);
bool next_tuple(IndexScanDesc scan, ScanDirection direction);
void end_scan(IndexScanDesc scan);

void estimate_scan_cost(PlannerInfo* root, IndexPath* path, double loops, Cost* startup,
                        Cost* total, Selectivity* selectivity, double* correlation, double* pages);

inline bool is_geofence_index(Relation index) {
  return index->rd_indam != nullptr && index->rd_indam->ambuild == build_index;
}

inline bool is_geofence_index(const IndexOptInfo* index) {
  // pathnodes.h declares the member without its parameters.
  return reinterpret_cast<void*>(index->amcostestimate) ==
         reinterpret_cast<void*>(&estimate_scan_cost);
}

}  // namespace geofence
