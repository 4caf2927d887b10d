// A tracker's pending reports.
#pragma once

#include "core/arena.h"
#include "tracker/report.h"
#include "tracker/tracker.h"

namespace geofence {

// The oldest reports that a round has room for. Everything here throws.
class Inbox {
 public:
  Inbox(Tracker& tracker, size_t limit);

  // In order of time, and then of arrival.
  std::span<const Report> reports() const { return reports_; }
  size_t left() const { return left_; }

  void remove_reports();

 private:
  struct Arrival {
    Time at;
    uint64_t command;  // Of the statement that inserted it, counted from the oldest transaction.
    size_t place;

    auto operator<=>(const Arrival&) const = default;
  };

  void take(const Columns& row);

  Tracker& tracker_;
  Arena names_;
  LargeVector<Report> reports_;
  LargeVector<Arrival> arrivals_;
  std::vector<ItemPointerData> tids_;
  size_t left_ = 0;
};

}  // namespace geofence
