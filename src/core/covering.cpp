#include "core/covering.h"

#include "core/locate.h"
#include "core/sphere.h"

namespace geofence {
namespace {

// The 16 by 16 cells inside one cell, in coordinates where each is 1 wide.
class Raster {
 public:
  Raster(const Cell& cell, double padding)
      : corner_{static_cast<double>(cell.x), static_cast<double>(cell.y)},
        scale_(1 / cell_units(cell.level + 1)),
        padding_(padding * scale_) {}

  Point local(Point units) const {
    return {(units.x - corner_.x) * scale_, (units.y - corner_.y) * scale_};
  }

  // The rows or columns whose padded range meets the one between a and b.
  uint32_t between(double a, double b) const {
    const double low = std::min(a, b) - padding_;
    const double high = std::max(a, b) + padding_;
    if (!(high >= 0 && low < kSide)) return 0;
    const auto first = static_cast<uint32_t>(std::max(low, 0.0));
    const auto last = static_cast<uint32_t>(std::min(high, kSide - 1.0));
    return (2U << last) - (1U << first);
  }

  // The columns that the edge touches in a row that it touches.
  uint32_t columns(Point a, Point b, uint32_t row) const {
    if (a.y > b.y) std::swap(a, b);
    const double bottom = row - padding_;
    const double top = row + 1 + padding_;
    if (a.y == b.y || (a.y >= bottom && b.y <= top)) return between(a.x, b.x);
    const double slope = (b.x - a.x) / (b.y - a.y);
    return between(a.y >= bottom ? a.x : a.x + (bottom - a.y) * slope,
                   b.y <= top ? b.x : a.x + (top - a.y) * slope);
  }

