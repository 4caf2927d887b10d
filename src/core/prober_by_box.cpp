// The Prober's searches that go through the box tree rather than the trie.
#include "core/prober.h"

namespace geofence {

size_t Prober::search_near(std::span<const Point> points, int32_t srid,
                           const Distances& distances) {
  hit_count_ = 0;
  const uint64_t edge_limit = counters_.edges_examined + kEdgesPerBatch;
  uint16_t probe = 0;
  for (;
       probe < points.size() && hit_count_ < kHitsPerBatch && counters_.edges_examined < edge_limit;
       ++probe) {
    if (!points[probe].is_finite()) continue;
    Disc disc(space_, distances.metric, points[probe]);
    for (size_t number = 0; number < segments_.size(); ++number) {
      if (!segments_[number]->header().may_have_srid(srid)) continue;
      search_near_one(disc, {0, probe, static_cast<uint8_t>(number), true}, srid,
                      distances.of_probes != nullptr ? &distances.of_probes[probe] : nullptr);
    }
  }
  return probe;
}

// In the segment of `hit`, with the probe's distance or else each row's own.
void Prober::search_near_one(Disc& disc, Hit hit, int32_t srid, const double* distance) {
  Segment& segment = *segments_[hit.segment];
  Windows windows(distance != nullptr ? kEverywhere : box_of(disc.position()));
  const auto take = [&](double chosen) {
    if (!is_usable_distance(chosen)) return false;
    disc.set_distance(chosen);
    windows = disc.windows();
    return true;
  };
  const bool is_usable = distance != nullptr && take(*distance);
  const auto visit = [&](const BoxEntry& leaf) {
    const Row row = segment.row(leaf.row);
    if (row.is_dead() || row.srid != srid) return;
    hit.row = leaf.row;
    if (row.has_shape() &&
        (distance != nullptr ? is_usable : take(reaches_[hit.segment]->of(leaf.row)))) {
      test_near(segment, row, disc, windows, hit);
    } else {
      add_hit(hit);
    }
  };
  const Overlap overlap(windows);
  if (distance != nullptr) {
    segment.search(segment.header().all_rows, overlap, visit);
  } else {
    reaches_[hit.segment]->search(overlap, visit);
  }
}

void Prober::test_near(Segment& segment, const Row& row, const Disc& disc, const Windows& windows,
                       Hit hit) {
  ++counters_.edge_tests;
  const Nearness nearness = segment.with_shape(
      row, [&](auto shape) { return disc.test(shape, windows, counters_.edges_examined); });
  hit.recheck = nearness == Nearness::kUncertain;
  if (nearness != Nearness::kBeyond) add_hit(hit);
}

void Prober::search_other(const SerializedGeometry& probe, Predicate predicate,
                          const Distances& distances) {
  hit_count_ = 0;
  const bool has_distance = predicate == Predicate::kWithinDistance;
  if (has_distance || space_ == Space::kSphere) {
    const bool uses_reaches = has_distance && distances.of_probes == nullptr;
    const double distance = has_distance && !uses_reaches ? *distances.of_probes : 0;
    search_windows(
        windows_around(probe, space_, has_distance ? distances.metric : Metric::wgs84(), distance),
        probe.srid(), uses_reaches);
  } else {
    // No polygon that has a shape relates to a point that is not finite.
    const std::optional<Point> point = probe.point();
    search_box(probe.box(), probe.srid(), predicate, point && !point->is_finite());
  }
}

void Prober::search_windows(const Windows& windows, int32_t srid, bool uses_reaches) {
  const Overlap overlap(windows);
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!segment.header().may_have_srid(srid)) continue;
    const auto visit = [&](const BoxEntry& leaf) {
      if (segment.row(leaf.row).srid == srid)
        add_hit({leaf.row, 0, static_cast<uint8_t>(number), true});
    };
    if (uses_reaches) {
      reaches_[number]->search(overlap, visit);
    } else {
      segment.search(segment.header().all_rows, overlap, visit);
    }
  }
}

void Prober::search_box(const FloatBox& box, int32_t srid, Predicate predicate,
                        bool skips_polygons) {
  // PostGIS first compares the boxes. It does not rule out a side that is not a number, which
  // here is infinite, so only a finite box must fit inside the other.
  const bool row_must_hold =
      predicate != Predicate::kIntersects && !is_inward(predicate) && box.is_finite();
  const FloatBox around_rows = widened(box);
  hit_count_ = 0;
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!segment.header().may_have_srid(srid)) continue;
    segment.search(
        segment.header().all_rows,
        [&](const FloatBox& found) {
          return row_must_hold ? found.contains(box) : found.overlaps(box);
        },
        [&](const BoxEntry& leaf) {
          if (is_inward(predicate) && leaf.box.is_finite() && !around_rows.contains(leaf.box))
            return;
          const Row row = segment.row(leaf.row);
          if (row.srid != srid || (skips_polygons && row.is_polygon())) return;
          add_hit({leaf.row, 0, static_cast<uint8_t>(number), true});
        });
  }
}

}  // namespace geofence
