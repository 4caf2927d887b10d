#include "core/disc.h"

#include <utility>

#include "core/locate.h"

namespace geofence {
namespace {

// In the plane, a distance is worked out from coordinates of size m in a few operations, each
// with an error of 2^-53 m. We allow 512 of those.
constexpr double kErrorPerMagnitude = 0x1p-44;

// On the sphere PostGIS tells whether a point is on an edge by comparing cosines, so it may take
// a short edge to be longer by up to sqrt(4 * 2e-16) radians.
constexpr double kEdgeOvershoot = 3e-8;

// Edges are measured in the plane that touches the sphere at the centre. That serves for ends that
// are this far in front of the sphere's middle, which all are up to 78 degrees away.
constexpr double kLeastHeight = 0.2;

// The point between a and b that is nearest to the origin.
Point nearest_on(Point a, Point b) {
  const Point step{b.x - a.x, b.y - a.y};
  const double share = -(a.x * step.x + a.y * step.y) / (step.x * step.x + step.y * step.y);
  // Not a number for an edge of no length.
  const double from_a = share > 0 ? share : 0;
  const double on_edge = from_a < 1 ? from_a : 1;
  return {a.x + on_edge * step.x, a.y + on_edge * step.y};
}

double squared(Point p) { return p.x * p.x + p.y * p.y; }

// Calls visit(a, b) for every edge that overlaps the window, and for others, until it returns true.
template <typename Bytes, typename Visit>
bool find_edge(Bytes shape, const ShapeHeader& header, const Box& window, uint64_t& examined,
               const Visit& visit) {
  const auto visit_edge = [&](uint64_t edge) {
    const uint64_t offset = edges_offset(header) + edge * sizeof(Point);
    return visit(shape.template read<Point>(offset),
                 shape.template read<Point>(offset + sizeof(Point)));
  };
  uint64_t first = 0;
  uint64_t end = 0;
  double least_share =
      0.4;  // Edges are in several buckets, so beyond this a plain scan is quicker.
  for (uint64_t axis = 0; axis < std::min<uint64_t>(header.tables, 2); ++axis) {
    const auto table =
        shape.template read<EdgeTable>(sizeof(ShapeHeader) + axis * sizeof(EdgeTable));
    const uint32_t low = table.bucket_of(axis == 0 ? window.x_min - header.box.x_min
                                                   : window.y_min - header.box.y_min);
    const uint32_t high = table.bucket_of(axis == 0 ? window.x_max - header.box.x_min
                                                    : window.y_max - header.box.y_min);
    const double share = (high - low + 1.0) / table.buckets;
    if (share >= least_share) continue;
    least_share = share;
    first = table.offset + uint64_t{low} * sizeof(Bucket);
    end = table.offset + (high + uint64_t{1}) * sizeof(Bucket);
  }

  if (end == 0) {
    uint32_t vertex = 0;
    for (uint64_t ring = 0; ring < header.rings; ++ring, ++vertex) {
      const uint32_t last =
          (shape.template read<uint32_t>(rings_offset(header) + ring * 4) & shape_bits::kVertex) -
          1;
      for (examined += last - vertex; vertex < last; ++vertex) {
        if (visit_edge(kFirstEdge + vertex)) return true;
      }
    }
  }
  for (uint64_t previous = 0; first < end; first += sizeof(Bucket)) {
    const auto bucket = shape.template read<Bucket>(first);
    if (!bucket.has_list()) {
      // Neighbouring buckets often hold the same edges.
      if (bucket.bits == std::exchange(previous, bucket.bits)) continue;
      examined += bucket.size();
      for (uint64_t edges = bucket.bits; edges != 0; edges >>= 16) {
        if (visit_edge(edges & 0xffff)) return true;
      }
      continue;
    }
    const uint64_t list = uint64_t{bucket.list_offset()} + sizeof(ListHeader);
    const uint64_t count = shape.template read<ListHeader>(bucket.list_offset()).edges;
    examined += count;
    for (uint64_t i = 0; i < count; ++i) {
      if (visit_edge(shape.template read<uint32_t>(list + i * 4) & shape_bits::kVertex))
        return true;
    }
  }
  return false;
}

}  // namespace

double angle_beyond(double distance, Metric metric) {
  return distance / metric.least_radius() + 2 * kEdgeOvershoot;
}

Disc::Disc(Space space, Metric metric, Point centre)
    : space_(space), metric_(metric), position_(centre) {
  if (space == Space::kPlane) return;
  bearing_ = Bearing::at(centre);
  const Face face = Face::towards(bearing_.up);
  position_ = face.to_atlas(face.to_local(bearing_.up));
  const double flattening = 1 - metric.eccentricity_squared * bearing_.up.z * bearing_.up.z;
  east_radius_ = metric.major_axis / std::sqrt(flattening);
  north_radius_ = east_radius_ * (1 - metric.eccentricity_squared) / flattening;
}

void Disc::set_distance(double distance) {
  distance_ = distance;
  if (space_ == Space::kPlane) {
    error_ =
        (std::abs(position_.x) + std::abs(position_.y) + distance) * kErrorPerMagnitude + 1e-150;
    return;
  }
  // An overshoot s shortens a distance d by up to s^2 / d. The radii change by less than 2e^2 of
  // themselves per radian.
  const double overshoot = kEdgeOvershoot * metric_.major_axis;
  error_ =
      kMarginOnSphere * metric_.major_axis + overshoot * overshoot / std::max(distance, overshoot) +
      2 * metric_.eccentricity_squared * distance * std::min(distance / metric_.major_axis, 1.0);
}

Windows Disc::windows() const {
  if (space_ == Space::kSphere)
    return Windows::of_cap(bearing_.up, angle_beyond(distance_, metric_));
  return Windows(box_of(position_).expanded(distance_ + error_));
}

template <typename Bytes>
Nearness Disc::test(Bytes shape, const Windows& windows, uint64_t& examined) const {
  const auto header = shape.template read<ShapeHeader>(0);
  Verdict verdict;
  if (header.is_path == 0 && header.box.expanded(header.margin()).contains(position_)) {
    verdict = locate(shape, position_, examined);
  }
  // In the plane PostGIS uses the same rules here as for ST_Covers.
  const bool is_covered = space_ == Space::kPlane ? verdict.location == Location::kInside ||
                                                        verdict.location == Location::kBoundary
                                                  : verdict == Verdict{Location::kInside};
  if (is_covered) return Nearness::kWithin;
  const Nearness edges = space_ == Space::kPlane
                             ? test_in_plane(shape, header, windows.boxes()[0], examined)
                             : test_on_sphere(shape, header, windows, examined);
  return edges == Nearness::kBeyond && verdict != Verdict{} ? Nearness::kUncertain : edges;
}

template <typename Bytes>
Nearness Disc::test_in_plane(Bytes shape, const ShapeHeader& header, const Box& window,
                             uint64_t& examined) const {
  const double error = error_ + 2 * header.margin();
  const double sure = std::max(distance_ - error, 0.0);
  const double reach = distance_ + error;
  bool is_in_reach = false;
  const auto is_within = [&](Point a, Point b) {
    const Point from{a.x - position_.x, a.y - position_.y};
    const Point nearest = nearest_on(from, {b.x - position_.x, b.y - position_.y});
    is_in_reach |= squared(nearest) <= reach * reach;
    if (!(squared(nearest) < sure * sure)) return false;
    if (header.has_holes == 0) return true;

    // PostGIS measures to a part's shell from outside it, and to one hole from inside that, so an
    // edge of a hole that strays does not count. But between us and any point that is inside the
    // polygon there is an edge that does. We look for such a point beside this edge.
    const Point step{b.x - a.x, b.y - a.y};
    const double along =
        std::min(0.5, (sure - std::sqrt(squared(nearest))) / 2 / std::sqrt(squared(step)));
    const double forwards =
        squared({nearest.x - from.x, nearest.y - from.y}) < squared(step) / 4 ? along : -along;
    for (const double aside : {along / 1024, -along / 1024}) {
      const Point witness{position_.x + nearest.x + forwards * step.x - aside * step.y,
                          position_.y + nearest.y + forwards * step.y + aside * step.x};
      if (locate(shape, witness, examined).location == Location::kInside) return true;
    }
    return false;
  };
  if (find_edge(shape, header, window.expanded(2 * header.margin()), examined, is_within))
    return Nearness::kWithin;
  return is_in_reach ? Nearness::kUncertain : Nearness::kBeyond;
}

// PostGIS finds the nearest point on the sphere, and then measures to that on the ellipsoid. So
// the answer is yes if an edge is within the distance, and no nearer edge is not.
template <typename Bytes>
Nearness Disc::test_on_sphere(Bytes shape, const ShapeHeader& header, const Windows& windows,
                              uint64_t& examined) const {
  // An angle is at most its tangent, so an edge this near settles it.
  const double sure = std::max(distance_ - error_, 0.0) / metric_.greatest_radius();
  const double reach_angle = angle_beyond(distance_, metric_);
  const double reach =
      reach_angle < 0.1 ? reach_angle * (1 + reach_angle * reach_angle) : kInfinity;
  double nearest_within = kInfinity;  // Angles.
  double nearest_other = kInfinity;
  bool is_in_reach = false;
  for (const Box& window : windows.boxes()) {
    const Face face = Face::under(window.centre());
    const Point centre = face.centre();
    const Vector3 up = face.to_local(bearing_.up);
    const Vector3 east = face.to_local(bearing_.east);
    const Vector3 north = face.to_local(bearing_.north);
    const auto is_within = [&](Point a, Point b) {
      const bool is_clear =
          (std::min(a.x, b.x) > window.x_max) | (std::max(a.x, b.x) < window.x_min) |
          (std::min(a.y, b.y) > window.y_max) | (std::max(a.y, b.y) < window.y_min);
      if (is_clear || face.is_past_a_side(a, b)) return false;
      const Vector3 from{a.x - centre.x, a.y - centre.y, 1};
      const Vector3 to{b.x - centre.x, b.y - centre.y, 1};

      if (!(std::min(from.dot(up), to.dot(up)) > kLeastHeight)) {
        is_in_reach = true;
        nearest_other = 0;
        return false;
      }
      const auto seen = [&](const Vector3& v) {
        const double scale = 1 / v.dot(up);
        return Point{v.dot(east) * scale, v.dot(north) * scale};
      };
      const Point nearest = nearest_on(seen(from), seen(to));
      if (squared(nearest) < sure * sure) return true;
      if (squared(nearest) > reach * reach) return false;
      const double tangent = std::sqrt(squared(nearest));
      const double angle = std::atan(tangent);
      const double length =
          tangent > 0
              ? std::hypot(nearest.x * east_radius_, nearest.y * north_radius_) * angle / tangent
              : 0;
      is_in_reach |= length <= distance_ + error_;
      double& least = length < distance_ - error_ ? nearest_within : nearest_other;
      least = std::min(least, angle);
      return angle * metric_.greatest_radius() < distance_ - error_;
    };
    if (window.overlaps(header.box) && find_edge(shape, header, window, examined, is_within))
      return Nearness::kWithin;
  }
  if (nearest_within + error_ / metric_.major_axis < nearest_other) return Nearness::kWithin;
  return is_in_reach ? Nearness::kUncertain : Nearness::kBeyond;
}

template Nearness Disc::test(FlatBytes, const Windows&, uint64_t&) const;
template Nearness Disc::test(PagedRange, const Windows&, uint64_t&) const;

}  // namespace geofence
