// A geometry or geography that points are tested against, with the answers of ST_Covers. Throws.
#pragma once

#include "core/region.h"
#include "pg/recheck.h"

namespace geofence {

class ExactRegion {
 public:
  // `value` must be detoasted, and it and the current context must outlast this.
  ExactRegion(Datum value, Space space);

  const Region& region() const { return region_; }

  bool covers(Point point) {
    const Cover cover = region_.cover(point);
    return cover == Cover::kUnknown ? ask_postgis(point) : cover == Cover::kAll;
  }

 private:
  bool ask_postgis(Point point);

  Datum value_;
  Space space_;
  Region region_;
  MemoryContext context_;
  MemoryContext scratch_ = nullptr;
  Recheck recheck_{};
};

// For one point, with nothing prepared.
bool postgis_covers(ByteSpan geometry, Point point);

// A detoasted region with this SRID, which one with none takes. Raises.
Datum region_argument(Datum value, int32_t srid);

}  // namespace geofence
