// The index scan. It finds all matches of its first key at once, and hands them out.
#include <vector>

#include "index/am.h"
#include "index/distance_column.h"
#include "index/rows.h"
#include "index/searcher.h"
#include "pg/owned.h"
#include "pg/strategy.h"

extern "C" {
#include "access/relscan.h"
#include "pgstat.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

struct Match {
  ItemPointerData tid;
  bool recheck;
};

struct Search {
  Searcher searcher;
  std::vector<Match> matches;

  Search(IndexScanDesc scan, DistanceColumn& distances)
      : searcher(scan->heapRelation, scan->indexRelation, scan->xs_snapshot) {
    if (distances.number() == 0) return;
    searcher.take_distances_from([scan, &distances](const ItemPointerData& tid) {
      return call_pg([&] { return distances.read(scan, tid); });
    });
  }

  void run(ByteSpan probe, Predicate predicate, const Reach& reach) {
    searcher.aim(predicate, reach.uses_spheroid);
    searcher.search(SerializedGeometry(probe), reach.distance, [&](std::span<const Hit> hits) {
      matches.clear();
      for (const Hit& hit : hits) {
        const Row row = searcher.row(hit);
        if (!row.is_dead()) matches.push_back({tid_of(row), hit.recheck});
      }
    });
    cancellable_sort(matches, workspace, [](const Match& a, const Match& b) {
      return tid_number(a.tid) < tid_number(b.tid);
    });
  }

  CancellableWorkspace workspace;
};

// It lives in `context`, which lasts through rescans, and so do the cached pages.
struct Scan {
  MemoryContext context;
  MemoryContext scratch;
  Owned<Search> search;
  DistanceColumn distances;
  bool has_searched;
  size_t next;
  size_t end;
};

void search(IndexScanDesc scan, Scan& state) {
  state.has_searched = true;
  state.next = state.end = 0;
  pgstat_count_index_scan(scan->indexRelation);
  if (scan->numberOfKeys < 1) elog(ERROR, "a geofence index scan needs a key");
  for (int i = 0; i < scan->numberOfKeys; ++i) {
    if ((scan->keyData[i].sk_flags & SK_ISNULL) != 0) return;
  }
  const Strategy strategy(scan->keyData[0].sk_strategy);
  MemoryContext caller = MemoryContextSwitchTo(state.scratch);
  if (const std::optional<Reach> reach = Reach::unpack(strategy, scan->keyData[0].sk_argument)) {
    const ByteSpan probe = varlena_bytes(reach->probe);
    const bool has_new_column = reach->distance_column != state.distances.number();
    if (has_new_column) state.distances.choose(scan, reach->distance_column);
    call_cpp(scan->indexRelation, [&] {
      // Only an MVCC snapshot sees the same rows at every rescan.
      if (!state.search || has_new_column || !IsMVCCSnapshot(scan->xs_snapshot))
        state.search.create(scan, state.distances);
      state.search->run(probe, strategy.predicate(), *reach);
    });
    state.end = state.search->matches.size();
  }
  MemoryContextSwitchTo(caller);
  MemoryContextReset(state.scratch);
}

}  // namespace

IndexScanDesc begin_scan(Relation index, int key_count, int order_count) {
  IndexScanDesc scan = RelationGetIndexScan(index, key_count, order_count);
  MemoryContext context =
      AllocSetContextCreate(CurrentMemoryContext, "geofence scan", ALLOCSET_SMALL_SIZES);
  auto* state = static_cast<Scan*>(MemoryContextAllocZero(context, sizeof(Scan)));
  state->context = context;
  state->scratch = AllocSetContextCreate(context, "geofence probe", ALLOCSET_SMALL_SIZES);
  state->search.attach(context);
  scan->opaque = state;
  return scan;
}

void restart_scan(IndexScanDesc scan, ScanKey keys, int /*key_count*/, ScanKey /*orders*/,
                  int /*order_count*/) {
  if (keys != nullptr && scan->numberOfKeys > 0)
    memmove(scan->keyData, keys, scan->numberOfKeys * sizeof(ScanKeyData));
  static_cast<Scan*>(scan->opaque)->has_searched = false;
}

bool next_tuple(IndexScanDesc scan, ScanDirection /*direction*/) {
  Scan& state = *static_cast<Scan*>(scan->opaque);
  if (!state.has_searched) search(scan, state);
  if (state.next == state.end) return false;
  const Match& match = state.search->matches[state.next++];
  scan->xs_heaptid = match.tid;
  // Under another kind of snapshot, the TID may have been reused since we read it.
  scan->xs_recheck = match.recheck || scan->numberOfKeys > 1 || !IsMVCCSnapshot(scan->xs_snapshot);
  return true;
}

void end_scan(IndexScanDesc scan) {
  Scan& state = *static_cast<Scan*>(scan->opaque);
  state.distances.close();
  MemoryContextDelete(state.context);
}

}  // namespace geofence
