#include "index/searcher.h"

#include "index/rows.h"
#include "pg/recheck.h"
#include "pg/settings.h"
#include "pg/units.h"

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
    : type_(index->rd_opcintype[0]),
      space_(call_pg([&] { return space_of(type_); })),
      table_(table),
      snapshot_(snapshot),
      view_(index, cache_size_bytes()),
      prober_(space_, cache_size_bytes() / 2) {}

size_t Searcher::suspend() {
  view_.expire();
  prober_ = Prober(space_, cache_size_bytes() / 2);
  table_blocks_ = 0;
  return view_.cached_bytes() + view_.segments().size() * Segment::kTopBytes;
}

void Searcher::aim(Predicate predicate, bool uses_spheroid) {
  predicate_ = predicate;
  uses_spheroid_ = uses_spheroid;
}

void Searcher::take_distances_from(DistanceOf distance_of) {
  distance_of_ = std::move(distance_of);
  srid_of_reaches_.reset();
}

Searcher::ForSrid& Searcher::prepare(int32_t srid) {
  if (prepared_epoch_ != view_.epoch()) {
    prober_.set_segments(view_.segments());
    by_srid_.clear();
    srid_of_reaches_.reset();
    points_through_log_ = 0;
    prepared_epoch_ = view_.epoch();
  }
  const auto known = by_srid_.find(srid);
  return (known != by_srid_.end()
              ? known
              : by_srid_.emplace(srid, ForSrid{find_foreign_rows(srid), {}}).first)
      ->second;
}

Distances Searcher::prepare_distances(std::span<const double> distances, int32_t srid,
                                      ForSrid& known) {
  const bool is_tolerance = predicate_ == Predicate::kCoversApproximately;
  if (!is_tolerance && predicate_ != Predicate::kWithinDistance) return {};
  for (const double tolerance : is_tolerance ? distances : distances.first(0)) {
    if (!(tolerance >= 0)) call_pg([&] { require_valid_tolerance(tolerance); });
  }
  // PostGIS measures a geometry in its own unit, be that degrees.
  Metric metric;
  if (is_tolerance || space_ == Space::kSphere) {
    if (!known.metric) known.metric = call_pg([&] { return metric_of(type_, srid); });
    metric = uses_spheroid_ ? *known.metric : known.metric->mean_sphere();
  }
  if (!distance_of_) return {distances.data(), metric};
  // Only the ellipsoid depends on the SRID.
  if (!srid_of_reaches_ || (space_ == Space::kSphere && *srid_of_reaches_ != srid))
    measure_reaches(srid, metric);
  return {nullptr, metric};
}

void Searcher::measure_reaches(int32_t srid, Metric metric) {
  CancellableWorkspace workspace;
  std::vector<std::unique_ptr<Reaches>> reaches;
  for (Segment* segment : view_.segments()) {
    std::vector<double> distances(segment->header().rows);
    for (uint32_t number = 0; number < distances.size(); ++number) {
      const Row row = segment->row(number);
      if (row.block >= table_blocks_) require_in_table(row);
      distances[number] = row.is_dead() ? Reaches::kNone : distance_of_(tid_of(row));
    }
    reaches.push_back(
        std::make_unique<Reaches>(*segment, space_, metric, std::move(distances), workspace));
  }
  prober_.set_reaches(std::move(reaches));
  srid_of_reaches_ = srid;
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
  if (may_be_too_old(snapshot_)) call_pg([&] { refuse_if_too_old(snapshot_, table_); });
}

size_t Searcher::find_points(std::span<const Point> points, int32_t srid, const double* distances) {
  if (view_.unindexed_rows() > 0 && predicate_ != Predicate::kWithinDistance) {
    points_through_log_ += points.size();
    if (points_through_log_ > kPointsWorthIndexingLog) view_.index_log();
  }
  ForSrid& known = prepare(srid);
  if (!known.foreign_rows.empty()) points = points.first(1);
  const size_t done = prober_.search_points(
      points, srid, predicate_,
      prepare_distances({distances, distances != nullptr ? points.size() : 0}, srid, known));
  for (const Hit& hit : known.foreign_rows) prober_.add_hit(hit);
  return done;
}

void Searcher::find(const SerializedGeometry& probe, double distance) {
  const std::optional<Point> point = probe.point();
  if (point && point->is_finite() && !is_inward(predicate_)) {
    find_points(std::span(&*point, 1), probe.srid(), &distance);
    return;
  }
  ForSrid& known = prepare(probe.srid());
  prober_.search_other(probe, predicate_,
                       prepare_distances(std::span(&distance, 1), probe.srid(), known));
  for (const Hit& hit : known.foreign_rows) prober_.add_hit(hit);
}

}  // namespace geofence
