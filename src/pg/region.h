// A geometry or geography that points are tested against, with the answers of ST_Covers. Throws.
#pragma once

#include "core/region.h"
#include "pg/exact_test.h"

namespace geofence {

class ExactRegion {
 public:
  // `value` must be detoasted, and it and the current context must outlast this.
  ExactRegion(Datum value, Space space);

  const Region& region() const { return region_; }

  bool covers(Point point) {
    const Cover cover = region_.cover(point);
    return cover == Cover::kUnknown ? exact_.reaches(shape_, point) : cover == Cover::kAll;
  }

 private:
  Datum shape_;
  Region region_;
  ExactTest exact_;
};

// A detoasted region with this SRID, which one with none takes. Raises.
Datum region_argument(Datum value, int32_t srid);

}  // namespace geofence
