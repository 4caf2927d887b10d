// Vacuums a tracker's tables as its rounds churn them. Autovacuum comes too seldom for a queue, all
// of whose pages each round reads.
#pragma once

#include "tracker/tracker.h"

namespace geofence {

class Upkeep {
 public:
  void note_round(const Tracker& tracker);

  // Whether the tables have enough dead rows for run() to be worth a transaction.
  bool is_due(Time now) const;

  // When a round should run for the inbox's sake, if no report comes. It may be kNever.
  Time next_look() const;

  // In a transaction that has done nothing else. It waits for no lock. Raises.
  void run(Oid schema, Time now);

 private:
  bool is_due(TableId id, Time now) const;

  std::array<uint64_t, kTables.size()> dead_rows_{};
  std::array<uint64_t, kTables.size()> pages_{};
  Time inbox_vacuumed_ = 0;
};

}  // namespace geofence
