#include "tracker/crossing.h"

namespace geofence {
namespace {

// To a billionth of the way.
constexpr int kBisections = 30;

// Between antipodes there is no one great circle, and PostGIS refuses the edge.
constexpr double kLongestAngle = 179 * kRadiansPerDegree;

// The least share at which `holds` does, given that it does at 1.
template <typename Test>
double first_share(const Test& holds) {
  double low = 0;
  double high = 1;
  for (int i = 0; i < kBisections; ++i) {
    const double middle = (low + high) / 2;
    (holds(middle) ? high : low) = middle;
  }
  return high;
}

}  // namespace

Way::Way(const Ruler& ruler, Space space, Point from, Point to)
    : ruler_(ruler), space_(space), edge_{from, to} {
  if (space == Space::kSphere) {
    angle_ = 2 * std::asin(std::min((Bearing::at(from).up - Bearing::at(to).up).length() / 2, 1.0));
  } else if (ruler.is_lon_lat() && std::abs(to.x - from.x) > 180) {
    edge_.b.x -= std::copysign(360, to.x - from.x);
  }
}

Point Way::unwrapped_at(double share) const {
  if (share == 0 || share == 1) return share == 0 ? edge_.a : edge_.b;
  if (space_ == Space::kPlane) return edge_.at(share);
  return to_degrees(Bearing::at(edge_.a).up * std::sin((1 - share) * angle_) +
                    Bearing::at(edge_.b).up * std::sin(share * angle_));
}

Point Way::at(double share) const {
  const Point point = unwrapped_at(share);
  return {ruler_.is_lon_lat() ? std::remainder(point.x, 360) : point.x, point.y};
}

// From the middle, in the index's unit.
double Way::radius_for(double distance) const {
  constexpr double kPadding = 1.001;
  if (space_ == Space::kSphere)
    return (angle_ / 2 * kEarth.greatest_radius() + distance) * kPadding + 1e-3;
  const Point spread = ruler_.spread(box_of(edge_), distance);
  return (Ruler(false).distance(edge_.a, edge_.b) / 2 + std::hypot(spread.x, spread.y)) * kPadding;
}

std::vector<Way::Passage> Way::passages(Fences& fences, const Watch& watch,
                                        FunctionRef<bool(const Fences::Fence&)> is_new) const {
  std::vector<Passage> passages;
  if (edge_.a == edge_.b || (space_ == Space::kSphere && (angle_ == 0 || angle_ > kLongestAngle)))
    return passages;
  const double outer = watch.distance + watch.margin;
  for (Fences::Fence* fence : fences.find_roughly(at(0.5), radius_for(watch.distance))) {
    if (!is_new(*fence) || !fences.is_within(*fence, edge_, watch.distance)) continue;
    const double enter = first_share([&](double share) {
      return fences.is_within(*fence, {edge_.a, unwrapped_at(share)}, watch.distance);
    });
    const double rest = first_share([&](double share) {
      return fences.is_within(*fence, {unwrapped_at(1 - share), edge_.b}, outer);
    });
    passages.push_back({fence, enter, std::max(enter, 1 - rest)});
  }
  std::ranges::stable_sort(passages, {}, &Passage::enter);
  return passages;
}

}  // namespace geofence
