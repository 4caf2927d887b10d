#include "core/prober.h"

#include <utility>

namespace geofence {
namespace {

// Fewer points than this are as quick one by one.
constexpr size_t kPointsWorthVectors = 8;

// What each verdict means under one predicate, as a bit per verdict.
class Outcomes {
 public:
  Outcomes(Predicate predicate, Space space) {
    const bool takes_boundary =
        predicate != Predicate::kContains && predicate != Predicate::kContainsProperly;
    // PostGIS hands ST_ContainsProperly to GEOS. On the sphere, no point is exactly on an edge.
    const bool counts_crossings =
        predicate == Predicate::kContainsProperly || space == Space::kSphere;
    rechecks_ = either(Location::kUncertain) | (counts_crossings ? 0xf0 : 0) |
                (space == Space::kSphere ? either(Location::kBoundary) : 0);
    matches_ =
        rechecks_ | either(Location::kInside) | (takes_boundary ? either(Location::kBoundary) : 0);
  }

  void apply(Verdict verdict, Hit& hit) const {
    hit.recheck = (rechecks_ >> number_of(verdict) & 1) != 0;
    hit.row |= (matches_ >> number_of(verdict) & 1) - 1;
  }

 private:
  static uint32_t number_of(Verdict verdict) {
    return static_cast<uint32_t>(verdict.location) | (verdict.disputed ? 4 : 0);
  }
  static uint32_t either(Location location) {
    return 1U << number_of({location, false}) | 1U << number_of({location, true});
  }

  uint32_t matches_;
  uint32_t rechecks_;
};

}  // namespace

void Prober::set_segments(std::vector<Segment*> segments) {
  found_.count = 0;
  set_reaches({});
  active_.resize(segments.size());
  segments_ = std::move(segments);
}

void Prober::grow(size_t hits) {
  untested_.resize(2 * (hits + kSpareHits));
  found_.untested = untested_.data();
  hits_.resize(untested_.size());
  found_.hits = hits_.data();
}

// Each step is a loop of its own with next to no branch that depends on a point.
size_t Prober::search_points(std::span<const Point> points, int32_t srid, Predicate predicate,
                             const Distances& distances) {
  if (predicate == Predicate::kWithinDistance) return search_near(points, srid, distances);
  std::array<Point, kBatchSize> in_atlas;
  if (space_ == Space::kSphere) {
    std::ranges::transform(points, in_atlas.begin(), [](Point point) { return to_atlas(point); });
    points = std::span(in_atlas).first(points.size());
  }
  const bool by_vectors = kernels_ != nullptr && points.size() >= kPointsWorthVectors;
  descend(points, srid, by_vectors);
  const bool is_one_plain = active_count_ == 1 && active_[0].is_plain;
  points = points.first(by_vectors && is_one_plain ? list_by_vectors(points, srid)
                                                   : list_candidates(points, srid));
  if (predicate == Predicate::kCoversApproximately) accept_small_cells(distances);
  return test_candidates(points, predicate, by_vectors);
}

// A point in a cell that touches a polygon is no farther from it than the cell's diagonal.
void Prober::accept_small_cells(const Distances& tolerances) {
  std::array<std::array<double, 1 << (16 - Row::kLevelShift)>, kMaxSegments> diagonals;
  for (const Active& active : std::span(active_).first(active_count_)) {
    const SegmentHeader& header = active.segment->header();
    const CellScale scale(space_, tolerances.metric, header.parallel);
    diagonals[active.number].fill(std::numeric_limits<double>::quiet_NaN());
    for (uint32_t level = 1; level <= kLevels; ++level) {
      diagonals[active.number][level] = scale.diagonal(cell_units(level) / header.grid.scale);
    }
  }
  size_t kept = 0;
  for (const uint32_t place : std::span(untested_).first(found_.untested_count)) {
    const Hit hit = hits_[place];
    const uint32_t level = segments_[hit.segment]->row(hit.row).boundary_level();
    untested_[kept] = place;
    kept += diagonals[hit.segment][level] <= tolerances.of_probes[hit.probe] ? 0 : 1;
  }
  found_.untested_count = kept;
}

void Prober::descend(std::span<const Point> points, int32_t srid, bool by_vectors) {
  active_count_ = 0;
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!segment.header().may_have_srid(srid)) continue;
    Active& active = active_[active_count_++];
    active.segment = &segment;
    active.number = static_cast<uint8_t>(number);
    active.is_plain = segment.header().srid == srid && segment.header().loose_rows.leaves == 0;
    active.pairs = segment.pairs();
    if (by_vectors) {
      segment.descend(points, active.entries, *kernels_);
    } else {
      segment.descend(points, active.entries.data());
    }
  }
}

