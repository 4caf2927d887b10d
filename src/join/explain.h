// The join's counters, and what EXPLAIN shows of it.
#pragma once

#include <array>

#include "join/nodes.h"

extern "C" {
#include "port/atomics.h"
}

namespace geofence {

// Workers add theirs up in shared memory, batch by batch, because a LIMIT may end the leader first.
class JoinCounters {
 public:
  enum Counter { kProbes, kTrueHits, kEdgeTests, kRechecks, kCount };

  static constexpr size_t kSharedBytes = kCount * sizeof(pg_atomic_uint64);

  void add(Counter counter, uint64 amount) { counts_[counter] += amount; }
  uint64 get(Counter counter) const { return counts_[counter]; }

  void create_shared(void* memory);
  void attach_shared(void* memory) { shared_ = static_cast<pg_atomic_uint64*>(memory); }
  void publish();        // In a worker, moves its counts to shared memory.
  void detach_shared();  // The leader takes the workers' counts.

 private:
  std::array<uint64, kCount> counts_;
  pg_atomic_uint64* shared_;
};

void explain_join(CustomScanState* node, const JoinCounters& counters, List* ancestors,
                  ExplainState* explain);

}  // namespace geofence
