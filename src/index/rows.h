// Between a table's tuples and a segment's rows.
#pragma once

#include "core/new_row.h"
#include "pg/guard.h"
#include "pg/postgis.h"

extern "C" {
#include "access/tableam.h"
#include "catalog/index.h"
}

namespace geofence {

inline ItemPointerData tid_of(const Row& row) {
  ItemPointerData tid;
  ItemPointerSet(&tid, row.block, row.item);
  return tid;
}

// The same address as one number, in the table's order.
inline uint64_t tid_number(const ItemPointerData& tid) {
  return uint64_t{ItemPointerGetBlockNumberNoCheck(&tid)} << 16 |
         ItemPointerGetOffsetNumberNoCheck(&tid);
}

// Throws.
inline NewRow row_for(ByteSpan geometry, Space space, const ItemPointerData& tid,
                      Workspace& workspace) {
  return NewRow::of(SerializedGeometry(geometry), space, ItemPointerGetBlockNumber(&tid),
                    ItemPointerGetOffsetNumber(&tid), workspace);
}

// Calls visit(tid, ByteSpan geometry), which throws, for each tuple that belongs in the index.
// With no `scan` that is as CREATE INDEX sees them. Returns the number of live tuples. Throws.
template <typename Visit>
double for_each_indexed_tuple(Relation table, Relation index, IndexInfo* info, TableScanDesc scan,
                              Visit visit) {
  struct State {
    Visit& visit;
    MemoryContext scratch;
  } state{visit, nullptr};
  const auto callback = [](Relation of, ItemPointer tid, Datum* values, bool* nulls, bool,
                           void* passed) {
    if (nulls[0]) return;
    const auto* own = static_cast<State*>(passed);
    MemoryContext caller = MemoryContextSwitchTo(own->scratch);
    const ByteSpan geometry = varlena_bytes(values[0]);
    call_cpp(of, [&] { own->visit(*tid, geometry); });
    MemoryContextSwitchTo(caller);
    MemoryContextReset(own->scratch);
  };
  return call_pg([&] {
    state.scratch =
        AllocSetContextCreate(CurrentMemoryContext, "geofence tuple", ALLOCSET_DEFAULT_SIZES);
    const double tuples =
        table_index_build_scan(table, index, info, true, scan == nullptr, callback, &state, scan);
    MemoryContextDelete(state.scratch);
    return tuples;
  });
}

}  // namespace geofence
