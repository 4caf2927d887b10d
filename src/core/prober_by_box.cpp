// The Prober's searches that go through the box tree rather than the trie.
#include "core/prober.h"

namespace geofence {

namespace {

// Near cells start after this many probes in a row with one distance.
constexpr size_t kProbesWorthCells = 1024;

}  // namespace

void Prober::set_reaches(std::vector<std::unique_ptr<Reaches>> reaches) {
  reaches_ = std::move(reaches);
  near_query_.reset();
}

double Prober::typical_reach() const {
  std::vector<double> sample;
  for (const auto& reaches : reaches_) {
    for (size_t row = 0; row < reaches->all().size(); row += 1 + row / 16) {
      if (is_usable_distance(reaches->all()[row])) sample.push_back(reaches->all()[row]);
    }
  }
  std::ranges::sort(sample);
  return sample.empty() ? 0 : sample[sample.size() / 2];
}

// Notes that `probes` more have come for the query.
void Prober::follow(const NearQuery& query, Metric metric, size_t probes) {
  if (near_query_ != query) {
    if (probes_of_query_ >= kProbesWorthCells) near_cells_.reset(space_, metric, 0);
    near_query_ = query;
    probes_of_query_ = 0;
  }
  if (probes_of_query_ < kProbesWorthCells && probes_of_query_ + probes >= kProbesWorthCells) {
    const double distance =
        query.distance == Reaches::kNone && !reaches_.empty() ? typical_reach() : query.distance;
    near_cells_.reset(space_, metric, is_usable_distance(distance) ? distance : 0);
  }
  probes_of_query_ += probes;
}

size_t Prober::search_near(std::span<const Point> points, int32_t srid,
                           const Distances& distances) {
  const auto distance_at = [&](size_t probe) {
    return distances.of_probes != nullptr ? distances.of_probes[probe] : Reaches::kNone;
  };
  // The cells serve the batch's first distance.
  const NearQuery query{srid, distances.metric.major_axis, distance_at(0)};
  follow(query, distances.metric, points.size());
  std::array<NearCells::Place, kBatchSize> places;
  for (size_t probe = 0; probe < points.size(); ++probe) {
    places[probe] = distance_at(probe) == query.distance ? near_cells_.place_of(points[probe])
                                                         : NearCells::Place{};
    near_cells_.prefetch(places[probe]);
  }
  for (size_t probe = 0; probe < points.size(); ++probe) near_cells_.prefetch_rows(places[probe]);

  found_.count = 0;
  const uint64_t edge_limit = counters_.edges_examined + kEdgesPerBatch;
  uint16_t probe = 0;
  for (; probe < points.size() && found_.count < kHitsPerBatch &&
         counters_.edges_examined < edge_limit;
       ++probe) {
    const NearCells::Place place = places[probe];
    const auto rows =
        place.exists()
            ? near_cells_.visit(place, [&] { describe_cell(place, query, distances.metric); })
            : std::nullopt;
    if (rows) {
      use_cell(*rows, points[probe], probe, query, distances.metric);
    } else if (points[probe].is_finite()) {
      Disc disc(space_, distances.metric, points[probe]);
      for_each_near(disc, distance_at(probe), 0, srid,
                    [&](Hit hit, const Row& row, double distance) {
                      hit.probe = probe;
                      test_near(row, disc, distance, hit);
                    });
    }
  }
  return probe;
}

// Calls visit(hit, row, its distance) for the live rows that may be within their distance of
// anything within `spread` of the disc's centre.
template <typename Visit>
void Prober::for_each_near(Disc& disc, double distance, double spread, int32_t srid,
                           const Visit& visit) {
  const bool uses_reaches = !reaches_.empty();
  const double radius = uses_reaches ? spread : distance + spread;
  if (is_usable_distance(radius)) disc.set_distance(radius);
  const Overlap overlap(is_usable_distance(radius) ? disc.windows() : Windows(kEverywhere));
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!segment.header().may_have_srid(srid)) continue;
    const auto take = [&](const BoxEntry& leaf) {
      const Row row = segment.row(leaf.row);
      if (row.is_dead() || row.srid != srid) return;
      visit(Hit{leaf.row, 0, static_cast<uint8_t>(number), true}, row,
            uses_reaches ? reaches_[number]->of(leaf.row) : distance);
    };
    if (uses_reaches) {
      reaches_[number]->search(overlap, take);
    } else {
      segment.search(segment.header().all_rows, overlap, take);
    }
  }
}

void Prober::describe_cell(NearCells::Place place, const NearQuery& query, Metric metric) {
  Disc disc(space_, metric, near_cells_.centre_of(place));
  for_each_near(disc, query.distance, near_cells_.spread(std::max(query.distance, 0.0)), query.srid,
                [&](Hit hit, const Row& row, double distance) {
                  const NearCells::Row found{hit.row, hit.segment, NearCells::Row::kByTest,
                                             0,       0,           0};
                  if (!row.has_shape() || !is_usable_distance(distance))
                    return near_cells_.add(found);
                  segments_[hit.segment]->with_shape(row, [&](auto shape) {
                    near_cells_.add(found, shape, disc, distance, counters_.edges_examined);
                  });
                });
}

void Prober::use_cell(std::span<const NearCells::Row> rows, Point point, uint16_t probe,
                      const NearQuery& query, Metric metric) {
  std::optional<Disc> disc;
  for (const NearCells::Row& near : rows) {
    const Hit hit{near.row, probe, near.segment, false};
    if (near.kind == NearCells::Row::kWithin) {
      ++counters_.true_hits;
      add_hit(hit);
      continue;
    }
    if (!disc) disc.emplace(space_, metric, point);
    const double distance =
        reaches_.empty() ? query.distance : reaches_[near.segment]->of(near.row);
    if (near.kind == NearCells::Row::kByEdges) {
      disc->set_distance(distance);
      counters_.edges_examined += near.edge_count;
      add_unless_beyond(hit, disc->test_edges(near_cells_.edges_of(near), near.margin));
    } else {
      test_near(segments_[near.segment]->row(near.row), *disc, distance, hit);
    }
  }
}

void Prober::test_near(const Row& row, Disc& disc, double distance, Hit hit) {
  hit.recheck = true;
  if (!is_usable_distance(distance)) return add_hit(hit);
  disc.set_distance(distance);
  const Windows windows = disc.windows();
  if (row.has_shape()) {
    add_unless_beyond(hit, segments_[hit.segment]->with_shape(row, [&](auto shape) {
      return disc.test(shape, windows, counters_.edges_examined);
    }));
  } else if (Overlap(windows)(row.box)) {
    add_hit(hit);
  }
}

void Prober::add_unless_beyond(Hit hit, Nearness nearness) {
  ++counters_.edge_tests;
  hit.recheck = nearness == Nearness::kUncertain;
  add_hit(hit);
  found_.count -= opaque<size_t>(nearness == Nearness::kBeyond ? 1 : 0);
}

void Prober::search_other(const SerializedGeometry& probe, Predicate predicate,
                          const Distances& distances) {
  found_.count = 0;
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
  found_.count = 0;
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
