// Who is inside what: turns the fences that an object is near into its visits and their events.
// Everything here throws.
#pragma once

#include "tracker/confidence.h"
#include "tracker/log.h"
#include "tracker/objects.h"
#include "tracker/watched.h"

namespace geofence {

class Visits {
 public:
  Visits(Tracker& tracker, Objects& objects, Log& log, Obstacles& obstacles,
         std::vector<Watched>& watched)
      : tracker_(tracker),
        objects_(objects),
        log_(log),
        confidence_(tracker, obstacles),
        watched_(watched) {}

  // Looks up the positions that the next calls of update() will be about.
  void look_up(std::span<const Point> positions);

  // The object is now at one of those. `before` is its last state, if it has moved from there. The
  // log holds the enters.
  void update(Object& object, size_t position, Time at, Cause cause, const PackedObject* before);

  void leave_fences(Object& object, Time at, Cause cause);

  bool has_dwell() const;
  Time next_dwell(const Object& object) const;
  void give_dwells(Object& object, Time until);

 private:
  const Watched& watched_by(const Visit& visit) const;
  void read(const Object& object);
  void write(Object& object);
  bool is_unchanged(const Object& object, size_t position) const;
  void log_exit(Event event, const Visit& visit);
  void compare(Watched& watched, std::span<const Visit> old, const Object& object, size_t position,
               Event event);
  void add_crossings(Watched& watched, std::span<const Visit> old, const PackedObject& before,
                     const Object& object, size_t position);

  Tracker& tracker_;
  Objects& objects_;
  Log& log_;
  Confidence confidence_;
  std::vector<Watched>& watched_;

  std::vector<Visit> old_;
  std::vector<Visit> new_;
  std::vector<Event> crossings_;
  ByteVector packed_;
};

}  // namespace geofence
