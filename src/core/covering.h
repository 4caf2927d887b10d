// Approximates one row by cells: its covering and its interior covering, made in one descent.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/bytes.h"
#include "core/grid.h"
#include "core/workspace.h"

namespace geofence {

// One row's cells directly inside one cell. All the cells of a row's tiles are disjoint.
struct Tile {
  uint64_t cell_id;
  uint32_t row;
  uint32_t is_detail;  // Whether the tile justifies a trie node by itself. See Refinement.
  CellMask interior;   // Every point is inside the row, by PostGIS's rules and by GEOS's.
  CellMask boundary;   // Points need a test. In all other cells they are certainly outside.

  std::pair<uint64_t, uint32_t> sort_key() const { return {cell_id, row}; }
};

// How finely to cover a row.
struct Refinement {
  uint32_t level;  // Of the boundary cells.
  // If not, the row's cells serve only to tell it from its neighbours, and give way to a larger
  // cell where it has few.
  bool is_detail;
};

class Coverer {
 public:
  using Emit = std::function<void(const Tile&)>;

  // Every row must lie inside `root`, and be refined to a deeper level than root's.
  Coverer(const Grid& grid, const Cell& root, Workspace& workspace, Emit emit)
      : grid_(grid), root_(root), workspace_(workspace), emit_(std::move(emit)) {}

  // From now on, boundary cells that hold any of these points are refined by one more level. Each
  // further level takes four times as many points in the cell, so that outliers cost little.
  void train(std::span<const Point> points);

  // For a polygon. Returns whether every boundary cell has a point that the polygon covers.
  bool cover_shape(uint32_t row, ByteSpan shape, Refinement refinement);

  // For a row that we know only by its box: boundary cells all over.
  void cover_box(uint32_t row, const Box& box, Refinement refinement);

 private:
  struct Touch {
    uint32_t edge;
    uint32_t bits;  // The rows that it touches, or the columns in one row.
  };
  struct Scratch {
    std::vector<uint32_t> edges;  // That may touch the cell.
    std::vector<Touch> rows;
    std::vector<Touch> columns;
  };

  template <typename Visit>
  void for_each_start(const Box& box, const Visit& visit) const;
  std::span<const uint64_t> training_in(const Cell& cell) const;
  CellMask cells_to_refine(const Cell& cell, const CellMask& crossed) const;
  bool holes_border_the_inside() const;
  void descend(const Cell& cell);
  void descend_into_row(const Cell& cell, uint32_t row, uint32_t columns);
  void classify_rest(const Cell& cell, const CellMask& crossed, Tile& tile);
  Tile start_tile(const Cell& cell) const;

  Grid grid_;
  Cell root_;
  Workspace& workspace_;
  Emit emit_;
  std::vector<uint64_t> training_;  // Ids of the points' cells one level above the last, sorted.

  // The row being covered.
  uint32_t row_ = 0;
  Refinement refinement_{};
  ByteSpan shape_;
  double padding_ = 0;            // In units.
  bool has_loose_cells_ = false;  // Boundary cells that no edge touches.

  Outline polygon_;  // In grid units.
  std::array<Scratch, kLevels> scratch_;
};

}  // namespace geofence
