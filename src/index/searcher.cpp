#include "index/searcher.h"

#include "index/rows.h"
#include "pg/settings.h"

extern "C" {
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

// Giving the log a trie takes about as long as testing this many points against its boxes.
constexpr uint64_t kPointsWorthIndexingLog = 8192;

}  // namespace

Searcher::Searcher(Relation table, Relation index, Snapshot snapshot)
    : table_(table), snapshot_(snapshot), view_(index, cache_size_bytes()) {}

// Returns the rows that have another SRID.
const std::vector<Hit>& Searcher::prepare(int32_t srid) {
  if (prepared_epoch_ != view_.epoch()) {
    prober_.set_segments(view_.segments());
    foreign_rows_.clear();
    points_through_log_ = 0;
    prepared_epoch_ = view_.epoch();
  }
  const auto known = foreign_rows_.find(srid);
  return (known != foreign_rows_.end() ? known
                                       : foreign_rows_.emplace(srid, find_foreign_rows(srid)).first)
      ->second;
}

// After an UPDATE of the SRID, the old rows stay until VACUUM. Leaving out those that the snapshot
// does not see keeps them from costing every probe.
std::vector<Hit> Searcher::find_foreign_rows(int32_t srid) {
  std::vector<Hit> found;
  for (size_t number = 0; number < view_.segments().size(); ++number) {
    Segment& segment = *view_.segments()[number];
    if (segment.header().srid == srid) continue;
    for (uint32_t i = 0; i < segment.header().rows; ++i) {
      const Row row = segment.row(i);
      if (row.srid == srid || row.is_dead()) continue;
      if (row.block >= table_blocks_) require_in_table(row);
      ItemPointerData tid = tid_of(row);
      if (!IsMVCCSnapshot(snapshot_) || call_pg([&] {
            return table_index_fetch_tuple_check(table_, &tid, snapshot_, nullptr);
          })) {
        found.push_back({i, 0, static_cast<uint8_t>(number), true});
      }
    }
  }
  return found;
}

// The table can grow but not shrink, for the statement holds a lock on it. Other kinds of table
// than the heap need not have a block for each address.
void Searcher::require_in_table(const Row& row) {
  const bool is_heap = table_->rd_tableam == GetHeapamTableAmRoutine();
  table_blocks_ = is_heap ? block_count(table_) : InvalidBlockNumber;
  if (row.block >= table_blocks_ && !row.is_dead()) throw_damaged("a row lies outside the table");
}

// With old_snapshot_threshold, VACUUM removes rows that an old snapshot still sees. We keep no
// page's LSN, so we refuse such a snapshot whether or not the index has changed.
void Searcher::refuse_old_snapshot() const {
#if PG_VERSION_NUM < 170000
  if (OldSnapshotThresholdActive() && IsMVCCSnapshot(snapshot_) &&
      !XLogRecPtrIsInvalid(snapshot_->lsn)) {
    call_pg([&] { TestForOldSnapshot_impl(snapshot_, table_); });
  }
#endif
}

size_t Searcher::find_points(std::span<const Point> points, int32_t srid, Predicate predicate) {
  if (view_.unindexed_rows() > 0) {
    points_through_log_ += points.size();
    if (points_through_log_ > kPointsWorthIndexingLog) view_.index_log();
  }
  const std::vector<Hit>& foreign = prepare(srid);
  const size_t done =
      prober_.search_points(foreign.empty() ? points : points.first(1), srid, predicate);
  for (const Hit& hit : foreign) prober_.add_hit(hit);
  return done;
}

void Searcher::find(const SerializedGeometry& probe, Predicate predicate) {
  const std::optional<Point> point = probe.point();
  if (point && point->is_finite() && !is_inward(predicate)) {
    find_points(std::span(&*point, 1), probe.srid(), predicate);
    return;
  }
  const std::vector<Hit>& foreign = prepare(probe.srid());
  // No row that has a shape relates to a point that is not finite.
  prober_.search_box(probe.box(), probe.srid(), predicate, point && !point->is_finite());
  for (const Hit& hit : foreign) prober_.add_hit(hit);
}

}  // namespace geofence
