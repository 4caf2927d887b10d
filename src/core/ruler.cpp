#include "core/ruler.h"

#include <GeographicLib/Geodesic.hpp>
#include <tuple>

namespace geofence {
namespace {

constexpr double kHalfRound = 20'004'000;  // No geodesic is longer.

// Over this many degrees an edge strays from its chord by a thousandth of its length at most.
constexpr double kStraightPiece = 0.25;

// Where on the line from a to b, from 0 to 1, the point is closest.
double closest_share(const Vector3& p, const Vector3& a, const Vector3& b) {
  const double length_squared = (b - a).dot(b - a);
  return length_squared > 0 ? std::clamp((p - a).dot(b - a) / length_squared, 0.0, 1.0) : 0;
}

double outside_by(double value, double low, double high) {
  return std::max({low - value, value - high, 0.0});
}

}  // namespace

double Ruler::distance(Point a, Point b) const {
  if (!is_lon_lat_) return std::sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y));
  double metres = 0;
  GeographicLib::Geodesic::WGS84().Inverse(a.y, a.x, b.y, b.x, metres);
  return metres;
}

double Ruler::rough_distance(Point a, Point b) const {
  if (!is_lon_lat_) return distance(a, b);
  const double turn = std::abs(a.x - b.x);
  const double height = (a.y + b.y) / 180;
  // Bhaskara's cosine.
  const double east =
      std::min(turn, 360 - turn) * (4 - 4 * height * height) / (4 + height * height);
  return std::sqrt(east * east + (a.y - b.y) * (a.y - b.y)) * kRadiansPerDegree * kEarth.major_axis;
}

Vector3 Ruler::on_ellipsoid(Point p) {
  const Vector3 up = Bearing::at(p).up;
  const double normal =
      kEarth.major_axis / std::sqrt(1 - kEarth.eccentricity_squared * up.z * up.z);
  return {up.x * normal, up.y * normal, up.z * normal * (1 - kEarth.eccentricity_squared)};
}

// A geodesic bends no more than a circle of the least radius R, whose arc over a chord c is
// c + c^3 / 24R^2 + ..., and below c + c^3 / 20R^2 while c < R. The micrometre is for rounding.
double Ruler::excess_over_chord(double chord) const {
  if (!is_lon_lat_) return 0;
  const double angle = chord / kEarth.least_radius();
  return angle < 1 ? chord * angle * angle / 20 + 1e-6 : kHalfRound - chord;
}

bool Ruler::is_within(Point a, Point b, double reach) const {
  if (is_lon_lat_) {
    const double chord = (in_space(a) - in_space(b)).length();
    if (chord > reach + 1e-6) return false;
    if (chord + excess_over_chord(chord) <= reach) return true;
  }
  return distance(a, b) <= reach;
}

// A way of that length keeps within the spread in y, where no parallel's radius is below a cos(y).
Point Ruler::spread(const Box& box, double reach) const {
  if (reach == 0) return {0, 0};
  const double padded = reach * (1 + 1e-9);
  if (!is_lon_lat_) return {padded, padded};
  const double y = padded / (kEarth.least_radius() * kRadiansPerDegree);
  const double highest = std::max(-box.y_min, box.y_max) + y;
  if (highest >= 90) return {360, y};
  const double parallel = kEarth.major_axis * std::cos(highest * kRadiansPerDegree);
  return {std::min(padded / (parallel * kRadiansPerDegree), 360.0), y};
}

Windows Ruler::windows(const Box& box, double reach) const {
  if (box.is_empty()) return {};
  const Point by = spread(box, reach);
  Box wide{box.x_min - by.x, box.y_min - by.y, box.x_max + by.x, box.y_max + by.y};
  if (!is_lon_lat_) return Windows(wide);
  if (!(wide.width() < 360)) wide = {-180, wide.y_min, 180, wide.y_max};
  Windows windows;
  for (const double shift : {0.0, 360.0, -360.0}) {
    const Box part =
        Box{wide.x_min + shift, wide.y_min, wide.x_max + shift, wide.y_max}.clipped_to(kWorld);
    if (!part.is_empty()) windows.add(part);
    if (wide.width() == 360) break;
  }
  return windows;
}

Windows Ruler::windows(const Box3& box, double reach) const {
  const Vector3 middle = (box.low + box.high) * 0.5;
  const double chord = (box.high - middle).length() + std::abs(1 - middle.length()) + 1e-7;
  if (!(chord < 1.9)) return Windows(kWorld);
  return windows(box_of(to_degrees(middle)),
                 2 * std::asin(chord / 2) * kEarth.greatest_radius() + reach);
}

// On the unit sphere no point of the box is closer than its latitudes are, nor than the great
// circle of its nearer side. A radian there is at least the least radius here.
double Ruler::least_distance(Point p, const Box& box) const {
  const double y = outside_by(p.y, box.y_min, box.y_max);
  double x = outside_by(p.x, box.x_min, box.x_max);
  if (!is_lon_lat_) return std::sqrt(x * x + y * y);
  for (const double turned : {p.x - 360, p.x + 360})
    x = std::min(x, outside_by(turned, box.x_min, box.x_max));
  const double across = std::asin(std::sin(std::min(x, 90.0) * kRadiansPerDegree) *
                                  std::cos(p.y * kRadiansPerDegree));
  return std::max(y * kRadiansPerDegree, across) * kEarth.least_radius() * (1 - 1e-9);
}

double Ruler::distance(Point p, const Edge& edge, double reach) const {
  const Vector3 from = in_space(p);
  if (!is_lon_lat_)
    return distance(p, edge.at(closest_share(from, in_space(edge.a), in_space(edge.b))));

  Point closest{};
  double least_chord = kInfinity;
  const Windows around = windows(box_of(p), reach);
  for (const Box& window : around.boxes()) {
    const std::optional<Edge> part = clip(edge, window);
    if (!part) continue;
    const int pieces = 1 + static_cast<int>(box_of(*part).longer_side() / kStraightPiece);
    for (int i = 0; i < pieces; ++i) {
      const Edge piece{part->at(1.0 * i / pieces), part->at((i + 1.0) / pieces)};
      // The chord points to about the right place, and a short chord around that one corrects it.
      const double first = closest_share(from, in_space(piece.a), in_space(piece.b));
      const Edge near{piece.at(std::max(first - 0.01, 0.0)), piece.at(std::min(first + 0.01, 1.0))};
      const Point found = near.at(closest_share(from, in_space(near.a), in_space(near.b)));
      const double chord = (in_space(found) - from).length();
      if (chord < least_chord) std::tie(least_chord, closest) = std::pair(chord, found);
    }
  }
  if (least_chord > reach) return kInfinity;
  return excess_over_chord(least_chord) < 2e-6 ? least_chord : distance(p, closest);
}

std::optional<Edge> clip(const Edge& edge, const Box& box) {
  if (!box.overlaps(box_of(edge))) return std::nullopt;
  double first = 0;
  double last = 1;
  const auto narrow = [&](double from, double to, double low, double high) {
    if (from == to) return;
    const double at_low = (low - from) / (to - from);
    const double at_high = (high - from) / (to - from);
    first = std::max(first, std::min(at_low, at_high));
    last = std::min(last, std::max(at_low, at_high));
  };
  narrow(edge.a.x, edge.b.x, box.x_min, box.x_max);
  narrow(edge.a.y, edge.b.y, box.y_min, box.y_max);
  if (first > last + 1e-15) return std::nullopt;
  return Edge{edge.at(first), edge.at(last)};
}

}  // namespace geofence
