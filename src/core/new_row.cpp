#include "core/new_row.h"

#include "core/shape.h"

namespace geofence {

RowGeometry RowGeometry::of(const SerializedGeometry& geometry, Space space) {
  if (space == Space::kPlane) {
    const FloatBox box = geometry.box();
    return {widened(box), geometry.outline(box)};
  }
  const std::optional<Box3> around = geometry.geocentric_box();
  if (!around) return {};
  std::optional<Outline> outline = geometry.outline({-180, -90, 180, 90});
  // PostGIS needs a point outside the box to tell a polygon's inside from.
  const bool is_everywhere = std::max({around->low.x, around->low.y, around->low.z, -around->high.x,
                                       -around->high.y, -around->high.z}) <= -1;
  outline = outline && (outline->is_path || !is_everywhere) ? to_atlas(*outline) : std::nullopt;
  Box box = outline ? Box{} : Windows::of(around->expanded(kMarginOnSphere)).bounds();
  if (outline) {
    for (const Point vertex : outline->vertices) box.add(box_of(vertex));
  }
  return {box.is_empty() ? FloatBox{} : widened(rounded_out(box)), std::move(outline)};
}

NewRow NewRow::of(const SerializedGeometry& geometry, Space space, uint32_t block, uint16_t item,
                  Workspace& workspace) {
  const auto [box, outline] = RowGeometry::of(geometry, space);
  NewRow made{{box, 0, geometry.srid(), block, item, 0}, {}};
  if (outline) {
    made.row.flags = Row::kHasShape | (outline->is_path ? Row::kIsPath : 0);
    made.shape = build_shape(*outline, workspace);
  }
  return made;
}

}  // namespace geofence
