#include "core/trapezoids.h"

#include <numeric>
#include <string>
#include <utility>

namespace geofence {
namespace {

constexpr uint32_t kNothing = std::numeric_limits<uint32_t>::max();

enum class Label : uint8_t { kOutside, kFree, kCovered };

// Sorts by operator<, which goes by x first. A few items that are spread from -1 to 1 are nearly in
// order once dealt into columns, which spares the mispredicted branches of a general sort.
template <typename T>
void sort_from_left(std::vector<T>& items, Workspace& workspace) {
  constexpr size_t kColumns = 256;
  if (items.size() > 2 * kColumns) {
    cancellable_sort(items, workspace, std::less<>());
    return;
  }
  const auto column_of = [](const T& item) {
    return static_cast<int>(std::clamp((item.x + 1) * kColumns / 2, 0.0, kColumns - 1.0));
  };
  std::array<uint16_t, kColumns> starts{};
  for (const T& item : items) ++starts[column_of(item)];
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), uint16_t{0});
  std::vector<T> dealt(items.size());
  for (const T& item : items) dealt[starts[column_of(item)]++] = item;
  for (size_t i = 0; i < dealt.size(); ++i) {
    size_t k = i;
    for (; k > 0 && dealt[i] < items[k - 1]; --k) items[k] = items[k - 1];
    items[k] = dealt[i];
  }
}

// Follows a path across rings, and knows what it is in.
class Tally {
 public:
  Tally(const Outline& base, const Outline& cover)
      : base_rings_(base.rings.size()), rings_(cover.rings.size()) {
    for (uint32_t i = 0; i < rings_.size(); ++i)
      rings_[i].shell = cover.rings[i].is_hole && i > 0 ? rings_[i - 1].shell : i;
  }

  // The base's rings are numbered first.
  Label cross(uint32_t number, int direction) {
    if (number < base_rings_) {
      base_turns_ += direction;
    } else {
      cross_cover(number - base_rings_, direction);
    }
    if (base_turns_ == 0) return Label::kOutside;
    return polygons_ > 0 ? Label::kCovered : Label::kFree;
  }

 private:
  struct Ring {
    uint32_t shell = 0;
    int turns = 0;
    int score = 0;  // Of a shell: 1 while inside it, less 1 for each of its holes that we are in.
  };

  void cross_cover(uint32_t number, int direction) {
    Ring& ring = rings_[number];
    const int entered = (ring.turns == 0 ? 1 : 0) - (ring.turns == -direction ? 1 : 0);
    ring.turns += direction;
    int& score = rings_[ring.shell].score;
    polygons_ -= score == 1 ? 1 : 0;
    score += ring.shell == number ? entered : -entered;
    polygons_ += score == 1 ? 1 : 0;
  }

  uint32_t base_rings_;
  std::vector<Ring> rings_;
  int base_turns_ = 0;
  int polygons_ = 0;
};

// An edge that the line meets.
struct Side {
  Edge edge;  // From left to right.
  double slope;
  double left;  // Its heights at the slab's walls.
  double right;
  uint32_t source;
  uint32_t ring;
  int direction;

  double height_at(double x) const {
    return x == edge.b.x ? edge.b.y : edge.a.y + slope * (x - edge.a.x);
  }
};

class Sweep {
 public:
  Sweep(const Outline& base, const Outline& cover, double tolerance, Workspace& workspace)
      : tolerance_(tolerance), workspace_(workspace), tally_(base, cover) {
    vertices_.reserve(base.vertices.size() + cover.vertices.size());
    uint32_t number = 0;
    for (const Outline* outline : {&base, &cover}) {
      for (size_t i = 0; i < outline->rings.size(); ++i, ++number) {
        for (const Point point : ring_of(*outline, i)) vertices_.push_back({point, number});
      }
    }
    trapezoids_.reserve(std::min<size_t>(vertices_.size() + 16, 1024));
    sides_.reserve(12);
  }

