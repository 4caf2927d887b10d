#include "core/gaussian.h"

#include "core/rings.h"

namespace geofence {
namespace {

// A pair of Gauss-Legendre nodes, at plus and minus `place` on an interval from -1 to 1.
struct Node {
  double place;
  double weight;
};
constexpr std::array<Node, 2> kFourPoints{
    {{0.3399810435848563, 0.6521451548625461}, {0.8611363115940526, 0.3478548451374538}}};
constexpr std::array<Node, 4> kEightPoints{{{0.1834346424956498, 0.3626837833783620},
                                            {0.5255324099163290, 0.3137066458778873},
                                            {0.7966664774136267, 0.2223810344533745},
                                            {0.9602898564975363, 0.1012285362903763}}};

struct Rule {
  std::span<const Node> nodes;
  double piece;  // The longest, in sigmas.
  double reach;  // The r^2 beyond which the exponential counts as 0.
};

// Each triangle errs by a share of exp(-12) = 6.1e-6 from the cut, and under 2e-6 from the nodes.
// A whole that keeps a twentieth of its triangles' sum thus errs by 1.6e-4, and a ratio by twice
// that. The default sigma puts the rim just beyond the reach, where an edge costs no exponential.
constexpr Rule kQuick{kFourPoints, 2, 24};
constexpr double kLeastKept = 0.05;

constexpr Rule kCareful{kEightPoints, 0.5, 80};

// An edge on its own line, in sigmas: its signed distance, and its ends from the foot.
struct Stretch {
  double height;
  double from;
  double to;

  Stretch(const Edge& edge, double sigma) {
    const Point step = step_of(edge);
    const double length = std::sqrt(dot(step, step));
    const double scale = length > 0 ? 1 / (length * sigma) : 0;
    height = cross(edge.a, step) * scale;
    from = dot(edge.a, step) * scale;
    to = dot(edge.b, step) * scale;
  }

  // The ends of its part where r^2 is below `reach`. They are equal if there is none.
  std::pair<double, double> within(double reach) const {
    const double half = std::sqrt(std::max(reach - height * height, 0.0));
    return {std::min(std::max(-half, from), to), std::min(std::max(half, from), to)};
  }

  // The angle between two places on one side of the foot, as seen from the origin.
  double angle(double a, double b) const {
    if (a == b) return 0;
    const double t = height * (b - a) / (height * height + a * b);
    // The series errs by t^9 / 9.
    if (std::abs(t) > 0.1 || a * b < 0)
      return std::atan2(height * (b - a), height * height + a * b);
    return t * (1 - t * t * (1.0 / 3 - t * t * (1.0 / 5 - t * t / 7)));
  }

  template <typename Function>
  double integral(double a, double b, const Rule& rule, const Function& of_r_squared) const {
    const double middle = (a + b) / 2;
    const double half = (b - a) / 2;
    double sum = 0;
    for (const Node& node : rule.nodes) {
      for (const double along : {middle - half * node.place, middle + half * node.place})
        sum += node.weight * of_r_squared(height * height + along * along);
    }
    return sum * half * height;
  }
};

// 2pi times the signed mass of the triangle.
double triangle_mass(const Stretch& edge, const Rule& rule) {
  const auto [from, to] = edge.within(rule.reach);
  double sum = edge.angle(edge.from, from) + edge.angle(to, edge.to);
  const int pieces = static_cast<int>(std::ceil((to - from) / rule.piece));
  for (int i = 0; i < pieces; ++i) {
    const double length = (to - from) / pieces;
    sum += edge.integral(from + i * length, from + (i + 1) * length, rule, [](double s) {
      if (s > 0.5) return (1 - std::exp(-s / 2)) / s;
      return s > 1e-30 ? -std::expm1(-s / 2) / s : 0.5;
    });
  }
  return sum;
}

// Around rings that leave out the origin the angles sum to 0, so only the exponential remains. It
// is scaled by exp(gap^2 / 2), lest it underflow. `gap` is from 1 to 1e6, and no edge is nearer.
double tail_mass(const Stretch& edge, double gap) {
  auto [from, to] = edge.within(gap * gap + kCareful.reach);
  double sum = 0;
  while (from < to) {
    // The exponent changes by about 1 on each piece, at most.
    const double end = std::min(to, from + kCareful.piece / std::max(1.0, std::abs(from) / 2));
    sum -= edge.integral(from, end, kCareful,
                         [&](double s) { return std::exp((gap * gap - s) / 2) / s; });
    from = end;
  }
  return sum;
}

}  // namespace

std::optional<double> quick_gaussian_share(const Outline& part, const Outline& whole, double sigma,
                                           Workspace& workspace) {
  workspace.advance(part.vertices.size() + whole.vertices.size());
  double total = 0;
  double size = 0;
  for_each_edge(whole, [&](const Edge& edge) {
    const double mass = triangle_mass({edge, sigma}, kQuick);
    total += mass;
    size += std::abs(mass);
  });
  if (!(total > kLeastKept * size)) return std::nullopt;
  double inside = 0;
  for_each_edge(part, [&](const Edge& edge) { inside += triangle_mass({edge, sigma}, kQuick); });
  return inside / total;
}

double careful_gaussian_share(const Outline& part, const Outline& rest, double sigma,
                              Workspace& workspace) {
  double gap = kInfinity;
  int turns = 0;
  for (const Outline* outline : {&part, &rest}) {
    for_each_edge(*outline, [&](const Edge& edge) {
      gap = std::min(gap, squared_distance_from_origin(edge));
    });
    for (size_t i = 0; i < outline->rings.size(); ++i)
      turns += winding_of(ring_of(*outline, i), {0, 0}).turns;
  }
  gap = std::sqrt(gap);
  const bool is_tail = turns == 0 && gap > sigma;
  if (is_tail) sigma = std::max(sigma, gap * 1e-6);  // Below that, r^2 - gap^2 is lost to rounding.

  const auto mass_of = [&](const Outline& outline) {
    double sum = 0;
    for_each_edge(outline, [&](const Edge& edge) {
      workspace.advance(16);
      sum +=
          is_tail ? tail_mass({edge, sigma}, gap / sigma) : triangle_mass({edge, sigma}, kCareful);
    });
    return std::max(sum, std::numeric_limits<double>::min());
  };
  const double inside = mass_of(part);
  return inside / (inside + mass_of(rest));
}

}  // namespace geofence
