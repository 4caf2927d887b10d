// What a process remembers of a tracker from one round to the next.
#pragma once

#include "core/pack_hints.h"
#include "core/rule_engine.h"
#include "pg/guard.h"

namespace geofence {

struct TrackerCache {
  PackHints hints;

  // Good only while the tracker has this version and scheme.
  std::unique_ptr<RuleEngine> rules;
  int64_t version = 0;
  PartitionScheme scheme{};
};

// Throws.
TrackerCache& cache_of(Oid schema);

}  // namespace geofence