  std::vector<Trapezoid> run() {
    const std::vector<Stop> stops = align_vertices();
    for (size_t next = 0; next < stops.size();) {
      double x = stops[next].x;
      std::erase_if(sides_, [&](const Side& side) { return side.edge.b.x <= x; });
      for (; next < stops.size() && stops[next].x == x; ++next) start_sides(stops[next].vertex);
      while (next < stops.size() && x < stops[next].x) {
        const double end = order_sides(x, stops[next].x);
        fill_slab(x, end);
        for (Side& side : sides_) side.left = side.right;
        x = end;
      }
    }
    for (uint32_t i = 0; i < trapezoids_.size(); ++i) trapezoids_[i].part = root_of(i);
    return std::move(trapezoids_);
  }

 private:
  struct Vertex {
    Point point;
    uint32_t ring;
  };
  struct Stop {
    double x;
    uint32_t vertex;

    bool operator<(const Stop& other) const { return x < other.x; }
  };
  // A trapezoid's part in one slab.
  struct Cell {
    uint32_t trapezoid;
    double low;  // At the right wall.
    double high;
    double steepness;  // The greater of its sides' slopes.
  };

  // Puts vertices of nearly the same x on one wall, so that no upright crack is left between
  // polygons that touch.
  std::vector<Stop> align_vertices() {
    std::vector<Stop> stops(vertices_.size());
    for (uint32_t i = 0; i < stops.size(); ++i) stops[i] = {vertices_[i].point.x, i};
    sort_from_left(stops, workspace_);
    double wall = -kInfinity;
    double last = -kInfinity;
    for (Stop& stop : stops) {
      if (stop.x != last && (stop.x - last > tolerance_ || stop.x - wall > 4 * tolerance_))
        wall = stop.x;
      last = stop.x;
      stop.x = vertices_[stop.vertex].point.x = wall;
    }
    return stops;
  }

  void start_sides(uint32_t vertex) {
    const auto [a, ring] = vertices_[vertex];
    for (const int direction : {1, -1}) {
      const uint32_t other = vertex + direction;
      if (other >= vertices_.size() || vertices_[other].ring != ring) continue;
      const Point b = vertices_[other].point;
      if (b.x <= a.x) continue;
      sides_.push_back(
          {{a, b}, (b.y - a.y) / (b.x - a.x), a.y, a.y, std::min(vertex, other), ring, direction});
    }
  }

  // Sorts the sides for a slab from x on, and returns its end: the first crossing, or else `end`.
  // If neighbours in the middle are in order at both walls, then all are.
  double order_sides(double x, double end) {
    const auto is_below = [](const Side& a, const Side& b) {
      const double difference = (a.left + a.right) - (b.left + b.right);
      return difference < 0 || (difference == 0 && a.source < b.source);
    };
    for (;;) {
      for (Side& side : sides_) side.right = side.height_at(end);
      for (size_t i = 1; i < sides_.size(); ++i) {
        size_t k = i;
        for (; k > 0 && is_below(sides_[k], sides_[k - 1]); --k)
          std::swap(sides_[k], sides_[k - 1]);
        workspace_.advance(1 + i - k);
      }
      double first = end;
      for (size_t i = 1; i < sides_.size(); ++i) {
        const double left = sides_[i].left - sides_[i - 1].left;
        const double right = sides_[i].right - sides_[i - 1].right;
        if (std::min(left, right) >= -tolerance_ / 16) continue;
        const double crossing = x + (end - x) * (left / (left - right));
        if (crossing > x) first = std::min(first, crossing);
      }
      if (first == end) return end;
      end = first;
    }
  }

  // Steep sides can be far apart upwards and yet close sideways.
  bool is_sliver(const Side& bottom, const Side& top) const {
    const double height = std::max(top.left - bottom.left, top.right - bottom.right);
    if (height <= 4 * tolerance_) return true;
    if (height > 4 * tolerance_ * std::min(std::abs(bottom.slope), std::abs(top.slope)))
      return false;
    return box_of(top.edge).y_min < box_of(bottom.edge).y_max;
  }

