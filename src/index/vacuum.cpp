// VACUUM marks rows dead in place, then merges, and gives free space back. It works from the
// index alone, and never reads a dead tuple.
#include "index/am.h"
#include "index/merge.h"
#include "index/rows.h"
#include "index/truncate.h"
#include "pg/owned.h"
#include "pg/pause.h"

extern "C" {
#include "commands/vacuum.h"
}

namespace geofence {
namespace {

struct Sweep {
  Relation index;
  IndexBulkDeleteCallback is_dead;
  void* state;
  IndexBulkDeleteResult* stats;

  // Shows every live row to the callback, as CREATE INDEX CONCURRENTLY needs. Returns the number
  // of dead rows.
  uint32_t mark_dead_rows(const SegmentRef& segment, bool may_pause) const {
    PageBuffer payload;
    read_page(index, segment.address(0), payload);
    const uint64_t end = row_offset(load<SegmentHeader>(payload.data()).rows);
    if (end > uint64_t{segment.pages} * kPageBytes) throw_damaged("a segment's header is wrong");
    uint32_t dead = 0;
    for (uint32_t page = 0; uint64_t{page} * kPageBytes < end; ++page) {
      if (page > 0) read_page(index, segment.address(page), payload);
      const size_t first = page == 0 ? row_offset(0) : 0;
      const size_t last = std::min<uint64_t>(end - uint64_t{page} * kPageBytes, kPageBytes);
      const double removed_before = stats->tuples_removed;
      call_pg([&] {
        if (may_pause) vacuum_delay_point();
        for (size_t at = first; at < last; at += sizeof(Row))
          dead += mark_if_dead(&payload[at]) ? 1 : 0;
      });
      if (stats->tuples_removed > removed_before)
        update_page(index, segment.address(page), payload);
    }
    return dead;
  }

  // Raises.
  bool mark_if_dead(std::byte* stored) const {
    auto row = load<Row>(stored);
    ItemPointerData tid = tid_of(row);
    if (!row.is_dead() && is_dead(&tid, state)) {
      row.flags |= Row::kDead;
      store(stored, row);
      ++stats->tuples_removed;
    }
    return row.is_dead();
  }

  // The merge lock keeps the segments in place. Any that appear meanwhile are made from a log
  // that is already swept, or from rows newer than this VACUUM's list of dead tuples.
  void run() const {
    acquire(index, IndexLock::kMerge);
    acquire(index, IndexLock::kWrite);
    const Directory before = Directory::read(index);
    if (before.log.exists()) mark_dead_rows(before.log, false);
    release(index, IndexLock::kWrite);
    pause_point("vacuum-log-swept");

    for (const SegmentRef& segment : before.segments()) {
      const uint32_t dead = mark_dead_rows(segment, true);
      if (dead == segment.dead_rows) continue;
      pause_point("vacuum-marked");
      change_directory(index, [&](Directory& directory) {
        for (SegmentRef& listed : directory.segments()) {
          if (listed.id == segment.id) listed.dead_rows = dead;
        }
      });
    }
    release(index, IndexLock::kMerge);
  }
};

void tidy(Relation index) {
  acquire(index, IndexLock::kMerge);
  flush_log_if_possible(index);
  merge_segments(index, UINT64_MAX);
  compact_segments(index);
  release(index, IndexLock::kMerge);
}

void finish(Relation index, IndexBulkDeleteResult& stats) {
  const Directory directory = Directory::read(index);
  stats.num_pages = std::max(truncate_at_commit(index), directory.end_block());
  stats.pages_free = stats.num_pages - 1 - directory.log.pages;
  stats.num_index_tuples = 0;
  for (const SegmentRef& segment : directory.segments()) {
    stats.num_index_tuples += segment.rows - segment.dead_rows;
    stats.pages_free -= segment.pages;
  }
  stats.pages_deleted = stats.pages_free;
}

}  // namespace

IndexBulkDeleteResult* bulk_delete(IndexVacuumInfo* info, IndexBulkDeleteResult* stats,
                                   IndexBulkDeleteCallback is_dead, void* state) {
  if (stats == nullptr) stats = allocate<IndexBulkDeleteResult>();
  call_cpp(info->index, [&] { Sweep{info->index, is_dead, state, stats}.run(); });
  return stats;
}

IndexBulkDeleteResult* vacuum_cleanup(IndexVacuumInfo* info, IndexBulkDeleteResult* stats) {
  if (info->analyze_only) return stats;
  if (stats == nullptr) stats = allocate<IndexBulkDeleteResult>();
  call_cpp(info->index, [&] {
    tidy(info->index);
    finish(info->index, *stats);
  });
  return stats;
}

}  // namespace geofence
