#include "core/condition.h"

#include "core/enclosing.h"

namespace geofence {
namespace {

// Covers rounding, and that on an ellipsoid the circle through three points is not quite flat.
constexpr double kPadding = 1.001;

double chord_for(double distance, const Ruler& ruler) {
  if (!ruler.is_lon_lat()) return distance;
  const double radius = kEarth.mean_sphere().major_axis;
  return distance < std::numbers::pi * radius ? 2 * radius * std::sin(distance / (2 * radius))
                                              : kInfinity;
}

Range diameter_over(std::span<const Ball> balls, double enough) {
  Range range{0, 0};
  double widest = balls[0].radius;
  for (const Ball& ball : balls.subspan(1)) {
    const double apart = (ball.centre - balls[0].centre).length();
    range.low = std::max(range.low, apart - ball.radius - balls[0].radius);
    range.high = apart + ball.radius + balls[0].radius;
    widest = std::max(widest, ball.radius);
  }
  if (balls.size() == 2) return range;
  if (range.low > enough) return {range.low, kInfinity};

  // Moving each point by up to r changes the radius by up to r.
  std::vector<Vector3> centres;
  centres.reserve(balls.size());
  for (const Ball& ball : balls) centres.push_back(ball.centre);
  const double diameter = enclosing_diameter(centres);
  return {std::max(range.low, diameter - 2 * widest), diameter + 2 * widest};
}

}  // namespace

// In degrees, the way from the middle that is straight in the coordinates is no longer than this.
Ball Ball::around(const Box& box, const Ruler& ruler) {
  const Box part = ruler.is_lon_lat() ? box.clipped_to(kWorld) : box;
  double across = std::hypot(part.width(), part.height());
  if (ruler.is_lon_lat()) {
    const double parallel = std::cos(std::max({part.y_min, -part.y_max, 0.0}) * kRadiansPerDegree);
    across = std::hypot(part.width() * parallel, part.height()) * kRadiansPerDegree *
             kEarth.greatest_radius();
  }
  const Vector3 centre = ruler.in_space(part.centre());
  return {centre, across / 2 * kPadding + centre.length() * 1e-14};
}

double Measure::of(std::span<const Vector3> points, const Landmarks* landmarks) const {
  if (kind == kDiameter) return enclosing_diameter(points);
  if (kind == kLead)
    return landmarks != nullptr ? landmarks->lead_of_others(points[0], anchor, k) : -kInfinity;
  double most = -kInfinity;
  for (const Vector3& point : points)
    most = std::max(most, (kind == kClosest ? -1 : 1) * (point - anchor).length());
  return most;
}

Range Measure::over(std::span<const Ball> balls, const Landmarks* landmarks, double enough) const {
  if (kind == kDiameter) return diameter_over(balls, enough);
  Range range{-kInfinity, -kInfinity};
  for (const Ball& ball : balls) {
    const double value = of(std::span(&ball.centre, 1), landmarks);
    const double change = kind == kLead ? 2 * ball.radius : ball.radius;
    range = {std::max(range.low, value - change), std::max(range.high, value + change)};
  }
  return range;
}

Condition::Condition(const RuleRow& row, const Ruler& ruler, Workspace& workspace)
    : kind_(row.kind),
      measure_{Measure::kDiameter, {}, 0},
      threshold_(chord_for(row.distance, ruler)) {
  if (kind_ == RuleKind::kNear) {
    measure_ = {Measure::kFarthest, ruler.in_space(row.point), 0};
  } else if (kind_ == RuleKind::kAway) {
    measure_ = {Measure::kClosest, ruler.in_space(row.point), 0};
    threshold_ = -threshold_;
  } else if (kind_ == RuleKind::kNearest) {
    measure_ = {Measure::kLead, ruler.in_space(row.point), row.k};
    threshold_ = 0;
  } else if (kind_ == RuleKind::kInside) {
    area_ = std::make_unique<Area>(
        Area{{row.area.begin(), row.area.end()},
             Region(SerializedGeometry(row.area), Space::kPlane, workspace)});
  }
}

std::optional<bool> Condition::holds(Range range) const {
  const auto at = [&](double value) {
    if (kind_ == RuleKind::kNearest) return value <= threshold_;  // A tie counts.
    return kind_ == RuleKind::kApart ? value > threshold_ : value < threshold_;
  };
  return at(range.low) == at(range.high) ? std::optional(at(range.low)) : std::nullopt;
}

double Condition::slack(double value) const {
  const bool takes_two = measure_.kind == Measure::kDiameter || measure_.kind == Measure::kLead;
  return std::abs(value - threshold_) / (takes_two ? 2 : 1) / kPadding;
}

}  // namespace geofence
