#include "core/prober.h"

#include <utility>

namespace geofence {
namespace {

// A batch ends early after this much, which bounds its memory and the time to a cancel.
constexpr size_t kHitsPerBatch = 4 * kBatchSize;
constexpr uint64_t kEdgesPerBatch = 1 << 20;

bool has_rows_with(const Segment& segment, int32_t srid) {
  return segment.header().srid == srid || segment.header().srid == kMixedSrids;
}

}  // namespace

void Prober::set_segments(std::vector<Segment*> segments) {
  hit_count_ = 0;
  active_.resize(segments.size());
  segments_ = std::move(segments);
}

void Prober::add_hit(const Hit& hit) {
  if (hit_count_ + kMaxSegments >= hits_.size()) [[unlikely]]
    hits_.resize(2 * (hit_count_ + kMaxSegments));
  hits_[hit_count_++] = hit;
}

size_t Prober::search_points(std::span<const Point> points, int32_t srid, Predicate predicate) {
  size_t active_count = 0;
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!has_rows_with(segment, srid)) continue;
    Active& active = active_[active_count++];
    active.segment = &segment;
    active.number = static_cast<uint8_t>(number);
    active.is_plain = segment.header().srid == srid && segment.header().loose_rows.leaves == 0;
    segment.descend(points, active.entries.data());
  }

  hit_count_ = 0;
  const uint64_t edge_limit = counters_.edges_examined + kEdgesPerBatch;
  size_t end = points.size();
  for (uint16_t probe = 0; probe < end; ++probe) {
    // From here on there is room for one hit per segment, as add_hit() also leaves.
    if (hit_count_ + kMaxSegments > hits_.size()) hits_.resize(2 * (hit_count_ + kMaxSegments));
    for (const Active& active : std::span(active_).first(active_count)) {
      const Entry entry = active.entries[probe];
      const bool is_hit = entry.is_lone_interior();
      if (active.is_plain & (is_hit | entry.is_empty())) [[likely]] {
        hits_[hit_count_] = {row_of(entry.payload()), probe, active.number, false};
        hit_count_ += is_hit ? 1 : 0;
        counters_.true_hits += is_hit ? 1 : 0;
      } else {
        resolve(active, probe, points[probe], {srid, predicate});
        if (hit_count_ > kHitsPerBatch || counters_.edges_examined > edge_limit) end = probe + 1;
      }
    }
  }
  return end;
}

void Prober::resolve(const Active& active, uint16_t probe, Point point, Query query) {
  Segment& segment = *active.segment;
  segment.for_each_reference(active.entries[probe], [&](Reference reference) {
    const Hit hit{row_of(reference), probe, active.number, false};
    if (!is_interior(reference)) {
      test_row(segment, hit, point, query);
    } else if (segment.header().srid == query.srid || segment.row(hit.row).srid == query.srid) {
      ++counters_.true_hits;
      add_hit(hit);
    }
  });
  if (active.is_plain || !point.is_finite()) return;
  segment.search(
      segment.header().loose_rows, [&](const FloatBox& box) { return box.contains(point); },
      [&](const BoxEntry& leaf) {
        test_row(segment, {leaf.row, probe, active.number, false}, point, query);
      });
}

void Prober::test_row(Segment& segment, Hit hit, Point point, Query query) {
  const Row row = segment.row(hit.row);
  ++counters_.edges_examined;
  if (!row.box.contains(point) || row.is_dead() || row.srid != query.srid) return;
  hit.recheck = !row.has_shape();
  if (hit.recheck) return add_hit(hit);

  ++counters_.edge_tests;
  const Verdict verdict = segment.locate_in(row, point, counters_.edges_examined);
  // PostGIS hands ST_ContainsProperly to GEOS.
  hit.recheck = verdict.location == Location::kUncertain ||
                (verdict.disputed && query.predicate == Predicate::kContainsProperly);
  const bool takes_boundary =
      query.predicate == Predicate::kCovers || query.predicate == Predicate::kIntersects;
  const bool matches = hit.recheck | (verdict.location == Location::kInside) |
                       (takes_boundary & (verdict.location == Location::kBoundary));
  // Half of the tests match, so a branch here would be mispredicted.
  add_hit(hit);
  hit_count_ -= matches ? 0 : 1;
}

void Prober::search_box(const FloatBox& box, int32_t srid, Predicate predicate,
                        bool shapeless_only) {
  // PostGIS first compares the boxes. It does not rule out a side that is not a number, which
  // here is infinite, so only a finite box must fit inside the other.
  const bool row_must_hold =
      predicate != Predicate::kIntersects && !is_inward(predicate) && box.is_finite();
  const FloatBox around_rows = widened(box);
  hit_count_ = 0;
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!has_rows_with(segment, srid)) continue;
    segment.search(
        segment.header().all_rows,
        [&](const FloatBox& found) {
          return row_must_hold ? found.contains(box) : found.overlaps(box);
        },
        [&](const BoxEntry& leaf) {
          if (is_inward(predicate) && leaf.box.is_finite() && !around_rows.contains(leaf.box))
            return;
          const Row row = segment.row(leaf.row);
          if (row.srid != srid || (shapeless_only && row.has_shape())) return;
          add_hit({leaf.row, 0, static_cast<uint8_t>(number), true});
        });
  }
}

}  // namespace geofence
