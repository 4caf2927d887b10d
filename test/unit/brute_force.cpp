#include "brute_force.h"

#include "reference.h"

namespace geofence::test {
namespace {

bool matches(const Figure& figure, Point p, Predicate predicate) {
  if (predicate == Predicate::kContainsProperly) return by_parity(figure, p) == Location::kInside;
  const Location location = by_winding(figure, p);
  return predicate == Predicate::kContains ? location == Location::kInside
                                           : location != Location::kOutside;
}

Point on_cell_border(Random& random, const Grid& grid, Point near) {
  const Point units = grid.to_units(near);
  const Cell cell = Cell::around(unit_at(units.x), unit_at(units.y), 1 + random.below(kLevels));
  const Point corner = grid.from_units(Point{cell.units().x_min, cell.units().y_min});
  return nudged(random,
                random.pick(std::array{corner, Point{corner.x, near.y}, Point{near.x, corner.y}}));
}

}  // namespace

BruteForce::BruteForce(std::span<const Figure> figures) {
  for (uint32_t block = 0; block < figures.size(); ++block) add(block, figures[block]);
}

void BruteForce::add(uint32_t block, const Figure& figure) {
  Box box;
  for (const Part& part : figure) box.add(bounds({{part[0]}}));
  rows_[block] = {figure, box};
}

testing::AssertionResult BruteForce::agrees(const std::vector<Segment*>& segments,
                                            std::span<const Point> points, Predicate predicate,
                                            int32_t srid) {
  totals_ = {};
  Prober prober;
  prober.set_segments(segments);
  while (!points.empty()) {
    const auto batch = points.first(std::min(points.size(), kBatchSize));
    const size_t done = prober.search_points(batch, srid, predicate);
    if (done == 0 || done > batch.size()) return testing::AssertionFailure() << done << " done";
    totals_.short_batches += done < batch.size() ? 1 : 0;
    std::span<const Hit> hits = prober.hits();
    for (size_t probe = 0; probe < done; ++probe) {
      std::map<uint32_t, bool> recheck_by_block;
      for (; !hits.empty() && hits[0].probe == probe; hits = hits.subspan(1)) {
        const Row row = segments.at(hits[0].segment)->row(hits[0].row);
        if (row.is_dead()) continue;
        if (!rows_.contains(row.block) ||
            !recheck_by_block.emplace(row.block, hits[0].recheck).second) {
          return testing::AssertionFailure()
                 << "row " << row.block << " is foreign or repeated at " << batch[probe];
        }
      }
      if (auto result = agrees_at(batch[probe], predicate, recheck_by_block); !result)
        return result;
    }
    if (!hits.empty()) return testing::AssertionFailure() << "hits are out of order";
    points = points.subspan(done);
  }
  totals_.counters = prober.counters();
  if (totals_.matches == 0) return testing::AssertionFailure() << "nothing matched";
  return testing::AssertionSuccess();
}

testing::AssertionResult BruteForce::agrees_at(Point p, Predicate predicate,
                                               const std::map<uint32_t, bool>& recheck_by_block) {
  for (const auto& [block, row] : rows_) {
    const bool expected = row.box.contains(p) && matches(row.figure, p, predicate);
    const auto hit = recheck_by_block.find(block);
    const bool is_hit = hit != recheck_by_block.end();
    totals_.matches += expected ? 1 : 0;
    if (is_hit && hit->second) {
      ++totals_.rechecks;
    } else if (is_hit != expected) {
      return testing::AssertionFailure()
             << "row " << block << (expected ? " is missed at " : " is a false hit at ") << p;
    }
  }
  return testing::AssertionSuccess();
}

std::vector<Point> probes_for(Random& random, std::span<const Figure> figures, const Grid& grid,
                              size_t count) {
  std::vector<Point> points;
  while (points.size() < count) {
    const Figure& figure = random.pick(figures);
    const Point anywhere = point_in(random, bounds(figure));
    const Point awkward = awkward_point(random, figure);
    const Point near = random.one_in(2) ? anywhere : awkward;
    points.insert(points.end(),
                  {anywhere, awkward, grid.scale > 0 ? on_cell_border(random, grid, near) : near});
  }
  return points;
}

}  // namespace geofence::test