  void fill_slab(double x, double end) {
    std::swap(cells_, earlier_cells_);
    cells_.clear();
    next_earlier_ = 0;
    Label open = Label::kOutside;
    size_t bottom = 0;
    size_t top = 0;
    for (size_t i = 0; i < sides_.size(); ++i) {
      const Label label = tally_.cross(sides_[i].ring, sides_[i].direction);
      if (i + 1 < sides_.size() && is_sliver(sides_[i], sides_[i + 1])) continue;
      if (label != open) {
        if (open != Label::kOutside)
          add_cell(x, end, sides_[bottom], sides_[top], open == Label::kCovered);
        open = label;
        bottom = i;
      }
      top = i + 1;
    }
  }

  // Lengthens the trapezoid that has the same sides, or else starts one and joins it to its
  // neighbours on the left.
  void add_cell(double x, double end, const Side& bottom, const Side& top, bool is_covered) {
    const double steepness = std::max(std::abs(bottom.slope), std::abs(top.slope));
    while (next_earlier_ < earlier_cells_.size() &&
           earlier_cells_[next_earlier_].high < bottom.left)
      ++next_earlier_;
    size_t last = next_earlier_;
    for (; last < earlier_cells_.size() && earlier_cells_[last].low <= top.left; ++last) {
      Trapezoid& earlier = trapezoids_[earlier_cells_[last].trapezoid];
      if (earlier.bottom_source == bottom.source && earlier.top_source == top.source &&
          earlier.is_covered == is_covered) {
        earlier.bottom.b = {end, bottom.right};
        earlier.top.b = {end, top.right};
        cells_.push_back({earlier_cells_[last].trapezoid, bottom.right, top.right, steepness});
        return;
      }
    }
    if (trapezoids_.size() == kMaxTrapezoids) {
      throw LimitExceeded("the edges near a location cut its disc into more than " +
                          std::to_string(kMaxTrapezoids) + " pieces");
    }
    const auto number = static_cast<uint32_t>(trapezoids_.size());
    trapezoids_.push_back({{{x, bottom.left}, {end, bottom.right}},
                           {{x, top.left}, {end, top.right}},
                           bottom.source,
                           top.source,
                           number,
                           is_covered});
    cells_.push_back({number, bottom.right, top.right, steepness});
    for (size_t i = next_earlier_; i < last; ++i) {
      const Cell& cell = earlier_cells_[i];
      const Trapezoid& earlier = trapezoids_[cell.trapezoid];
      const Edge door{{x, std::max(cell.low, bottom.left)}, {x, std::min(cell.high, top.left)}};
      if (earlier.is_covered == is_covered &&
          is_open(door, earlier, trapezoids_.back(), std::max(steepness, cell.steepness))) {
        const uint32_t root = root_of(cell.trapezoid);
        trapezoids_[root_of(number)].part = root;
      }
    }
  }

  // A tall door is still shut if a steep side passes close by its other end.
  bool is_open(const Edge& door, const Trapezoid& left, const Trapezoid& right,
               double steepness) const {
    const double least = kPassageTolerances * tolerance_;
    const double height = door.b.y - door.a.y;
    if (height <= least) return false;
    if (height > least * (1 + steepness)) return true;
    const auto is_clear = [&](Point p, uint32_t source) {
      const Edge seen{step_of({p, vertices_[source].point}),
                      step_of({p, vertices_[source + 1].point})};
      return squared_distance_from_origin(seen) > least * least;
    };
    return is_clear(door.b, left.bottom_source) && is_clear(door.b, right.bottom_source) &&
           is_clear(door.a, left.top_source) && is_clear(door.a, right.top_source);
  }

  uint32_t root_of(uint32_t i) {
    while (trapezoids_[i].part != i)
      i = trapezoids_[i].part = trapezoids_[trapezoids_[i].part].part;
    return i;
  }

  double tolerance_;
  Workspace& workspace_;
  Tally tally_;
  std::vector<Vertex> vertices_;
  std::vector<Side> sides_;
  std::vector<Cell> cells_;
  std::vector<Cell> earlier_cells_;
  size_t next_earlier_ = 0;
  std::vector<Trapezoid> trapezoids_;  // While the sweep runs, `part` leads to a union-find root.
};

