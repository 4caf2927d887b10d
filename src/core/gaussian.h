// The mass of a Gaussian centred on the origin, inside rings that have their inside on the left.
//
// It is summed edge by edge. In units of sigma, the triangle between the origin and an edge at
// distance h holds h / 2pi times the integral along the edge of (1 - exp(-r^2 / 2)) / r^2. That
// function is smooth everywhere, so Gauss-Legendre rules on pieces of length 1 converge quickly.
#pragma once

#include <optional>

#include "core/geometry.h"
#include "core/workspace.h"

namespace geofence {

// The part's share of the whole's mass, to 0.0006. Nothing if the whole's triangles nearly cancel,
// as they do when it is thin or far from the origin. The part may have edges that cancel.
std::optional<double> quick_gaussian_share(const Outline& part, const Outline& whole, double sigma,
                                           Workspace& workspace);

// The part's share of the mass of both, however small that is.
double careful_gaussian_share(const Outline& part, const Outline& rest, double sigma,
                              Workspace& workspace);

}  // namespace geofence
