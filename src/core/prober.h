// Finds the rows of several segments that probes relate to.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/near_cells.h"
#include "core/near_search.h"
#include "core/segment.h"

namespace geofence {

struct ProbeCounters {
  uint64_t true_hits = 0;  // Matches that an interior cell settled.
  uint64_t edge_tests = 0;
  uint64_t edges_examined = 0;
};

// The third argument of ST_DWithin or covers_approx.
struct Distances {
  const double* of_probes = nullptr;  // One per probe. Null for those of Prober::set_reaches().
  Metric metric;
};

// Finds only rows with the probe's SRID. Hits may include dead rows. They come in order of probe,
// and last until the next search. A search through the trie allocates nothing, except to cache
// pages, shapes and a trie's top, and to make room for a probe with more hits than any before it.
class Prober {
 public:
  static constexpr size_t kMaxSegments = 256;

  // Searches by distance take up to `near_bytes` to remember what they have found.
  explicit Prober(Space space = Space::kPlane, size_t near_bytes = size_t{32} << 20)
      : space_(space), near_cells_(near_bytes) {}

  // Null for scalar code. Only tests and benchmarks have a reason to choose.
  void use_kernels(const Kernels* kernels) { kernels_ = kernels; }

  // The segments must outlive the searches.
  void set_segments(std::vector<Segment*> segments);

  // For kWithinDistance with a distance per row: one for each segment, until those change.
  void set_reaches(std::vector<std::unique_ptr<Reaches>> reaches);

  // For up to kBatchSize points, and a predicate that is not inward. A point that is not finite
  // matches nothing. Returns how many of the first points it dealt with: at least one, and fewer
  // than all if they had very many hits or took long.
  size_t search_points(std::span<const Point> points, int32_t srid, Predicate predicate,
                       const Distances& distances = {});

  // For a probe that is not a finite point, or an inward predicate. All hits need a recheck.
  void search_other(const SerializedGeometry& probe, Predicate predicate,
                    const Distances& distances = {});

  // The same in the plane, for a predicate without a distance, by SerializedGeometry::box().
  void search_box(const FloatBox& box, int32_t srid, Predicate predicate, bool skips_polygons);

  // Adds a hit to those of the last search, if that had one probe.
  void add_hit(Hit hit) {
    make_room(found_.count + 1);
    hits_[found_.count++] = hit;
  }

  std::span<const Hit> hits() const { return {hits_.data(), found_.count}; }
  const ProbeCounters& counters() const { return counters_; }

 private:
  // A batch ends early after this much, which bounds its memory and the time to a cancel.
  static constexpr size_t kHitsPerBatch = 4 * kBatchSize;
  static constexpr uint64_t kEdgesPerBatch = 1 << 20;

  // A segment that has rows with the probes' SRID.
  struct Active {
    Segment* segment;
    uint8_t number;
    bool is_plain;  // All its rows have that SRID and are in the trie.
    PairCode pairs{1};
    BatchEntries entries;
  };

  void descend(std::span<const Point> points, int32_t srid, bool by_vectors);
  size_t list_by_vectors(std::span<const Point> points, int32_t srid);
  void test_by_vectors(std::span<const Point> points, Predicate predicate);
  size_t list_candidates(std::span<const Point> points, int32_t srid);
  void list_all(const Active& active, uint16_t probe, Point point, int32_t srid);
  void accept_small_cells(const Distances& tolerances);
  void test_cached_shapes(std::span<const Point> points, Predicate predicate);
  size_t test_candidates(std::span<const Point> points, Predicate predicate, bool by_vectors);
  size_t search_near(std::span<const Point> points, int32_t srid, const Distances& distances);
  // What near_cells_ is for.
  struct NearQuery {
    int32_t srid;
    double major_axis;
    double distance;  // Reaches::kNone for the rows' own.

    bool operator==(const NearQuery&) const = default;
  };

  void follow(const NearQuery& query, Metric metric, size_t probes);
  double typical_reach() const;
  template <typename Visit>
  void for_each_near(Disc& disc, double distance, double spread, int32_t srid, const Visit& visit);
  void describe_cell(NearCells::Place place, const NearQuery& query, Metric metric);
  void use_cell(std::span<const NearCells::Row> rows, Point point, uint16_t probe,
                const NearQuery& query, Metric metric);
  void test_near(const Row& row, Disc& disc, double distance, Hit hit);
  void add_unless_beyond(Hit hit, Nearness nearness);
  void search_windows(const Windows& windows, int32_t srid, bool uses_reaches);
  // Beyond `hits`, there is always room for the two references that an entry may inline: for each
  // segment, or for each point.
  static constexpr size_t kSpareHits = 2 * std::max(kMaxSegments, kBatchSize) + kLaneSlack;
  void make_room(size_t hits) {
    if (hits + kSpareHits > hits_.size()) grow(hits);
  }
  void grow(size_t hits);

  Space space_;
  const Kernels* kernels_ = best_kernels();
  std::vector<Segment*> segments_;
  std::vector<std::unique_ptr<Reaches>> reaches_;
  NearCells near_cells_;
  std::optional<NearQuery> near_query_;
  size_t probes_of_query_ = 0;
  std::vector<Active> active_;
  size_t active_count_ = 0;
  std::vector<Hit> hits_;
  std::vector<uint32_t> untested_;
  Candidates found_{};  // In those two.
  ProbeCounters counters_;
};

}  // namespace geofence
