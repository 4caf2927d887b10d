// Fixed points in space, as a k-d tree.
#pragma once

#include <vector>

#include "core/ruler.h"

namespace geofence {

class Landmarks {
 public:
  Landmarks(std::span<const Point> positions, const Ruler& ruler);

  // How much farther `own`, which is one of them, is from `point` than the kth nearest of the
  // others. Minus infinity if there are not so many.
  double lead_of_others(const Vector3& point, const Vector3& own, size_t k) const;

 private:
  std::vector<Vector3> points_;  // Each range has its median in the middle, by x, y and z in turn.
};

}  // namespace geofence
