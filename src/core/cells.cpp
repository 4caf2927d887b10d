#include "core/cells.h"

namespace geofence {
namespace {

// NOLINTBEGIN(misc-no-recursion)
class CellWalk {
 public:
  CellWalk(Segment& segment, const Box& region, Workspace& workspace,
           const std::function<void(const CoveringCell&)>& visit)
      : segment_(segment), region_(region), workspace_(workspace), visit_(visit) {}

  void walk_entry(const Cell& cell, Entry entry) {
    if (!entry.is_child()) return report(cell.units(), quadtree_level(cell), entry);
    if (!segment_.header().grid.from_units(cell.units()).overlaps(region_)) return;
    // In a tree, no node is met twice.
    if (cell.level == kLevels || ++nodes_met_ > segment_.header().nodes)
      throw_damaged("the cell trie is not a tree");
    workspace_.advance(kFanout);
    walk_square(cell, segment_.node(entry), 0, kSide);
  }

 private:
  uint32_t quadtree_level(const Cell& cell) const {
    return 4 * (cell.level - segment_.header().root_cell.level);
  }

  bool is_interior_to_all(Entry entry) {
    bool all = true;
    segment_.for_each_reference(entry, [&](Reference reference) { all &= is_interior(reference); });
    return all;
  }

  // The square of a node's entries that is `side` wide and has `corner` as its lowest digit.
  void walk_square(const Cell& cell, const TrieNode& node, uint32_t corner, uint32_t side) {
    if (side == 1) return walk_entry(cell.child(corner), node[corner]);
    bool uniform =
        !node[corner].is_child() && (node[corner].is_empty() || is_interior_to_all(node[corner]));
    for (uint32_t i = 0; uniform && i < side * side; ++i) {
      uniform = node[corner + i / side * kSide + i % side] == node[corner];
    }
    if (uniform) {
      Box units = cell.child(corner).units();
      units.add(cell.child(corner + (side - 1) * (kSide + 1)).units());
      return report(units, quadtree_level(cell) + 4 - std::countr_zero(side), node[corner]);
    }
    const uint32_t half = side / 2;
    for (const uint32_t step : {0U, half, half * kSide, half * kSide + half}) {
      walk_square(cell, node, corner + step, half);
    }
  }

  void report(const Box& units, uint32_t level, Entry entry) {
    if (entry.is_empty()) return;
    CoveringCell found{segment_.header().grid.from_units(units), level, 0, 0};
    if (!found.box.overlaps(region_)) return;
    segment_.for_each_reference(entry, [&](Reference reference) {
      workspace_.advance(1);
      if (segment_.row(row_of(reference)).is_dead()) return;
      ++(is_interior(reference) ? found.interior_rows : found.boundary_rows);
    });
    if (found.interior_rows + found.boundary_rows > 0) visit_(found);
  }

  Segment& segment_;
  Box region_;
  Workspace& workspace_;
  const std::function<void(const CoveringCell&)>& visit_;
  uint64_t nodes_met_ = 0;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

void visit_cells(Segment& segment, const Box& region, Workspace& workspace,
                 const std::function<void(const CoveringCell&)>& visit) {
  CellWalk(segment, region, workspace, visit)
      .walk_entry(segment.header().root_cell, segment.header().root);
}

}  // namespace geofence
