// Searches an index for one statement: what the index scan and the join share. Throws.
#pragma once

#include <map>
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
  Searcher(Relation table, Relation index, Snapshot snapshot);

  // As Prober::search_points().
  template <typename Take>
  size_t search_points(std::span<const Point> points, int32_t srid, Predicate predicate,
                       const Take& take) {
    return view_.read([&] {
      const size_t done = find_points(points, srid, predicate);
      take(prober_.hits());
      refuse_old_snapshot();
      return done;
    });
  }

  // For a probe of any kind.
  template <typename Take>
  void search(const SerializedGeometry& probe, Predicate predicate, const Take& take) {
    view_.read([&] {
      find(probe, predicate);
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
  size_t find_points(std::span<const Point> points, int32_t srid, Predicate predicate);
  void find(const SerializedGeometry& probe, Predicate predicate);
  const std::vector<Hit>& prepare(int32_t srid);
  std::vector<Hit> find_foreign_rows(int32_t srid);
  void require_in_table(const Row& row);
  void refuse_old_snapshot() const;

  Relation table_;
  BlockNumber table_blocks_ = 0;  // When last measured.
  Snapshot snapshot_;
  IndexView view_;
  Prober prober_;
  uint64_t prepared_epoch_ = 0;
  uint64_t points_through_log_ = 0;
  std::map<int32_t, std::vector<Hit>> foreign_rows_;  // By the probe's SRID.
};

}  // namespace geofence
