// The events and skipped reports of a round, until they are written. Throws.
#pragma once

#include <deque>

#include "tracker/tracker.h"

namespace geofence {

enum class Kind : uint8_t { kEnter, kExit, kDwell, kMet, kUnmet };
enum class Cause : uint8_t {
  kMove,
  kCrossing,
  kTimer,
  kFenceChange,
  kRuleChange,
  kExpiry,
  kRemoval
};
enum class Reason : uint8_t { kLate, kDuplicate, kFuture, kInvalid };

// The views must last until write(). One whose data is null is written as a null, and so is a
// position that is not finite.
struct Event {
  Time at;
  std::string_view object;
  std::string_view source;
  std::string_view target;
  Point position;
  Kind kind;
  Cause cause;
};

struct Skipped {
  std::string_view object;
  Point position;
  std::optional<Time> at;
  Reason reason;
};

class Log {
 public:
  explicit Log(Tracker& tracker) : tracker_(tracker) {}

  void add(const Event& event);
  void add(const Skipped& report);

  // For an enter that exits of the same moment may still have to precede.
  void hold(const Event& event) { held_.push_back(event); }
  void release();
  Time oldest() const;  // Of what is still to be written.

  // Users' triggers run here, so it comes after the tracker's state has been saved.
  void write();

 private:
  Tracker& tracker_;
  std::deque<Event> events_;
  std::vector<Event> held_;
  std::deque<Skipped> skipped_;
};

// Deletes what is past the tracker's retention. The first row is at next_purge(), on its clock.
void purge_log(Tracker& tracker, Time clock);
Time next_purge(Tracker& tracker);

}  // namespace geofence
