#include "core/landmarks.h"

namespace geofence {
namespace {

double along(const Vector3& v, int depth) {
  return depth % 3 == 0 ? v.x : depth % 3 == 1 ? v.y : v.z;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
void arrange(std::span<Vector3> points, int depth) {
  if (points.size() < 2) return;
  const size_t middle = points.size() / 2;
  std::ranges::nth_element(points, points.begin() + static_cast<ptrdiff_t>(middle), {},
                           [&](const Vector3& v) { return along(v, depth); });
  arrange(points.first(middle), depth + 1);
  arrange(points.subspan(middle + 1), depth + 1);
}

// `nearest` is a heap of up to `count` distances.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
void search(std::span<const Vector3> points, int depth, const Vector3& point, size_t count,
            std::vector<double>& nearest) {
  if (points.empty()) return;
  const size_t middle = points.size() / 2;
  nearest.push_back((points[middle] - point).length());
  std::ranges::push_heap(nearest);
  if (nearest.size() > count) {
    std::ranges::pop_heap(nearest);
    nearest.pop_back();
  }
  const double past = along(point, depth) - along(points[middle], depth);
  const std::array halves{points.first(middle), points.subspan(middle + 1)};
  search(halves[past < 0 ? 0 : 1], depth + 1, point, count, nearest);
  if (nearest.size() < count || std::abs(past) < nearest.front())
    search(halves[past < 0 ? 1 : 0], depth + 1, point, count, nearest);
}

}  // namespace

Landmarks::Landmarks(std::span<const Point> positions, const Ruler& ruler) {
  for (const Point position : positions) points_.push_back(ruler.in_space(position));
  arrange(points_, 0);
}

double Landmarks::lead_of_others(const Vector3& point, const Vector3& own, size_t k) const {
  if (points_.size() <= k) return -kInfinity;
  std::vector<double> nearest;
  search(points_, 0, point, k + 1, nearest);
  const double next = nearest.front();
  std::ranges::pop_heap(nearest);
  const double kth = nearest.front();
  const double distance = (own - point).length();
  return distance - (distance <= kth ? next : kth);
}

}  // namespace geofence
