// What a round does about a watch.
#pragma once

#include "tracker/fences.h"
#include "tracker/pairs.h"

namespace geofence {

struct Watched {
  Watch watch;
  std::unique_ptr<Pairs> pairs{};    // If it is for those.
  std::unique_ptr<Fences> fences{};  // Without them its visits stay as they are,
  bool has_ended = false;            // unless they all end.
  Fences::Lists found{};
  Oid file = InvalidOid;  // Of its table, if that is open.
};

}  // namespace geofence