// Makes a hit of every reference, and notes those that need a test. Returns the number of points.
size_t Prober::list_candidates(std::span<const Point> points, int32_t srid) {
  make_room(kHitsPerBatch);
  // A copy, because the compiler must assume that a store of a hit changes any member.
  Candidates to{found_.hits, 0, found_.untested, 0, 0};
  const std::span<const Active> actives(active_.data(), active_count_);
  uint16_t probe = 0;
  for (; probe < points.size() && to.count < kHitsPerBatch; ++probe) {
    for (const Active& active : actives) {
      const Entry entry = active.entries[probe];
      if (entry.tag() == Entry::kList || !active.is_plain) [[unlikely]] {
        found_ = to;
        list_all(active, probe, points[probe], srid);
        to = found_;
        continue;
      }
      // The tag is the number of references, and a lone one unpacks as the first of a pair.
      const std::array<Reference, 2> references = active.pairs.unpack(entry);
      const std::array<uint32_t, 2> is_there{entry.tag() != 0 ? 1U : 0U,
                                             uint32_t{entry.tag()} >> 1};
      for (size_t i = 0; i < 2; ++i) {
        to.hits[to.count] = {row_of(references[i]), probe, active.number, false};
        to.untested[to.untested_count] = static_cast<uint32_t>(to.count);
        to.untested_count += is_there[i] & ~references[i];
        to.count += is_there[i];
      }
    }
  }
  found_ = to;
  return probe;
}

// The same for one plain segment, but with gaps among the hits.
size_t Prober::list_by_vectors(std::span<const Point> points, int32_t srid) {
  make_room(kHitsPerBatch);
  const Active& active = active_[0];
  found_.count = found_.untested_count = found_.gaps = 0;
  size_t probe = 0;
  while (probe < points.size() && found_.count < kHitsPerBatch) {
    if (active.entries[probe].tag() == Entry::kList) {
      list_all(active, static_cast<uint16_t>(probe), points[probe], srid);
      ++probe;
      continue;
    }
    probe = kernels_->list_pairs(active.entries, probe, points.size(), active.pairs, active.number,
                                 found_);
  }
  return probe;
}

// Tests what it can on the segments' copies of shapes, then as test_cached_shapes().
void Prober::test_by_vectors(std::span<const Point> points, Predicate predicate) {
  const size_t before = found_.untested_count;
  for (const Active& active : std::span(active_).first(active_count_)) {
    if (const auto shapes = active.segment->whole_shapes(); !shapes.empty())
      counters_.edges_examined +=
          kernels_->test_edges(shapes, active.number, points.data(), found_);
  }
  counters_.edge_tests += before - found_.untested_count;

  // These tests are counted afterwards, when their shapes are in the processor's cache.
  std::array<Hit, kBatchSize> others;
  const size_t count = std::min(found_.untested_count, others.size());
  for (size_t i = 0; i < count; ++i) others[i] = hits_[untested_[i]];
  test_cached_shapes(points, predicate);
  for (const Hit& hit : std::span(others).first(count)) segments_[hit.segment]->count_test(hit.row);
}

