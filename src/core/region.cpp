#include "core/region.h"

#include "core/locate.h"
#include "core/new_row.h"

namespace geofence {

Region::Region(const SerializedGeometry& geometry, Space space, Workspace& workspace)
    : space_(space) {
  const auto [box, outline] = RowGeometry::of(geometry, space);
  if (space == Space::kPlane) {
    if (!box.is_empty()) windows_ = Windows(box_of(box));
  } else if (const std::optional<Box3> around = geometry.geocentric_box()) {
    windows_ = Ruler(true).windows(*around, 0);
  }
  if (!outline || outline->is_path) return;

  // Most queries test too few points for a small polygon's tables to pay.
  shape_ = build_shape(*outline, workspace, {.plain_up_to = 40});
  margin_ = load<ShapeHeader>(shape_.data()).margin();
  std::vector<Edge> edges;
  edges.reserve(outline->vertices.size());
  uint32_t first = 0;
  for (const Outline::Ring& ring : outline->rings) {
    for (uint32_t i = first + 1; i < ring.end; ++i)
      edges.push_back({outline->vertices[i - 1], outline->vertices[i]});
    first = ring.end;
  }
  edges_ = EdgeBlocks(std::move(edges));
}

Cover Region::cover(Point point) const {
  if (!windows_.overlaps(box_of(point))) return Cover::kNone;
  if (shape_.empty()) return Cover::kUnknown;
  const bool is_planar = space_ == Space::kPlane;
  uint64_t examined = 0;
  const Verdict verdict = locate(FlatBytes(shape_), is_planar ? point : to_atlas(point), examined);
  if (verdict.location == Location::kUncertain ||
      (!is_planar && (verdict.disputed || verdict.location == Location::kBoundary))) {
    return Cover::kUnknown;
  }
  return verdict.location == Location::kOutside ? Cover::kNone : Cover::kAll;
}

bool Region::has_edge_in(const Box& box) const {
  const Box padded = box.expanded(2 * margin_);
  return edges_.any(padded, [&](const Edge& edge) { return clip(edge, padded).has_value(); });
}

// Winding numbers change only at edges, so a box that has none is like any of its points.
Cover Region::cover(const Box& box) const {
  if (!windows_.overlaps(box)) return Cover::kNone;
  if (shape_.empty()) return Cover::kUnknown;
  if (space_ == Space::kPlane) return has_edge_in(box) ? Cover::kUnknown : cover(box.centre());

  const Box part = box.clipped_to(kWorld);
  const double angle = (part.width() + part.height()) / 2 * kRadiansPerDegree;
  const Windows in_atlas = Windows::of_cap(Bearing::at(part.centre()).up, angle);
  if (std::ranges::any_of(in_atlas.boxes(), [&](const Box& face) { return has_edge_in(face); }))
    return Cover::kUnknown;
  return cover(part.centre());
}

}  // namespace geofence
