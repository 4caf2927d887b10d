// The fences that an object has passed between two reports. Throws.
#pragma once

#include "tracker/fences.h"

namespace geofence {

// The way between two positions, at an even speed. It is straight as the fences' edges are: a great
// circle for geographies. In degrees it goes the short way round.
class Way {
 public:
  Way(const Ruler& ruler, Space space, Point from, Point to);

  // Shares of it: where it first comes within `distance` of a fence, and where it last is within
  // `distance + margin`.
  struct Passage {
    Fences::Fence* fence;
    double enter;
    double exit;
  };

  // Of the fences that is_new() accepts.
  std::vector<Passage> passages(Fences& fences, const Watch& watch,
                                FunctionRef<bool(const Fences::Fence&)> is_new) const;

  Point at(double share) const;

 private:
  Point unwrapped_at(double share) const;
  double radius_for(double distance) const;

  Ruler ruler_;
  Space space_;
  Edge edge_;  // For a geometry in degrees its end may lie past the antimeridian.
  double angle_ = 0;
};

}  // namespace geofence
