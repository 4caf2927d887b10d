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

// Each triangle errs by a share of exp(-12) = 6.1e-6 from the cut, 2.6e-6 from the table and 4e-6
// from the nodes. A whole that keeps a twentieth of its triangles' sum thus errs by 2.6e-4, and a
// ratio by twice that. The default sigma puts the rim just beyond the reach, where edges are cheap.
constexpr Rule kQuick{kFourPoints, 2, 24};
constexpr double kLeastKept = 0.05;

constexpr Rule kCareful{kEightPoints, 0.5, 80};

double kernel(double r_squared) {
  return r_squared > 1e-30 ? -std::expm1(-r_squared / 2) / r_squared : 0.5;
}

// The kernel up to the quick rule's reach. Its second derivative is a twelfth of it at most, so a
// line between entries 1/64 apart errs by a share of 1 / (12 * 8 * 64^2).
class KernelTable {
 public:
  KernelTable() {
    for (size_t i = 0; i < values_.size(); ++i) values_[i] = kernel(1.0 * i / kPerUnit);
  }

  double operator()(double r_squared) const {
    const double place = std::min(r_squared, kQuick.reach) * kPerUnit;
    const auto i = static_cast<int>(place);
    return values_[i] + (place - i) * (values_[i + 1] - values_[i]);
  }

 private:
  static constexpr int kPerUnit = 64;

  std::array<double, static_cast<size_t>(kQuick.reach) * kPerUnit + 2> values_;
};

// As atan2. The series errs by t^9 / 9.
double angle_of(double sine, double cosine) {
  if (!(std::abs(sine) < 0.1 * cosine)) return std::atan2(sine, cosine);
  const double t = sine / cosine;
  return t * (1 - t * t * (1.0 / 3 - t * t * (1.0 / 5 - t * t * (1.0 / 7))));
}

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

  // The angle between two places on it, as seen from the origin.
  double angle(double a, double b) const {
    return a == b ? 0 : angle_of(height * (b - a), height * height + a * b);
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
template <typename Kernel>
double triangle_mass(const Edge& edge, double sigma, const Rule& rule, const Kernel& kernel_at) {
  // No point of the edge has an r^2 below this.
  const double least =
      std::min(dot(edge.a, edge.a), dot(edge.b, edge.b)) - dot(step_of(edge), step_of(edge)) / 4;
  if (least >= rule.reach * sigma * sigma)
    return angle_of(cross(edge.a, edge.b), dot(edge.a, edge.b));

  const Stretch stretch(edge, sigma);
  const auto [from, to] = stretch.within(rule.reach);
  double sum = stretch.angle(stretch.from, from) + stretch.angle(to, stretch.to);
  const int pieces = to > from ? 1 + static_cast<int>((to - from) / rule.piece) : 0;
  for (int i = 0; i < pieces; ++i) {
    const double length = (to - from) / pieces;
    sum += stretch.integral(from + i * length, from + (i + 1) * length, rule, kernel_at);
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
  static const KernelTable table;
  double total = 0;
  double size = 0;
  for_each_edge(whole, [&](const Edge& edge) {
    const double mass = triangle_mass(edge, sigma, kQuick, table);
    total += mass;
    size += std::abs(mass);
  });
  if (!(total > kLeastKept * size)) return std::nullopt;
  double inside = 0;
  for_each_edge(part,
                [&](const Edge& edge) { inside += triangle_mass(edge, sigma, kQuick, table); });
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
      sum += is_tail ? tail_mass({edge, sigma}, gap / sigma)
                     : triangle_mass(edge, sigma, kCareful, kernel);
    });
    return std::max(sum, std::numeric_limits<double>::min());
  };
  const double inside = mass_of(part);
  return inside / (inside + mass_of(rest));
}

}  // namespace geofence
