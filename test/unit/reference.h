// Independent answers to "where is this point?". They share no code with the core's.
#pragma once

#include "core/winding.h"
#include "figures.h"

namespace geofence::test {

using Real = long double;

// PostGIS's rule: nonzero winding per ring with a plain-double cross product, and the first part
// or hole that holds or touches the point decides.
Location by_winding(const Figure& figure, Point p);

// The same rule without rounding, for whole coordinates below 2^62.
Location by_exact_winding(const Figure& figure, Point p);

// GEOS's rule: the boundary if on any ring, or else by the parity of all crossings.
Location by_parity(const Figure& figure, Point p);

// To the nearest edge that has a length. The rings need not be closed.
Real distance_to_edges(const Figure& figure, Point p);

}  // namespace geofence::test
