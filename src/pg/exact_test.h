// Asks PostGIS about a position or a way, where our own tests cannot tell. Everything here throws.
#pragma once

#include "core/serialized.h"
#include "pg/recheck.h"

namespace geofence {

// A shape is a detoasted geometry or geography. What is tested against it takes its SRID.
class ExactTest {
 public:
  // The current context must outlast this.
  explicit ExactTest(Space space) : space_(space) {}

  // With no distance, whether the shape covers the point.
  bool reaches(Datum shape, Point point, double distance = 0);
  bool reaches(Datum shape, const Edge& edge, double distance);

 private:
  bool ask(bool uses_covers, Datum shape, ByteSpan probe, double distance);

  Space space_;
  MemoryContext context_ = CurrentMemoryContext;
  MemoryContext scratch_ = nullptr;  // Made at the first question, when these are prepared:
  Recheck covers_{};
  Recheck within_{};
};

}  // namespace geofence
