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
constexpr double kLowestHeight = 0.2;

// Edges are in several buckets, so a plain scan is quicker than more than this share of them.
constexpr double kShareWorthHashing = 0.4;

// The point between a and b that is nearest to the origin.
inline Point nearest_on(Point a, Point b) {
  const Point step{b.x - a.x, b.y - a.y};
  const double share = -(a.x * step.x + a.y * step.y) / (step.x * step.x + step.y * step.y);
  // Not a number for an edge of no length.
  const double on_edge = lesser(greater(Doubles{share, share}, Doubles{}), Doubles{1, 1})[0];
  return {a.x + on_edge * step.x, a.y + on_edge * step.y};
}

double squared(Point p) { return p.x * p.x + p.y * p.y; }

bool may_meet(Point a, Point b, const Box& window) {
  return !((std::min(a.x, b.x) > window.x_max) | (std::max(a.x, b.x) < window.x_min) |
           (std::min(a.y, b.y) > window.y_max) | (std::max(a.y, b.y) < window.y_min));
}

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
  if (header.tables != 0) {
    const auto tables = shape.template read<EdgeTables>(sizeof(ShapeHeader));
    const Doubles corner{header.box.x_min, header.box.y_min};
    const Ints low = tables.buckets_of(Doubles{window.x_min, window.y_min} - corner);
    const Ints high = tables.buckets_of(Doubles{window.x_max, window.y_max} - corner);
    const Doubles shares =
        (__builtin_convertvector(high, Doubles) - __builtin_convertvector(low, Doubles) + 1) /
        (__builtin_convertvector(std::bit_cast<Ints>(tables.last), Doubles) + 1);
    const size_t axis = shares[1] < shares[0] ? 1 : 0;
    if (shares[axis] < kShareWorthHashing) {
      first = tables.offset[axis] + uint64_t{static_cast<uint32_t>(low[axis])} * sizeof(Bucket);
      end =
          tables.offset[axis] + (static_cast<uint32_t>(high[axis]) + uint64_t{1}) * sizeof(Bucket);
    }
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
class Disc::SphereJudge {
 public:
  explicit SphereJudge(const Disc& disc)
      : disc_(disc),
        // An angle is at most its tangent.
        sure_(std::max(disc.distance_ - disc.error_, 0.0) / disc.metric_.greatest_radius()) {
    const double angle = angle_beyond(disc.distance_, disc.metric_);
    reach_ = angle < 0.1 ? angle * (1 + angle * angle) : kInfinity;
  }

  void turn_to(Face face) {
    centre_ = face.centre();
    local_ = {face.to_local(disc_.bearing_.up), face.to_local(disc_.bearing_.east),
              face.to_local(disc_.bearing_.north)};
  }

  // For an edge on that face. True if it settles the answer as yes.
  bool add(Point a, Point b) {
    const Vector3 from{a.x - centre_.x, a.y - centre_.y, 1};
    const Vector3 to{b.x - centre_.x, b.y - centre_.y, 1};
    if (!(std::min(from.dot(local_.up), to.dot(local_.up)) > kLowestHeight)) {
      is_in_reach_ = true;
      nearest_other_ = 0;
      return false;
    }
    const auto seen = [&](const Vector3& v) {
      const double scale = 1 / v.dot(local_.up);
      return Point{v.dot(local_.east) * scale, v.dot(local_.north) * scale};
    };
    const Point nearest = nearest_on(seen(from), seen(to));
    if (squared(nearest) < sure_ * sure_) return true;
    return !(squared(nearest) > reach_ * reach_) && add_borderline(nearest);
  }

  Nearness finish() const {
    if (nearest_within_ + disc_.error_ / disc_.metric_.major_axis < nearest_other_)
      return Nearness::kWithin;
    return is_in_reach_ ? Nearness::kUncertain : Nearness::kBeyond;
  }

 private:
  bool add_borderline(Point nearest) {
    const double tangent = std::sqrt(squared(nearest));
    const double angle = std::atan(tangent);
    const double length =
        tangent > 0 ? std::hypot(nearest.x * disc_.east_radius_, nearest.y * disc_.north_radius_) *
                          angle / tangent
                    : 0;
    is_in_reach_ |= length <= disc_.distance_ + disc_.error_;
    double& least = length < disc_.distance_ - disc_.error_ ? nearest_within_ : nearest_other_;
    least = std::min(least, angle);
    return angle * disc_.metric_.greatest_radius() < disc_.distance_ - disc_.error_;
  }

  const Disc& disc_;
  double sure_;  // Tangents.
  double reach_;
  Point centre_{};
  Bearing local_{};
  double nearest_within_ = kInfinity;  // Angles.
  double nearest_other_ = kInfinity;
  bool is_in_reach_ = false;
};

template <typename Bytes>
Nearness Disc::test_on_sphere(Bytes shape, const ShapeHeader& header, const Windows& windows,
                              uint64_t& examined) const {
  SphereJudge judge(*this);
  for (const Box& window : windows.boxes()) {
    if (!window.overlaps(header.box)) continue;
    const Face face = Face::under(window.centre());
    judge.turn_to(face);
    const auto settles = [&](Point a, Point b) {
      return may_meet(a, b, window) && !face.is_past_a_side(a, b) && judge.add(a, b);
    };
    if (find_edge(shape, header, window, examined, settles)) return Nearness::kWithin;
  }
  return judge.finish();
}

template <typename Bytes>
bool Disc::collect_edges(Bytes shape, const Windows& windows, size_t limit,
                         std::vector<Edge>& edges, uint64_t& examined) const {
  const auto header = shape.template read<ShapeHeader>(0);
  const Box window = windows.bounds().expanded(2 * header.margin());
  if (space_ == Space::kPlane ? header.has_holes != 0
                              : !Face::under(position_).box().contains(window))
    return false;
  const double reach =
      space_ == Space::kPlane ? distance_ + error_ + 2 * header.margin() : kInfinity;
  const auto first = std::ssize(edges);
  const bool are_too_many = find_edge(shape, header, window, examined, [&](Point a, Point b) {
    const Point nearest =
        nearest_on({a.x - position_.x, a.y - position_.y}, {b.x - position_.x, b.y - position_.y});
    if (may_meet(a, b, window) && squared(nearest) <= reach * reach &&
        std::count(edges.begin() + first, edges.end(), Edge{a, b}) == 0) {
      edges.push_back({a, b});
    }
    return edges.size() - first > limit;
  });
  if (are_too_many) edges.resize(first);
  return !are_too_many;
}

Nearness Disc::test_edges(std::span<const Edge> edges, double margin) const {
  if (space_ == Space::kSphere) {
    SphereJudge judge(*this);
    judge.turn_to(Face::under(position_));
    const bool is_settled =
        std::ranges::any_of(edges, [&](const Edge& edge) { return judge.add(edge.a, edge.b); });
    return is_settled ? Nearness::kWithin : judge.finish();
  }
  double least = kInfinity;
  // A circle's centre, which is worth sparing the division.
  if (edges.size() == 1 && edges[0].a == edges[0].b) {
    least = squared({edges[0].a.x - position_.x, edges[0].a.y - position_.y});
    edges = {};
  }
  for (const auto& [a, b] : edges) {
    least = std::min(least, squared(nearest_on({a.x - position_.x, a.y - position_.y},
                                               {b.x - position_.x, b.y - position_.y})));
  }
  const double sure = std::max(distance_ - error_ - 2 * margin, 0.0);
  const double reach = distance_ + error_ + 2 * margin;
  return static_cast<Nearness>((least <= reach * reach ? 1 : 0) + (least < sure * sure ? 1 : 0));
}

template bool Disc::collect_edges(FlatBytes, const Windows&, size_t, std::vector<Edge>&,
                                  uint64_t&) const;
template bool Disc::collect_edges(PagedRange, const Windows&, size_t, std::vector<Edge>&,
                                  uint64_t&) const;
template Nearness Disc::test(FlatBytes, const Windows&, uint64_t&) const;
template Nearness Disc::test(PagedRange, const Windows&, uint64_t&) const;

}  // namespace geofence
