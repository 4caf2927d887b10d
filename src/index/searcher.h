// Searches an index for one statement: what the index scan and the join share. Throws.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "core/prober.h"
#include "index/view.h"

extern "C" {
#include "utils/snapshot.h"
}

namespace geofence {

// Each search ends in a call of take(std::span<const Hit>), which may look rows up with row().
// If the index changes under it, take() is left by an exception and later called afresh.
//
// Rows whose SRID differs from the probe's are hits to recheck. So PostGIS raises its error for
// exactly the pairs that get that far, as it would without the index.
class Searcher {
 public:
  // Of the row at an address: its distance, or Reaches::kNone.
  using DistanceOf = std::function<double(const ItemPointerData&)>;

  Searcher(Relation table, Relation index, Snapshot snapshot);

  // Between these it may outlast its transaction, and holds little but the cached pages, whose size
  // suspend() returns. It can resume if both relations are open at the same addresses again, and
  // the index has the same file.
  size_t suspend();
  void resume(Snapshot snapshot) { snapshot_ = snapshot; }

  // Before the first search, and between any two.
  void aim(Predicate predicate, bool uses_spheroid);

  // For kWithinDistance, where each row has its own. Calling it again drops the known distances.
  void take_distances_from(DistanceOf distance_of);

  // As Prober::search_points(). There is a distance per point, unless there are none or the rows'.
  template <typename Take>
  size_t search_points(std::span<const Point> points, int32_t srid, const double* distances,
                       const Take& take) {
    return view_.read([&] {
      const size_t done = find_points(points, srid, distances);
      take(prober_.hits());
      refuse_old_snapshot();
      return done;
    });
  }

  // For a probe of any kind.
  template <typename Take>
  void search(const SerializedGeometry& probe, double distance, const Take& take) {
    view_.read([&] {
      find(probe, distance);
      take(prober_.hits());
      refuse_old_snapshot();
    });
  }

  Row row(const Hit& hit) {
    const Row found = view_.segments()[hit.segment]->row(hit.row);
    if (found.block >= table_blocks_) require_in_table(found);
    return found;
  }

  // Hits of one epoch mean the same rows by the same numbers.
  uint64_t epoch() const { return view_.epoch(); }
  const ProbeCounters& counters() const { return prober_.counters(); }

 private:
  // What is known for probes with one SRID.
  struct ForSrid {
    std::vector<Hit> foreign_rows;  // Those with another.
    std::optional<Metric> metric;
  };

  size_t find_points(std::span<const Point> points, int32_t srid, const double* distances);
  void find(const SerializedGeometry& probe, double distance);
  ForSrid& prepare(int32_t srid);
  Distances prepare_distances(std::span<const double> distances, int32_t srid, ForSrid& known);
  void measure_reaches(int32_t srid, Metric metric);
  std::vector<Hit> find_foreign_rows(int32_t srid);
  void require_in_table(const Row& row);
  void refuse_old_snapshot() const;

  Oid type_;
  Space space_;
  Predicate predicate_ = Predicate::kCovers;
  bool uses_spheroid_ = true;
  DistanceOf distance_of_;
  std::optional<int32_t> srid_of_reaches_;
  Relation table_;
  BlockNumber table_blocks_ = 0;  // When last measured.
  Snapshot snapshot_;
  IndexView view_;
  Prober prober_;
  uint64_t prepared_epoch_ = 0;
  uint64_t points_through_log_ = 0;
  std::map<int32_t, ForSrid> by_srid_;
};

}  // namespace geofence
