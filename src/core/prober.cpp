#include "core/prober.h"

#include <utility>

namespace geofence {
namespace {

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

  bool may_match(Verdict verdict) const { return (matches_ >> number_of(verdict) & 1) != 0; }
  bool needs_recheck(Verdict verdict) const { return (rechecks_ >> number_of(verdict) & 1) != 0; }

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
  hit_count_ = 0;
  set_reaches({});
  active_.resize(segments.size());
  segments_ = std::move(segments);
}

void Prober::grow(size_t hits) {
  untested_.resize(2 * (hits + 2 * kMaxSegments));
  hits_.resize(untested_.size());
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
  descend(points, srid);
  points = points.first(list_candidates(points, srid));
  if (predicate == Predicate::kCoversApproximately) accept_small_cells(distances);
  return test_candidates(points, predicate);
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
  for (const uint32_t place : std::span(untested_).first(untested_count_)) {
    const Hit hit = hits_[place];
    const uint32_t level = segments_[hit.segment]->row(hit.row).boundary_level();
    untested_[kept] = place;
    kept += diagonals[hit.segment][level] <= tolerances.of_probes[hit.probe] ? 0 : 1;
  }
  untested_count_ = kept;
}

void Prober::descend(std::span<const Point> points, int32_t srid) {
  active_count_ = 0;
  for (size_t number = 0; number < segments_.size(); ++number) {
    Segment& segment = *segments_[number];
    if (!segment.header().may_have_srid(srid)) continue;
    Active& active = active_[active_count_++];
    active.segment = &segment;
    active.number = static_cast<uint8_t>(number);
    active.is_plain = segment.header().srid == srid && segment.header().loose_rows.leaves == 0;
    active.pairs = segment.pairs();
    segment.descend(points, active.entries.data());
  }
}

// Makes a hit of every reference, and notes those that need a test. Returns the number of points.
size_t Prober::list_candidates(std::span<const Point> points, int32_t srid) {
  make_room(kHitsPerBatch);
  // In locals, because the compiler must assume that a store of a hit changes any member.
  const std::span<const Active> actives(active_.data(), active_count_);
  Hit* hits = hits_.data();
  uint32_t* untested = untested_.data();
  uint32_t hit_count = 0;
  size_t untested_count = 0;
  uint16_t probe = 0;
  for (; probe < points.size() && hit_count < kHitsPerBatch; ++probe) {
    for (const Active& active : actives) {
      const Entry entry = active.entries[probe];
      if (entry.tag() == Entry::kList || !active.is_plain) [[unlikely]] {
        hit_count_ = hit_count;
        untested_count_ = untested_count;
        list_all(active, probe, points[probe], srid);
        hits = hits_.data();
        untested = untested_.data();
        hit_count = static_cast<uint32_t>(hit_count_);
        untested_count = untested_count_;
        continue;
      }
      // The tag is the number of references, and a lone one unpacks as the first of a pair.
      const std::array<Reference, 2> references = active.pairs.unpack(entry);
      const std::array<uint32_t, 2> is_there{entry.tag() != 0 ? 1U : 0U,
                                             uint32_t{entry.tag()} >> 1};
      for (size_t i = 0; i < 2; ++i) {
        hits[hit_count] = {row_of(references[i]), probe, active.number, false};
        untested[untested_count] = hit_count;
        untested_count += is_there[i] & ~references[i];
        hit_count += is_there[i];
      }
    }
  }
  hit_count_ = hit_count;
  untested_count_ = untested_count;
  return probe;
}

void Prober::list_all(const Active& active, uint16_t probe, Point point, int32_t srid) {
  Segment& segment = *active.segment;
  const auto list = [&](uint32_t row, bool is_certain) {
    if (segment.header().srid != srid && segment.row(row).srid != srid) return;
    add_hit({row, probe, active.number, false});
    if (!is_certain) untested_[untested_count_++] = static_cast<uint32_t>(hit_count_ - 1);
  };
  segment.for_each_reference(active.entries[probe], [&](Reference reference) {
    list(row_of(reference), is_interior(reference));
  });
  if (active.is_plain || !point.is_finite()) return;
  segment.search(
      segment.header().loose_rows, [&](const FloatBox& box) { return box.contains(point); },
      [&](const BoxEntry& leaf) { list(leaf.row, false); });
}

// Drops the hits that fail their test. Returns the number of points.
size_t Prober::test_candidates(std::span<const Point> points, Predicate predicate) {
  constexpr uint32_t kFailed = UINT32_MAX;
  const Outcomes outcomes(predicate, space_);
  Hit* const hits = hits_.data();
  Segment* const* const segments = segments_.data();
  size_t done = points.size();
  uint64_t examined = 0;
  size_t tested = 0;
  size_t edge_tests = 0;
  for (const uint32_t place : std::span(untested_).first(untested_count_)) {
    Hit& hit = hits[place];
    if (hit.probe >= done) break;
    Segment& segment = *segments[hit.segment];
    const Point point = points[hit.probe];
    const Row row = segment.row(hit.row);
    ++tested;
    bool passes = false;
    if (row.is_live_polygon()) [[likely]] {
      ++edge_tests;
      const Verdict verdict = segment.locate_in(row, point, examined);
      passes = outcomes.may_match(verdict);
      hit.recheck = outcomes.needs_recheck(verdict);
      if (examined > kEdgesPerBatch) done = hit.probe + 1;
    } else {
      passes = hit.recheck = !row.is_dead() && row.box.contains(point);
    }
    hit.row |= passes ? 0 : kFailed;
  }

  size_t listed = hit_count_;
  while (listed > 0 && hits[listed - 1].probe >= done) --listed;
  size_t kept = tested == 0 ? listed : 0;
  for (size_t i = kept; i < listed; ++i) {
    const Hit hit = hits[i];
    hits[kept] = hit;
    kept += hit.row != kFailed ? 1 : 0;
  }
  hit_count_ = kept;
  counters_.true_hits += listed - tested;
  counters_.edge_tests += edge_tests;
  counters_.edges_examined += examined;
  return done;
}

}  // namespace geofence
