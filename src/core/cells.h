// Lists a segment's super covering, for people to look at.
#pragma once

#include <functional>

#include "core/segment.h"
#include "core/workspace.h"

namespace geofence {

struct CoveringCell {
  Box box;
  uint32_t level;          // In the quadtree, counted from the trie's root.
  uint32_t interior_rows;  // That hold all of it.
  uint32_t boundary_rows;  // That a point in it is tested against.
};

// Visits the cells that overlap `region` and have a live row. Equal interior entries that make up a
// larger quadtree cell are given as that cell.
void visit_cells(Segment& segment, const Box& region, Workspace& workspace,
                 const std::function<void(const CoveringCell&)>& visit);

}  // namespace geofence
