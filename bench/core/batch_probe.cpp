#include "batch_probe.h"

#include <cinttypes>
#include <numeric>

#include "core/prober.h"
#include "image.h"
#include "measure.h"

namespace geofence::bench {
namespace {

constexpr double kTarget = 30;
constexpr size_t kRTreeFanout = 10;  // GEOS's default.

using Counts = std::vector<int64_t>;  // By zone.

class GeosJoin {
 public:
  GeosJoin(const std::vector<Zone>& zones, const std::vector<Point>& points)
      : tree_(GEOSSTRtree_create_r(geos(), kRTreeFanout)) {
    prepared_.reserve(zones.size());  // The tree points into it.
    for (const Zone& zone : zones) {
      prepared_.emplace_back(GEOSPrepare_r(geos(), zone.geometry.get()));
      GEOSSTRtree_insert_r(geos(), tree_.get(), zone.geometry.get(), &prepared_.back());
    }
    for (const Point p : points)
      points_.emplace_back(GEOSGeom_createPointFromXY_r(geos(), p.x, p.y));
  }

  // For a point, intersecting is the same as being covered, and is GEOS's shorter route.
  bool covers(size_t zone, size_t point) const {
    const char answer =
        GEOSPreparedIntersects_r(geos(), prepared_[zone].get(), points_[point].get());
    return answer == 1;
  }

  Counts count() const {
    struct Search {
      const GeosJoin& join;
      Counts counts;
      size_t point;
    } search{*this, Counts(prepared_.size()), 0};
    const auto test = [](void* item, void* state) {
      auto& [join, counts, point] = *static_cast<Search*>(state);
      const size_t zone = static_cast<const Prepared*>(item) - join.prepared_.data();
      counts[zone] += join.covers(zone, point) ? 1 : 0;
    };
    for (; search.point < points_.size(); ++search.point) {
      GEOSSTRtree_query_r(geos(), tree_.get(), points_[search.point].get(), test, &search);
    }
    return search.counts;
  }

 private:
  using Prepared =
      std::unique_ptr<const GEOSPreparedGeometry, GeosDeleter<GEOSPreparedGeom_destroy_r>>;

  std::vector<Prepared> prepared_;
  std::vector<GeosGeometry> points_;
  std::unique_ptr<GEOSSTRtree, GeosDeleter<GEOSSTRtree_destroy_r>> tree_;
};

// GEOS settles the rechecks, as PostGIS does in a query.
Counts count_with_core(Segment& segment, Prober& prober, std::span<const Point> points,
                       const GeosJoin& referee) {
  Counts by_row(segment.header().rows);
  for (size_t at = 0; at < points.size();) {
    // The join hands over points that it has just read, so they are in the processor's cache.
    for (size_t i = at + kBatchSize; i < std::min(at + 2 * kBatchSize, points.size()); i += 4)
      __builtin_prefetch(&points[i], 0, 0);
    const size_t done = prober.search_points(
        points.subspan(at, std::min(kBatchSize, points.size() - at)), 0, Predicate::kCovers);
    for (const Hit& hit : prober.hits()) {
      if (!hit.recheck || referee.covers(segment.row(hit.row).block, at + hit.probe)) {
        ++by_row[hit.row];
      }
    }
    at += done;
  }
  Counts by_zone(by_row.size());
  for (uint32_t row = 0; row < by_row.size(); ++row) by_zone[segment.row(row).block] = by_row[row];
  return by_zone;
}

double share_with_edge_test(Prober& prober, const std::vector<Point>& points) {
  double tested = 0;
  for (const Point& p : points) {
    const uint64_t before = prober.counters().edge_tests;
    prober.search_points({&p, 1}, 0, Predicate::kCovers);
    tested += prober.counters().edge_tests > before ? 1 : 0;
  }
  return tested / static_cast<double>(points.size());
}

void check_counts(const std::vector<Zone>& zones, const Counts& ours, const Counts& theirs) {
  int differing_zones = 0;
  int64_t difference = 0;
  for (size_t i = 0; i < zones.size(); ++i) {
    if (ours[i] == theirs[i]) continue;
    if (GEOSisValid_r(geos(), zones[i].geometry.get()) == 1) {
      throw std::runtime_error("valid polygon " + std::to_string(i + 1) + " covers " +
                               std::to_string(ours[i]) + " points by the core and " +
                               std::to_string(theirs[i]) + " by GEOS");
    }
    ++differing_zones;
    difference += std::abs(ours[i] - theirs[i]);
  }
  if (differing_zones == 0) {
    std::printf("  counts are equal for every polygon\n");
  } else {
    std::printf("  counts differ only for %d invalid polygons, by %" PRId64 " in all\n",
                differing_zones, difference);
  }
}

}  // namespace

void compare_batch_probe(const std::vector<Zone>& zones, const std::vector<Point>& points) {
  Workspace workspace;
  std::unique_ptr<SegmentImage> image;
  const double build_seconds = median_seconds({[&] { image = build_image(zones, workspace); }})[0];
  const double segment_bytes = static_cast<double>(image->page_count()) * kPageBytes;
  PagePool pool(SIZE_MAX);
  Segment segment(pool, std::move(image));
  Prober prober;
  prober.set_segments({&segment});
  const GeosJoin geos_join(zones, points);

  Counts theirs;
  std::vector<const Kernels*> variants(supported_kernels().begin(), supported_kernels().end());
  variants.push_back(nullptr);
  std::vector<Counts> ours(variants.size());
  std::vector<std::function<void()>> jobs;
  for (size_t i = 0; i < variants.size(); ++i) {
    jobs.emplace_back([&, i] {
      prober.use_kernels(variants[i]);
      ours[i] = count_with_core(segment, prober, points, geos_join);
    });
  }
  jobs.emplace_back([&] { theirs = geos_join.count(); });
  const std::vector<double> seconds = median_seconds(jobs);

  const auto print_row = [&](const char* name, double time, const Counts& counts) {
    std::printf("  %-24s %10.1f %10.1f %10" PRId64 "\n", name, time * 1e3,
                time * 1e9 / static_cast<double>(points.size()),
                std::reduce(counts.begin(), counts.end()));
  };
  std::printf("  %-24s %10s %10s %10s\n", "Batch probe", "ms", "ns/point", "matches");
  for (size_t i = 0; i < variants.size(); ++i) {
    const std::string name = variants[i] != nullptr ? variants[i]->name : "scalar";
    print_row(("geofence, " + name).c_str(), seconds[i], ours[i]);
    if (ours[i] != ours.back()) throw std::runtime_error(name + " differs from the scalar code");
  }
  print_row("GEOS STRtree, prepared", seconds.back(), theirs);
  check_counts(zones, ours[0], theirs);
  const SegmentHeader& header = segment.header();
  std::printf("  %.2f%% of the points needed an edge test\n",
              100 * share_with_edge_test(prober, points));
  std::printf("  trie: %u nodes, %.2f MB; whole segment: %.2f MB, built in %.0f ms\n", header.nodes,
              (header.nodes * sizeof(TrieNode) + header.links * sizeof(Link)) / 1e6,
              segment_bytes / 1e6, build_seconds * 1e3);
  print_target("batch probe against GEOS", seconds.back() / seconds[0], kTarget);
}

}  // namespace geofence::bench
