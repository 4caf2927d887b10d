#include "core/local_frame.h"

namespace geofence {
namespace {

constexpr double kPlanarTolerance = 1e-9;
constexpr double kLonLatTolerance = 1e-6;
constexpr double kLonLatRoundingMetres = 2e-8;  // Six units in the last place of 180 degrees.

// Bounds how far, in metres, an edge that is straight in degrees lies from the great circle. With
// spans u and v in radians, its acceleration along the surface is at most u^2 cos(latitude) + 2uv,
// and a curve strays from its chord by an eighth of that. In n pieces it is n^2 times less.
double bulge_of(Point a, Point b) {
  const double u = std::abs(a.x - b.x) * kRadiansPerDegree;
  const double v = std::abs(a.y - b.y) * kRadiansPerDegree;
  const double lowest = a.y * b.y > 0 ? std::min(std::abs(a.y), std::abs(b.y)) : 0;
  const double cosine = std::clamp((90 - lowest) * kRadiansPerDegree, 0.0, 1.0);  // Or more.
  return kEarth.greatest_radius() * u * (u * cosine + 2 * v) / 8;
}

// The point with its longitude within 180 degrees of `near`. Longitudes are rounded so that adding
// whole turns is exact, and a ring around a pole meets itself without a gap.
Point unwrapped(Point p, double near) {
  const double x = std::round(p.x * 0x1p42) * 0x1p-42;
  return {x + 360 * std::round((near - x) / 360), p.y};
}

// Continues `out` to `to` along the great circle.
// NOLINTNEXTLINE(misc-no-recursion): bounded by `halvings`.
void add_arc(Point to, double metres, int halvings, std::vector<Point>& out, Workspace& workspace) {
  workspace.advance(1);
  const Point from = out.back();
  to = unwrapped(to, from.x);
  if (halvings == 0 || bulge_of(from, to) <= metres) {
    out.push_back(to);
    return;
  }
  const Point middle = to_degrees(Bearing::at(from).up + Bearing::at(to).up);
  add_arc(middle, metres, halvings - 1, out, workspace);
  add_arc(to, metres, halvings - 1, out, workspace);
}

}  // namespace

LocalFrame::LocalFrame(const Ruler& ruler, Point location, double radius)
    : ruler_(ruler), location_(location), radius_(radius) {
  if (!location.is_finite()) throw InvalidArgument("location has a coordinate that is not finite");
  if (!(radius >= 0 && std::isfinite(radius)))
    throw InvalidArgument("radius is negative or not finite");
  if (!ruler.is_lon_lat()) {
    const double size = std::max({std::abs(location.x), std::abs(location.y), 1e-80});
    tolerance_ = radius > 0 ? kPlanarTolerance + size * 0x1p-50 / radius : kInfinity;
    return;
  }
  if (!kWorld.contains(location))
    throw InvalidArgument("location has a longitude beyond 180 or a latitude beyond 90");
  if (radius > kMaxRadiusMetres)
    throw LimitExceeded("radius is above 1000000 metres, the limit for longitude and latitude");
  tolerance_ = radius > 0 ? kLonLatTolerance + kLonLatRoundingMetres / radius : kInfinity;
  if (is_point()) return;
  bearing_ = Bearing::at(location);
  const double w = 1 - kEarth.eccentricity_squared * bearing_.up.z * bearing_.up.z;
  const double across = kEarth.major_axis / std::sqrt(w) / radius;
  scale_ = {across, across * (1 - kEarth.eccentricity_squared) / w};
}

Box LocalFrame::window() const {
  const Point by = ruler_.spread(box_of(location_), 1.03 * radius_);
  const auto [x, y] = location_;
  if (!ruler_.is_lon_lat()) return {x - by.x, y - by.y, x + by.x, y + by.y};
  const double half = std::min(by.x, 180.0);
  return {x - half, std::max(y - by.y, -90.0), x + half, std::min(y + by.y, 90.0)};
}

Point LocalFrame::to_local(Point p) const {
  if (!ruler_.is_lon_lat()) return {(p.x - location_.x) / radius_, (p.y - location_.y) / radius_};
  const Vector3 v = Bearing::at(p).up;
  const double height = v.dot(bearing_.up);
  return {scale_.x * v.dot(bearing_.east) / height, scale_.y * v.dot(bearing_.north) / height};
}

Point LocalFrame::from_local(Point p) const {
  if (!ruler_.is_lon_lat()) return {location_.x + p.x * radius_, location_.y + p.y * radius_};
  return to_degrees(bearing_.up + bearing_.east * (p.x / scale_.x) +
                    bearing_.north * (p.y / scale_.y));
}

void LocalFrame::project(std::span<const Point> chain, std::vector<Point>& out,
                         Workspace& workspace) const {
  for (size_t i = 0; i < chain.size(); ++i) {
    int pieces = 1;
    if (i > 0 && ruler_.is_lon_lat()) {
      const Edge edge{chain[i - 1], chain[i]};
      pieces += static_cast<int>(std::sqrt(4 * bulge_of(edge.a, edge.b) / (tolerance_ * radius_)));
      for (int k = 1; k < pieces; ++k) out.push_back(to_local(edge.at(1.0 * k / pieces)));
    }
    out.push_back(to_local(chain[i]));
    workspace.advance(pieces);
  }
}

std::vector<Point> flatten_great_circles(std::span<const Point> ring, double metres,
                                         Workspace& workspace) {
  std::vector<Point> out{unwrapped(ring[0], 0)};
  for (const Point vertex : ring.subspan(1)) add_arc(vertex, metres, 48, out, workspace);
  const Point first = out.front();
  const Point last = out.back();
  if (first.x == last.x) return out;

  // The northern side is the smaller if the sine of the latitude is positive on average.
  double sum = 0;
  for (size_t i = 1; i < out.size(); ++i)
    sum += (out[i].x - out[i - 1].x) * std::sin((out[i].y + out[i - 1].y) / 2 * kRadiansPerDegree);
  const double pole = sum / (last.x - first.x) > 0 ? 90 : -90;
  out.insert(out.end(), {{last.x, pole}, {first.x, pole}, first});
  return out;
}

}  // namespace geofence
