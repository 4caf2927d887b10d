#include "core/probability.h"

#include "core/gaussian.h"
#include "core/locate.h"
#include "core/rings.h"
#include "core/trapezoids.h"

namespace geofence {
namespace {

constexpr double kGreatCircleMetres = 0.01;

Linework polygons_of(const SerializedGeometry& geometry, Space space, Workspace& workspace) {
  Chains chains = geometry.chains();
  std::erase_if(chains.chains,
                [](const Chains::Chain& chain) { return chain.kind == Chains::Kind::kLine; });
  if (space == Space::kPlane) return {std::move(chains), "region"};

  if (!std::ranges::all_of(chains.vertices,
                           [](Point p) { return kWorld.expanded(360).contains(p); }))
    throw InvalidArgument("region has a coordinate that is not on the globe");
  Chains flat;
  for (const Chains::Chain& chain : chains.chains) {
    const std::vector<Point> ring = flatten_great_circles(
        std::span(chains.vertices).subspan(chain.first, chain.end - chain.first),
        kGreatCircleMetres, workspace);
    const auto first = static_cast<uint32_t>(flat.vertices.size());
    flat.vertices.insert(flat.vertices.end(), ring.begin(), ring.end());
    if (flat.vertices.size() > kMaxVertices)
      throw LimitExceeded("the edges of region are too long");
    flat.chains.push_back({first, static_cast<uint32_t>(flat.vertices.size()), chain.kind});
  }
  return {std::move(flat), "region"};
}

// Keeps 0 and 1 for what is certain.
double strictly_between(double share) { return std::clamp(share, 0x1p-53, 1 - 0x1p-53); }

// Half-planes whose intersection is the polygon within the unit disc, if there are a few such. That
// is so if each edge that enters the disc has the whole ring on its inner side.
std::optional<std::vector<HalfPlane>> as_half_planes(const Outline& near, double tolerance) {
  if (near.rings.size() != 1 || near.vertices.size() > 32) return std::nullopt;
  const double sense = signed_area(near) > 0 ? 1 : -1;
  std::vector<HalfPlane> planes;
  bool is_convex = true;
  for_each_edge(near, [&](const Edge& edge) {
    if (!is_convex || squared_distance_from_origin(edge) >= 1) return;
    const Point step = step_of(edge);
    const double scale = sense / std::sqrt(dot(step, step));
    const Point normal{-step.y * scale, step.x * scale};
    const HalfPlane plane{normal, dot(normal, edge.a)};
    is_convex =
        std::ranges::all_of(near.vertices, [&](Point p) { return plane.depth(p) >= -tolerance; });
    planes.push_back(plane);
  });
  if (!is_convex) return std::nullopt;
  return planes;
}

// A null sigma is the uniform density. Nothing if the case is one for the sweep.
std::optional<double> share_in_half_planes(const Outline& whole, std::vector<HalfPlane> planes,
                                           std::optional<double> sigma, double tolerance,
                                           Workspace& workspace) {
  for (const HalfPlane& plane : planes) {
    if (std::ranges::all_of(whole.vertices, [&](Point p) { return plane.depth(p) <= tolerance; }))
      return 0;
  }
  std::erase_if(planes, [&](const HalfPlane& plane) {
    return std::ranges::all_of(whole.vertices,
                               [&](Point p) { return plane.depth(p) >= -tolerance; });
  });
  if (planes.empty()) return 1;

  Outline part;
  std::vector<Point> ring;
  std::vector<Point> spare;
  for (size_t i = 0; i < whole.rings.size(); ++i) {
    RingSpan left = ring_of(whole, i);
    for (const HalfPlane& plane : planes) {
      workspace.advance(left.size());
      keep_side(left, plane, spare);
      std::swap(ring, spare);
      left = ring;
    }
    add_ring(part, left, whole.rings[i].is_hole);
  }
  const double inside = signed_area(part);
  if (inside <= 8 * tolerance) return std::nullopt;  // It may be nothing but rounding.
  const std::optional<double> share =
      sigma ? quick_gaussian_share(part, whole, *sigma, workspace) : inside / signed_area(whole);
  if (!share) return std::nullopt;
  return strictly_between(*share);
}

struct Extent {
  double area = 0;
  double height = 0;  // Of the tallest trapezoid.

  void add(const Trapezoid& t) {
    area += t.area();
    height = std::max({height, t.left_height(), t.right_height()});
  }
  // No more than the sweep leaves between two upright edges that coincide.
  bool is_sliver(double tolerance) const { return area <= 4 * tolerance * height; }
};

double share_by_sweep(const Outline& whole, const Outline& near, std::optional<double> sigma,
                      double tolerance, Workspace& workspace) {
  const auto trapezoids = cut_into_trapezoids(whole, near, tolerance, workspace);
  Extent inside;
  Extent outside;
  for (const Trapezoid& t : trapezoids) (t.is_covered ? inside : outside).add(t);
  if (inside.area <= outside.area && inside.is_sliver(tolerance)) return 0;
  if (outside.area <= inside.area && outside.is_sliver(tolerance)) return 1;
  if (!sigma) return strictly_between(inside.area / (inside.area + outside.area));

  const auto rings_where = [&](bool is_covered) {
    const auto is_chosen = [&](const Trapezoid& t) { return t.is_covered == is_covered; };
    return boundary_of(trapezoids, is_chosen, tolerance, workspace);
  };
  const Outline part = rings_where(true);
  const std::optional<double> share = quick_gaussian_share(part, whole, *sigma, workspace);
  return strictly_between(
      share ? *share : careful_gaussian_share(part, rings_where(false), *sigma, workspace));
}

// Points that are uniform over some rings. The area is laid out trapezoid by trapezoid and cut into
// equal strata, and each stratum has one point, so a thin region wastes none.
class Sampler {
 public:
  Sampler(std::vector<Trapezoid> trapezoids, uint32_t samples, uint64_t seed)
      : trapezoids_(std::move(trapezoids)), state_(seed) {
    if (trapezoids_.empty()) throw InvalidArgument("the uncertainty region is too thin to sample");
    for (const Trapezoid& t : trapezoids_) stratum_ += t.area() / samples;
  }