 private:
  Point corner_;
  double scale_;
  double padding_;
};

}  // namespace

// The descent starts from the smallest cells that are as large as the box: four at most.
template <typename Visit>
void Coverer::for_each_start(const Box& box, const Visit& visit) const {
  const Box units = grid_.to_units(box).expanded(padding_);
  uint32_t level = root_.level;
  while (level + 1 < refinement_.level && cell_units(level + 1) >= units.longer_side()) ++level;
  const Cell low = Cell::around(unit_at(units.x_min), unit_at(units.y_min), level);
  const uint64_t step = uint64_t{1} << unit_shift(level);
  for (uint64_t y = low.y; y <= unit_at(units.y_max); y += step) {
    for (uint64_t x = low.x; x <= unit_at(units.x_max); x += step) {
      visit(Cell{static_cast<uint32_t>(x), static_cast<uint32_t>(y), level});
    }
  }
}

Tile Coverer::start_tile(const Cell& cell) const {
  return {
      cell.id(), row_, refinement_.is_detail || cell.level >= refinement_.level ? 1U : 0U, {}, {}};
}

void Coverer::cover_box(uint32_t row, const Box& box, Refinement refinement) {
  row_ = row;
  refinement_ = refinement;
  padding_ = kCellPadding;
  const Box units = grid_.to_units(box);
  for_each_start(box, [&](const Cell& cell) {
    const Raster raster(cell, padding_);
    const Point low = raster.local({units.x_min, units.y_min});
    const Point high = raster.local({units.x_max, units.y_max});
    Tile tile = start_tile(cell);
    for (uint32_t rows = raster.between(low.y, high.y); rows != 0; rows &= rows - 1) {
      tile.boundary.rows[std::countr_zero(rows)] = raster.between(low.x, high.x);
    }
    emit_(tile);
  });
}

void Coverer::train(std::span<const Point> points) {
  for (const Point point : points) {
    const Point units = grid_.to_units(point);
    if (root_.units().contains(units))
      training_.push_back(Cell::around(unit_at(units.x), unit_at(units.y), kLevels - 1).id());
  }
  cancellable_sort(training_, workspace_, std::less());
}

std::span<const uint64_t> Coverer::training_in(const Cell& cell) const {
  const uint64_t first = cell.id() & ~uint64_t{0xff};
  return {std::ranges::lower_bound(training_, first),
          std::ranges::upper_bound(training_, first | UINT64_MAX >> 8 * cell.level)};
}

CellMask Coverer::cells_to_refine(const Cell& cell, const CellMask& crossed) const {
  const uint32_t level = cell.level + 1;
  if (level < refinement_.level) return crossed;
  CellMask chosen;
  if (training_.empty() || level == kLevels || cell_units(level + 1) < 4 * padding_) return chosen;
  const size_t needed = size_t{1} << 2 * (level - refinement_.level);
  const auto digit_of = [&](uint64_t id) {
    return static_cast<uint32_t>(id >> (64 - 8 * level) & 0xff);
  };
  const std::span<const uint64_t> points = training_in(cell);
  for (size_t i = 0; i + needed <= points.size(); ++i) {
    if (digit_of(points[i]) == digit_of(points[i + needed - 1])) chosen.add(digit_of(points[i]));
  }
  workspace_.advance(points.size());
  for (uint32_t row = 0; row < kSide; ++row) chosen.rows[row] &= crossed.rows[row];
  return chosen;
}

// A hole that strays out of its shell, or into another hole, has edges that cover nothing.
bool Coverer::holes_border_the_inside() const {
  uint32_t first = 0;
  for (const Outline::Ring& ring : polygon_.rings) {
    for (uint32_t i = first; ring.is_hole && i + 1 < ring.end; ++i) {
      const Point a = polygon_.vertices[i];
      const Point b = polygon_.vertices[i + 1];
      uint64_t examined = 0;
      const auto is_inside = [&](double aside) {
        const Point beside{(a.x + b.x) / 2 - aside * (b.y - a.y),
                           (a.y + b.y) / 2 + aside * (b.x - a.x)};
        return locate(FlatBytes(shape_), beside, examined).location != Location::kOutside;
      };
      if (!is_inside(0x1p-16) && !is_inside(-0x1p-16)) return false;
      workspace_.advance(examined);
    }
    first = ring.end;
  }
  return true;
}

bool Coverer::cover_shape(uint32_t row, ByteSpan shape, Refinement refinement) {
  row_ = row;
  refinement_ = refinement;
  shape_ = shape;
  read_outline(shape, polygon_);
  const auto header = load<ShapeHeader>(shape.data());
  padding_ = std::max(kCellPadding, 1.5 * header.margin() * grid_.scale);
  // Clipping to a face leaves edges along its sides that are not the polygon's.
  const bool is_clipped = header.space == Space::kSphere &&
                          !Face::under(header.box.centre()).box().contains(header.box);
  has_loose_cells_ = is_clipped || !holes_border_the_inside();
  for (Point& vertex : polygon_.vertices) vertex = grid_.to_units(vertex);
  for_each_start(header.box, [&](const Cell& cell) {
    std::vector<uint32_t>& edges = scratch_[cell.level].edges;
    edges.clear();
    uint32_t first = 0;
    for (const Outline::Ring& ring : polygon_.rings) {
      for (uint32_t edge = first; edge + 1 < ring.end; ++edge) edges.push_back(edge);
      first = ring.end;
    }
    descend(cell);
  });
  return !has_loose_cells_;
}

// NOLINTNEXTLINE(misc-no-recursion): at most kLevels deep.
void Coverer::descend(const Cell& cell) {
  const Raster raster(cell, padding_);
  const bool is_last = cell.level + 1 >= refinement_.level && training_.empty();
  Scratch& scratch = scratch_[cell.level];
  scratch.rows.clear();
  CellMask crossed;
  for (const uint32_t edge : scratch.edges) {
    const Point a = raster.local(polygon_.vertices[edge]);
    const Point b = raster.local(polygon_.vertices[edge + 1]);
    const uint32_t rows = raster.between(a.y, b.y);
    for (uint32_t bits = rows; bits != 0; bits &= bits - 1) {
      const uint32_t row = std::countr_zero(bits);
      crossed.rows[row] |= raster.columns(a, b, row);
    }
    if (!is_last && rows != 0) scratch.rows.push_back({edge, rows});
    workspace_.advance(1);
  }

  Tile tile = start_tile(cell);
  classify_rest(cell, crossed, tile);
  const CellMask refined = cells_to_refine(cell, crossed);
  for (uint32_t row = 0; row < kSide; ++row) {
    tile.boundary.rows[row] |= crossed.rows[row] & ~refined.rows[row];
    if (refined.rows[row] != 0) descend_into_row(cell, row, refined.rows[row]);
  }
  if (!tile.interior.is_empty() || !tile.boundary.is_empty()) emit_(tile);
}

// Going row by row keeps the lists linear in the edges, however many cells each one crosses.
// NOLINTNEXTLINE(misc-no-recursion): at most kLevels deep.
void Coverer::descend_into_row(const Cell& cell, uint32_t row, uint32_t columns) {
  const Raster raster(cell, padding_);
  Scratch& scratch = scratch_[cell.level];
  scratch.columns.clear();
  for (const Touch touch : scratch.rows) {
    if ((touch.bits >> row & 1) == 0) continue;
    const Point a = raster.local(polygon_.vertices[touch.edge]);
    const Point b = raster.local(polygon_.vertices[touch.edge + 1]);
    scratch.columns.push_back({touch.edge, raster.columns(a, b, row)});
  }
  for (; columns != 0; columns &= columns - 1) {
    const uint32_t column = std::countr_zero(columns);
    std::vector<uint32_t>& edges = scratch_[cell.level + 1].edges;
    edges.clear();
    for (const Touch touch : scratch.columns) {
      if ((touch.bits >> column & 1) != 0) edges.push_back(touch.edge);
    }
    descend(cell.child(row * kSide + column));
  }
}

// Adjacent cells that no edge touches lie alike. So a run of them in one row takes its kind from
// a neighbour in the row below, or else from a test of one point.
void Coverer::classify_rest(const Cell& cell, const CellMask& crossed, Tile& tile) {
  uint32_t outside_below = 0;
  uint32_t interior_below = 0;
  uint64_t examined = 0;
  for (uint32_t row = 0; row < kSide; ++row) {
    uint32_t outside = 0;
    for (uint32_t clear = crossed.rows[row] ^ 0xffffU; clear != 0;) {
      const uint32_t run = clear & ~(clear + (clear & -clear));
      clear ^= run;
      Verdict verdict;
      if ((run & interior_below) != 0) {
        verdict.location = Location::kInside;
      } else if ((run & outside_below) == 0) {
        const Box units = cell.child(row * kSide + std::countr_zero(run)).units();
        const Point centre = grid_.from_units(units.centre());
        // Where cells are finer than doubles, there may be no point to test.
        verdict = units.contains(grid_.to_units(centre))
                      ? locate(FlatBytes(shape_), centre, examined)
                      : Verdict{Location::kUncertain};
      }
      if (verdict == Verdict{Location::kInside}) {
        tile.interior.rows[row] |= run;
      } else if (verdict == Verdict{Location::kOutside}) {
        outside |= run;
      } else {
        tile.boundary.rows[row] |= run;
        has_loose_cells_ = true;
      }
    }
    outside_below = outside;
    interior_below = tile.interior.rows[row];
  }
  workspace_.advance(kSide + examined);
}

}  // namespace geofence
