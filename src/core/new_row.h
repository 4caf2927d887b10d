// Turns a stored geometry into a segment's row and shape.
#pragma once

#include <optional>

#include "core/segment_format.h"
#include "core/serialized.h"

namespace geofence {

// What a segment keeps of a geometry. For a geography both parts are in the atlas.
struct RowGeometry {
  // In the plane, one float wider than SerializedGeometry::box(), since PostGIS rounds a point's
  // box outwards.
  FloatBox box;
  std::optional<Outline> outline;

  static RowGeometry of(const SerializedGeometry& geometry, Space space);
};

// A row on its way into a segment.
struct NewRow {
  Row row;
  ByteVector shape;  // Empty if it has none.

  static NewRow of(const SerializedGeometry& geometry, Space space, uint32_t block, uint16_t item,
                   Workspace& workspace);
};

}  // namespace geofence