void Prober::list_all(const Active& active, uint16_t probe, Point point, int32_t srid) {
  Segment& segment = *active.segment;
  const auto list = [&](uint32_t row, bool is_certain) {
    if (segment.header().srid != srid && segment.row(row).srid != srid) return;
    add_hit({row, probe, active.number, false});
    if (!is_certain) untested_[found_.untested_count++] = static_cast<uint32_t>(found_.count - 1);
  };
  segment.for_each_reference(active.entries[probe], [&](Reference reference) {
    list(row_of(reference), is_interior(reference));
  });
  if (active.is_plain || !point.is_finite()) return;
  segment.search(
      segment.header().loose_rows, [&](const FloatBox& box) { return box.contains(point); },
      [&](const BoxEntry& leaf) { list(leaf.row, false); });
}

// Tests the hits whose shapes are cached in one piece, as most are, until that has taken long. It
// leaves the others in untested_. Nothing here loads a page, so the shapes can be fetched ahead.
void Prober::test_cached_shapes(std::span<const Point> points, Predicate predicate) {
  const Outcomes outcomes(predicate, space_);
  Hit* const hits = hits_.data();
  uint32_t* const untested = untested_.data();
  Segment* const* const segments = segments_.data();
  const size_t count = found_.untested_count;
  uint64_t examined = 0;
  size_t left = 0;
  std::array<ByteSpan, 64> shapes;
  for (size_t first = 0; first < count; first += shapes.size()) {
    const size_t size = std::min(shapes.size(), count - first);
    for (size_t i = 0; i < size; ++i) {
      const Hit hit = hits[untested[first + i]];
      shapes[i] = segments[hit.segment]->cached_polygon(hit.row);
      __builtin_prefetch(shapes[i].data());
      __builtin_prefetch(shapes[i].data() + std::min<size_t>(64, shapes[i].size()));
    }
    for (size_t i = 0; i < size; ++i) {
      Hit& hit = hits[untested[first + i]];
      if (Segment::holds_whole_shape(shapes[i]) && examined < kEdgesPerBatch) [[likely]] {
        outcomes.apply(locate(FlatBytes(shapes[i]), points[hit.probe], examined), hit);
      } else {
        untested[left++] = untested[first + i];
      }
    }
  }
  found_.untested_count = left;
  counters_.edge_tests += count - left;
  counters_.edges_examined += examined;
}

// Drops the hits that fail their test. Returns the number of points.
size_t Prober::test_candidates(std::span<const Point> points, Predicate predicate,
                               bool by_vectors) {
  const size_t all = found_.count;
  const size_t certain = all - found_.gaps - found_.untested_count;
  if (all == 0 || certain == all) {
    counters_.true_hits += certain;
    return points.size();
  }
  if (by_vectors) {
    test_by_vectors(points, predicate);
  } else {
    test_cached_shapes(points, predicate);
  }

  const Outcomes outcomes(predicate, space_);
  const uint64_t edge_limit = counters_.edges_examined + kEdgesPerBatch;
  size_t done = points.size();
  for (const uint32_t place : std::span(untested_).first(found_.untested_count)) {
    Hit& hit = hits_[place];
    if (hit.probe >= done) continue;
    Segment& segment = *segments_[hit.segment];
    const Row row = segment.row(hit.row);
    if (row.is_live_polygon()) {
      ++counters_.edge_tests;
      outcomes.apply(segment.locate_in(row, points[hit.probe], counters_.edges_examined), hit);
      if (counters_.edges_examined > edge_limit) done = hit.probe + 1;
    } else {
      const bool is_near = !row.is_dead() && row.box.contains(points[hit.probe]);
      outcomes.apply({is_near ? Location::kUncertain : Location::kOutside}, hit);
    }
  }

  Hit* const hits = hits_.data();
  size_t listed = found_.count;
  while (listed > 0 && hits[listed - 1].probe >= done) --listed;
  // The rest of a batch that ends early is counted when it comes again, if only roughly.
  counters_.true_hits += certain * listed / all;
  if (by_vectors) {
    found_.count = kernels_->drop_failed(hits, listed);
    return done;
  }
  size_t kept = 0;
  for (size_t i = 0; i < listed; ++i) {
    const Hit hit = hits[i];
    hits[kept] = hit;
    kept += hit.row != Hit::kNoRow ? 1 : 0;
  }
  found_.count = kept;
  return done;
}

}  // namespace geofence
