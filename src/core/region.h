// One geometry or geography, prepared to say which points and boxes it covers.
#pragma once

#include "core/edge_blocks.h"
#include "core/ruler.h"
#include "core/serialized.h"
#include "core/workspace.h"

namespace geofence {

enum class Cover : uint8_t { kNone, kUnknown, kAll };

// Points and boxes are in degrees for a geography. A point that is kUnknown is for PostGIS.
class Region {
 public:
  Region(const SerializedGeometry& geometry, Space space, Workspace& workspace);

  // Disjoint boxes that hold it.
  const Windows& windows() const { return windows_; }

  Cover cover(Point point) const;
  Cover cover(const Box& box) const;

 private:
  bool has_edge_in(const Box& box) const;

  Space space_;
  Windows windows_;
  ByteVector shape_;  // Empty unless it is a polygon that we can test.
  double margin_ = 0;
  EdgeBlocks edges_;
};

}  // namespace geofence