// The bottoms and tops, as directed edges, joined where one continues another.
std::vector<Edge> slanted_edges(const std::vector<Trapezoid>& trapezoids,
                                FunctionRef<bool(const Trapezoid&)> is_chosen) {
  uint32_t sources = 0;
  for (const Trapezoid& t : trapezoids)
    sources = std::max({sources, t.bottom_source + 1, t.top_source + 1});
  std::vector<std::array<uint32_t, 2>> latest(sources, {kNothing, kNothing});
  std::vector<Edge> edges;
  edges.reserve(2 * trapezoids.size());
  for (const Trapezoid& t : trapezoids) {
    if (!is_chosen(t)) continue;
    uint32_t& bottom = latest[t.bottom_source][0];
    if (bottom != kNothing && edges[bottom].b == t.bottom.a) {
      edges[bottom].b = t.bottom.b;
    } else {
      bottom = edges.size();
      edges.push_back(t.bottom);
    }
    uint32_t& top = latest[t.top_source][1];
    if (top != kNothing && edges[top].a == t.top.a) {
      edges[top].a = t.top.b;
    } else {
      top = edges.size();
      edges.push_back({t.top.b, t.top.a});
    }
  }
  return edges;
}

// For each edge, the one that follows it. As many edges start on a wall as end there, and the
// boundary runs along the wall from each end to the nearest start that is still free.
std::vector<uint32_t> successors(const std::vector<Edge>& edges, Workspace& workspace) {
  struct End {
    double x;
    double y;
    uint32_t edge;
    bool is_start;

    bool operator<(const End& other) const { return x != other.x ? x < other.x : y < other.y; }
  };
  std::vector<End> ends;
  ends.reserve(2 * edges.size());
  for (uint32_t i = 0; i < edges.size(); ++i) {
    ends.push_back({edges[i].a.x, edges[i].a.y, i, true});
    ends.push_back({edges[i].b.x, edges[i].b.y, i, false});
  }
  sort_from_left(ends, workspace);
  std::vector<uint32_t> next(edges.size());
  std::vector<End> waiting;
  for (const End& end : ends) {
    if (waiting.empty() || waiting.back().is_start == end.is_start) {
      waiting.push_back(end);
      continue;
    }
    const End other = waiting.back();
    waiting.pop_back();
    next[end.is_start ? other.edge : end.edge] = end.is_start ? end.edge : other.edge;
  }
  return next;
}

}  // namespace

std::vector<Trapezoid> cut_into_trapezoids(const Outline& base, const Outline& cover,
                                           double tolerance, Workspace& workspace) {
  return Sweep(base, cover, tolerance, workspace).run();
}

Outline boundary_of(const std::vector<Trapezoid>& trapezoids,
                    FunctionRef<bool(const Trapezoid&)> is_chosen, double tolerance,
                    Workspace& workspace) {
  const std::vector<Edge> edges = slanted_edges(trapezoids, is_chosen);
  std::vector<uint32_t> next = successors(edges, workspace);
  const auto is_same = [&](Point a, Point b) {
    return std::abs(a.x - b.x) + std::abs(a.y - b.y) <= tolerance / 8;
  };
  Outline out;
  std::vector<Point> ring;
  ring.reserve(edges.size() + 16);
  for (uint32_t first = 0; first < edges.size(); ++first) {
    if (next[first] == kNothing) continue;
    ring.clear();
    for (uint32_t i = first; next[i] != kNothing; i = std::exchange(next[i], kNothing)) {
      for (const Point point : {edges[i].a, edges[i].b}) {
        if (ring.empty() || !is_same(ring.back(), point)) ring.push_back(point);
      }
    }
    if (ring.size() > 1 && is_same(ring.back(), ring.front())) ring.pop_back();
    ring.push_back(ring.front());
    add_ring(out, ring, signed_area(ring) < 0);
  }
  return out;
}

}  // namespace geofence