  Point next() {
    const double place = (taken_++ + uniform()) * stratum_;
    while (current_ + 1 < trapezoids_.size() && place >= passed_ + trapezoids_[current_].area())
      passed_ += trapezoids_[current_++].area();
    const Trapezoid& t = trapezoids_[current_];
    // Inverts the area to the left of a wall, which is quadratic in the wall's place.
    const double share = t.area() > 0 ? std::min((place - passed_) / t.area(), 1.0) : 0;
    const double left = std::max(t.left_height(), 0.0);
    const double right = std::max(t.right_height(), 0.0);
    const double root = left + std::sqrt((1 - share) * left * left + share * right * right);
    const double along = root > 0 ? share * (left + right) / root : 0;
    return Edge{t.bottom.at(along), t.top.at(along)}.at(uniform());
  }

 private:
  // SplitMix64.
  double uniform() {
    uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return static_cast<double>((z ^ z >> 31) >> 11) * 0x1p-53;
  }

  std::vector<Trapezoid> trapezoids_;
  uint64_t state_;
  double stratum_ = 0;
  uint32_t taken_ = 0;
  size_t current_ = 0;
  double passed_ = 0;
};

}  // namespace

QueryRegion::QueryRegion(const Ruler& ruler, const SerializedGeometry& geometry, Space space,
                         Workspace& workspace)
    : ruler_(ruler),
      space_(space),
      linework_(polygons_of(geometry, space, workspace)),
      windows_(ruler.windows(linework_.box(), 0)) {}

Cover QueryRegion::cover(Point location, double radius, Workspace& workspace) const {
  Outline near;
  return cover(LocalFrame(ruler_, location, radius), near, workspace);
}

Cover QueryRegion::cover(const LocalFrame& frame, Outline& near, Workspace& workspace) const {
  if (frame.is_point()) {
    const auto covers = [&](double turn) {
      return linework_.covers({frame.location().x + turn, frame.location().y});
    };
    const bool is_covered =
        covers(0) || (space_ == Space::kSphere && (covers(-360) || covers(360)));
    return is_covered ? Cover::kAll : Cover::kNone;
  }
  linework_.add_near(frame, near, workspace);
  bool has_edge = false;
  for_each_edge(near, [&](const Edge& edge) {
    has_edge = has_edge || squared_distance_from_origin(edge) < 1;
  });
  if (has_edge) return Cover::kUnknown;
  return polygons_cover(near, {0, 0}) ? Cover::kAll : Cover::kNone;
}

double probability(const UncertaintyRegion& position, const QueryRegion& region, Pdf pdf,
                   std::optional<double> sigma, Workspace& workspace) {
  const LocalFrame& frame = position.frame();
  Outline near;
  if (const Cover cover = region.cover(frame, near, workspace); cover != Cover::kUnknown)
    return cover == Cover::kAll ? 1 : 0;

  std::optional<double> spread;  // In radii. Beyond these bounds the answer no longer changes.
  if (pdf == Pdf::kGaussian) spread = sigma ? std::clamp(*sigma / frame.radius(), 1e-12, 1e6) : 0.2;
  const double tolerance = frame.tolerance();
  if (auto planes = as_half_planes(near, tolerance)) {
    const auto share =
        share_in_half_planes(position.rings(), std::move(*planes), spread, tolerance, workspace);
    if (share) return *share;
  }
  return share_by_sweep(position.rings(), near, spread, tolerance, workspace);
}

double sampled_probability(const UncertaintyRegion& position, const QueryRegion& region,
                           FunctionRef<double(Point)> density, uint32_t samples, uint64_t seed,
                           Workspace& workspace) {
  const LocalFrame& frame = position.frame();
  const double uniform = probability(position, region, Pdf::kUniform, std::nullopt, workspace);
  if (frame.is_point()) return uniform;
  const bool is_certain = uniform == 0 || uniform == 1;
  ByteVector shape;
  if (is_certain) {
    samples = std::min(samples, 100U);
  } else {
    Outline near;
    region.cover(frame, near, workspace);
    shape = build_shape(near, workspace);
  }

  Sampler sampler(cut_into_trapezoids(position.rings(), {}, frame.tolerance(), workspace), samples,
                  seed);
  long double inside = 0;
  long double total = 0;
  uint64_t examined = 0;
  for (uint32_t i = 0; i < samples; ++i) {
    workspace.advance(16);
    const Point p = sampler.next();
    const double weight = density({p.x * frame.radius(), p.y * frame.radius()});
    total += weight;
    if (!is_certain && locate(FlatBytes(shape), p, examined).location != Location::kOutside)
      inside += weight;
  }
  if (is_certain) return uniform;
  if (total == 0) throw InvalidArgument("density is 0 at every sample");
  return static_cast<double>(inside / total);
}

}  // namespace geofence
