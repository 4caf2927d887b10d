#include "core/verify.h"

#include "core/cells.h"

namespace geofence {
namespace {

// Of each polygon, this many vertices are looked up.
constexpr size_t kVerticesTried = 16;

// Which rows the tree has.
std::vector<bool> rows_in(Segment& segment, const BoxTree& tree, Workspace& workspace) {
  std::vector<bool> found(segment.header().rows);
  segment.search(
      tree, [](const FloatBox&) { return true; },
      [&](const BoxEntry& leaf) {
        if (segment.row(leaf.row).box != leaf.box || found[leaf.row])
          throw_damaged("a box tree disagrees with its rows");
        found[leaf.row] = true;
        workspace.advance(1);
      });
  return found;
}

bool is_boundary_cell_of(Segment& segment, uint32_t row, Point point, Workspace& workspace) {
  Entry entry;
  segment.descend(std::span(&point, 1), &entry);
  bool found = false;
  segment.for_each_reference(entry, [&](Reference reference) {
    found |= reference == make_reference(row, false);
    workspace.advance(1);
  });
  return found;
}

}  // namespace

void verify_segment(Segment& segment, Workspace& workspace,
                    const std::function<void(const Row&, const Outline*)>& visit) {
  const SegmentHeader& header = segment.header();
  visit_cells(segment, kEverywhere, workspace, [](const CoveringCell&) {});
  const std::vector<bool> boxed = rows_in(segment, header.all_rows, workspace);
  const std::vector<bool> loose = rows_in(segment, header.loose_rows, workspace);

  ByteVector shape;
  Outline outline;
  for (uint32_t number = 0; number < header.rows; ++number) {
    const Row row = segment.row(number);
    workspace.advance(1);
    if (row.srid != header.srid && header.srid != kMixedSrids)
      throw_damaged("a row's SRID is not its segment's");
    if (row.is_dead()) continue;
    bool is_reachable = row.box.is_empty() || boxed[number];
    if (row.has_shape()) {
      segment.copy_shape(row, shape);
      read_outline(shape, outline);
      if (outline.is_path == row.is_polygon()) throw_damaged("a row disagrees with its shape");
    }
    if (row.is_polygon()) {
      const size_t step = divide_up(outline.vertices.size(), kVerticesTried);
      for (size_t i = 0; i < outline.vertices.size(); i += step) {
        const Point vertex = outline.vertices[i];
        uint64_t examined = 0;
        if (segment.locate_in(row, vertex, examined) == Verdict{})
          throw_damaged("an edge hash has lost a vertex");
        is_reachable &= loose[number] || is_boundary_cell_of(segment, number, vertex, workspace);
        workspace.advance(examined);
      }
    } else if (!row.box.is_empty()) {
      is_reachable &=
          loose[number] || is_boundary_cell_of(segment, number, row.box.centre(), workspace);
    }
    if (!is_reachable) throw_damaged("a search cannot reach a row");
    visit(row, row.has_shape() ? &outline : nullptr);
  }
}

}  // namespace geofence
