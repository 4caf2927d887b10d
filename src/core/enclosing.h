// The smallest circle around points of a plane, or of a part of the globe.
#pragma once

#include <span>

#include "core/sphere.h"

namespace geofence {

// Its diameter, as a straight line through space. Right to 1e-8 of itself in the plane, also for
// points that coincide or lie in a line, and exact where two points clearly span it.
double enclosing_diameter(std::span<const Vector3> points);

}  // namespace geofence
