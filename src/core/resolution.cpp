#include "core/resolution.h"

#include <vector>

namespace geofence {
namespace {

// The trie's budget. A node takes 1 kB, and a vertex 16 bytes. Small inputs get nodes freely, up
// to a fixed allowance, and beyond it the trie grows to at most the size of the coordinates.
constexpr double kFreeNodesPerVertex = 0.25;
constexpr double kMaxFreeNodes = 24'000;
constexpr double kNodesPerVertex = 1.0 / 64;

// More detail than this gains nothing, or costs more than the row's vertices justify.
constexpr double kMaxCellsAcross = 1024;
constexpr double kMaxCellsPerEdge = 64;

// The grid reaches this many typical rows from the typical row, which leaves each of them at
// least a few of the smallest cells.
constexpr double kWindowInRows = 0x1p25;
constexpr uint64_t kSampleRows = 512;

constexpr uint64_t kEdgesPerSample = 64;
constexpr size_t kMostSampledEdges = 4096;

constexpr int kScalesTried = 8;
constexpr double kStepsPerOrder = 4;

double median(std::vector<double>& values) {
  const auto middle = values.begin() + static_cast<ptrdiff_t>((values.size() - 1) / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

int in_steps(double length) {
  return static_cast<int>(
      std::lround(std::log2(std::clamp(length, 1e-300, 1e300)) * kStepsPerOrder));
}

}  // namespace

RowMeasure RowMeasure::of(const Outline& polygon) {
  RowMeasure measure;
  measure.vertices = polygon.vertices.size();
  uint32_t first = 0;
  for (const Outline::Ring& ring : polygon.rings) {
    const Point start = polygon.vertices[first];
    double twice_area = 0;
    for (uint32_t i = first; i + 1 < ring.end; ++i) {
      const Point a = polygon.vertices[i];
      const Point b = polygon.vertices[i + 1];
      measure.box.add(box_of(a));
      measure.perimeter += std::abs(b.x - a.x) + std::abs(b.y - a.y);
      twice_area += (a.x - start.x) * (b.y - start.y) - (b.x - start.x) * (a.y - start.y);
    }
    if (!ring.is_hole) measure.area += std::abs(twice_area) / 2;
    first = ring.end;
  }
  measure.margin = margin_of(measure.box.longer_side(), polygon.space);
  if (polygon.space == Space::kSphere) measure.box = measure.box.expanded(2 * measure.margin);
  return measure;
}

// The area gives the size, because a box overstates a row with outlying islands.
Resolution::Kind Resolution::Kind::of(const RowMeasure& row) {
  const double size = std::max(std::sqrt(row.area), row.box.longer_side() / 32);
  const double edge = row.perimeter / static_cast<double>(row.vertices);
  return {in_steps(size),
          in_steps(std::max({size / kMaxCellsAcross, edge / kMaxCellsPerEdge, 16 * row.margin}))};
}

uint32_t Resolution::Plan::depth_of(double cell) const {
  const double depth = (span - cell) / 4 + 0.5;
  return depth >= 1 ? static_cast<uint32_t>(std::min(depth, double{kLevels})) : 0;
}

uint32_t Resolution::Plan::detail_depth(Kind kind) const {
  const double size = kind.size / kStepsPerOrder;
  const uint32_t depth =
      depth_of(std::max(coarseness + size / 2, kind.finest_cell / kStepsPerOrder));
  return std::max(span - 4 * depth < size - 1 ? depth : 0, least_depth);
}

void SharedBorders::add(const Outline& polygon) {
  const auto hash_of = [](Point p) {
    const uint64_t mixed =
        (std::bit_cast<uint64_t>(p.x) * 0x9e3779b97f4a7c15 ^ std::bit_cast<uint64_t>(p.y)) *
        0xbf58476d1ce4e5b9;
    return mixed ^ mixed >> 32;
  };
  for (size_t i = 1; i < polygon.vertices.size() && seen_.size() < kMostSampledEdges; ++i) {
    const Point a = polygon.vertices[i - 1];
    const Point b = polygon.vertices[i];
    // The same in either direction. The steps between rings count too, and are never shared.
    const uint64_t hash = hash_of(a) + hash_of(b);
    if (hash % kEdgesPerSample != 0) continue;
    const double length = std::abs(b.x - a.x) + std::abs(b.y - a.y);
    total_ += length;
    distinct_ += seen_.insert(hash).second ? length : 0;
  }
}

Resolution::Resolution(const Spool& measures, double distinct_share, const CellLimits& limits) {
  choose_window(measures);
  Box extent;

  double vertices = 0;
  measures.for_each<RowMeasure>([&](const RowMeasure& row) {
    if (row.box.is_empty() || !is_on_grid(row.box)) return;
    extent.add(row.box);
    ++rows_;
    if (row.vertices == 0) return;
    vertices += static_cast<double>(row.vertices);
    Totals& totals = kinds_[Kind::of(row)];
    ++totals.rows;
    totals.perimeter += row.perimeter;
    totals.box_area += row.box.width() * row.box.height();
  });
  if (extent.is_empty()) return;

  // The slack keeps the rows' margins on the grid, however the origin is rounded.
  const double magnitude = std::max({-extent.x_min, -extent.y_min, extent.x_max, extent.y_max});
  const double side = std::max({extent.longer_side(), magnitude * 0x1p-30, 1e-200});
  const double slack = side / 128;
  const double nodes = std::min(
      limits.nodes, std::min(kMaxFreeNodes, vertices * kFreeNodesPerVertex) / distinct_share +
                        vertices * kNodesPerVertex + 4);
  // In case the coordinates are degrees.
  const double least_latitude =
      std::clamp(std::max(extent.y_min, -extent.y_max) - slack, 0.0, 90.0);
  parallel_ = static_cast<float>(std::cos(least_latitude * std::numbers::pi / 180) + 1e-6);
  if (limits.precision > 0 && vertices > 0) {
    choose_precise_plan(side + 2 * slack, nodes, limits);
  } else {
    choose_plan(side + 2 * slack, nodes);
  }

  // With levels to spare, the grid gets room around the data. That costs probes nothing, as the
  // trie starts below the prefix that all its cells share.
  const double span = std::exp2(plan_.span);
  spare_levels_ = estimate(plan_).deepest + 3 <= kLevels ? 1 : 0;
  const double inset = slack + (spare_levels_ > 0 ? 7 * span : 0);
  grid_ = {{extent.x_min - inset, extent.y_min - inset}, cell_units(spare_levels_) / span};
  const Box units = grid_.to_units(extent).expanded(1);
  root_ = Cell::around(unit_at(units.x_min), unit_at(units.y_min), spare_levels_);
  while (root_ != Cell::around(unit_at(units.x_max), unit_at(units.y_max), root_.level)) {
    root_ = Cell::around(root_.x, root_.y, root_.level - 1);
  }
}

void Resolution::choose_window(const Spool& measures) {
  const uint64_t stride = measures.size() / sizeof(RowMeasure) / kSampleRows + 1;
  std::vector<double> xs;
  std::vector<double> ys;
  std::vector<double> sides;
  uint64_t seen = 0;
  measures.for_each<RowMeasure>([&](const RowMeasure& row) {
    if (!row.box.is_finite() || seen++ % stride != 0) return;
    xs.push_back(row.box.centre().x);
    ys.push_back(row.box.centre().y);
    sides.push_back(row.box.longer_side());
  });
  if (!sides.empty())
    window_ = box_of(Point{median(xs), median(ys)}).expanded(median(sides) * kWindowInRows);
}

Resolution::Estimate Resolution::estimate(const Plan& plan) const {
  // Below this depth a row has the cells to itself, and needs a node at every level.
  const double lone_depth = std::log2(rows_) / 8;
  Estimate sum;
  for (const auto& [kind, totals] : kinds_) {
    const uint32_t depth = plan.detail_depth(kind);
    const double size = std::exp2(kind.size / kStepsPerOrder);
    const double cell = depth > 0 ? std::exp2(plan.span - 4 * depth) : size;
    sum.tests += totals.perimeter * cell / size;
    if (depth == 0) continue;
    const double node = cell * kSide;
    sum.nodes +=
        totals.rows * std::max(1.0, depth - lone_depth) +
        std::min(totals.perimeter, totals.box_area / node + totals.perimeter / kSide) / node;
    sum.deepest = std::max(sum.deepest, depth);
  }
  return sum;
}

Resolution::Plan Resolution::finest_within(Plan plan, double node_budget) const {
  double too_fine = plan.span / 2 - 64;
  double fits = plan.span / 2 + 64;
  while (fits - too_fine > 1.0 / 16) {
    plan.coarseness = (too_fine + fits) / 2;
    (estimate(plan).nodes <= node_budget ? fits : too_fine) = plan.coarseness;
  }
  plan.coarseness = fits;
  return plan;
}

void Resolution::choose_plan(double extent, double node_budget) {
  double fewest_tests = kInfinity;
  for (int scale = 0; scale < kScalesTried; ++scale) {
    const Plan plan =
        finest_within({.span = std::log2(extent) + 4.0 * scale / kScalesTried}, node_budget);
    const double tests = estimate(plan).tests;
    if (scale == 0 || tests < fewest_tests) {
      fewest_tests = tests;
      plan_ = plan;
    }
  }
}

// The scale is such that the cells of one level are just small enough.
void Resolution::choose_precise_plan(double extent, double node_budget, const CellLimits& limits) {
  const double side = std::min(
      extent, 0.999 * CellScale(limits.space, limits.metric, parallel_).side_for(limits.precision));
  const double depth = std::max(1.0, std::ceil(std::log2(extent / side) / 4));
  if (!(side > 0) || depth > kLevels ||
      (limits.space == Space::kSphere && side < std::min(extent, 4 * kMarginOnSphere))) {
    throw PrecisionTooFine();
  }
  plan_ = finest_within(
      {.span = std::log2(side) + 4 * depth, .least_depth = static_cast<uint32_t>(depth)},
      node_budget);
}

Refinement Resolution::refinement(const RowMeasure& row) const {
  const uint32_t detail = row.vertices > 0 ? plan_.detail_depth(Kind::of(row)) : 0;
  // Without detail, a row is from half a cell to eight cells across.
  const uint32_t depth = detail > 0 ? detail : plan_.depth_of(std::log2(row.box.longer_side()) - 1);
  return {std::clamp(depth + spare_levels_, root_.level + 1, kLevels), detail > 0};
}

}  // namespace geofence
