// Finds the rows of several segments that probes relate to.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/segment.h"

namespace geofence {

struct Hit {
  uint32_t row;
  uint16_t probe;  // Its place in the batch.
  uint8_t segment;
  bool recheck;  // Only PostGIS can tell whether it matches.
};

struct ProbeCounters {
  uint64_t true_hits = 0;  // Matches that an interior cell settled.
  uint64_t edge_tests = 0;
  uint64_t edges_examined = 0;
};

// Finds only rows with the probe's SRID. Hits may include dead rows. They come in order of probe,
// and last until the next search. Nothing is allocated, except to cache pages and to make room
// for a probe with more hits than any before it.
class Prober {
 public:
  static constexpr size_t kMaxSegments = 256;

  // The segments must outlive the searches.
  void set_segments(std::vector<Segment*> segments);

  // For up to kBatchSize points, and a predicate that is not inward. A point that is not finite
  // matches nothing. Returns how many of the first points it dealt with: at least one, and fewer
  // than all if they had very many hits or took long.
  size_t search_points(std::span<const Point> points, int32_t srid, Predicate predicate);

  // For any other probe, by its SerializedGeometry::box(). All hits need a recheck.
  // `shapeless_only` leaves out rows with a shape.
  void search_box(const FloatBox& box, int32_t srid, Predicate predicate, bool shapeless_only);

  // Adds a hit to those of the last search, if that had one probe.
  void add_hit(const Hit& hit);

  std::span<const Hit> hits() const { return {hits_.data(), hit_count_}; }
  const ProbeCounters& counters() const { return counters_; }

 private:
  // A segment that has rows with the probes' SRID.
  struct Active {
    Segment* segment;
    uint8_t number;
    bool is_plain;  // All its rows have that SRID and are in the trie.
    PairCode pairs{1};
    std::array<Entry, kBatchSize> entries;
  };

  void descend(std::span<const Point> points, int32_t srid);
  size_t list_candidates(std::span<const Point> points, int32_t srid);
  void list_all(const Active& active, uint16_t probe, Point point, int32_t srid);
  size_t test_candidates(std::span<const Point> points, Predicate predicate);
  void make_room(size_t hits);

  std::vector<Segment*> segments_;
  std::vector<Active> active_;
  size_t active_count_ = 0;
  std::vector<Hit> hits_;
  size_t hit_count_ = 0;
  std::vector<uint32_t> untested_;  // Places in hits_.
  size_t untested_count_ = 0;
  ProbeCounters counters_;
};

}  // namespace geofence
