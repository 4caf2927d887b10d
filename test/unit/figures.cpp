#include "figures.h"

#include <iomanip>
#include <numbers>

namespace geofence {

std::ostream& operator<<(std::ostream& out, Point p) {
  return out << std::setprecision(17) << '(' << p.x << ' ' << p.y << ')';
}

namespace test {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;
constexpr Point kMiddle{kFigureSize / 2, kFigureSize / 2};

Ring closed(Ring ring) {
  ring.push_back(ring.front());
  return ring;
}

Ring either_way(Random& random, Ring ring) {
  if (random.one_in(2)) std::ranges::reverse(ring);
  return ring;
}

Point polar(Point centre, double radius, double angle) {
  return {std::round(centre.x + radius * std::cos(angle)),
          std::round(centre.y + radius * std::sin(angle))};
}

// Coarse steps make vertices and edges coincide.
Point lattice_point(Random& random, uint32_t step) {
  const uint32_t lines = static_cast<uint32_t>(kFigureSize) / step + 1;
  return {1.0 * step * random.below(lines), 1.0 * step * random.below(lines)};
}

Ring scribble(Random& random, uint32_t corners, uint32_t step) {
  Ring ring{{0, 0}, {1.0 * step, 0}};
  if (random.one_in(2)) ring = {{0, kFigureSize}, kMiddle};
  while (ring.size() < corners) ring.push_back(lattice_point(random, step));
  return closed(ring);
}

Figure triangle(Random& random) { return {{star(random, kMiddle, 500, 3)}}; }

Figure jagged(Random& random) { return {{star(random, kMiddle, 500, 4 + random.below(300))}}; }

Figure holed(Random& random) {
  Part part{either_way(random, rectangle({0, 0, kFigureSize, kFigureSize}))};
  for (uint32_t i = 0; i < 25; ++i) {
    const uint32_t row = i / 5;
    const Point centre{112.0 + 200 * (i % 5), 112.0 + 200 * row};
    if (random.one_in(2)) part.push_back(star(random, centre, 90, 3 + random.below(12)));
  }
  return {part};
}

Figure island_in_lake(Random& random) {
  Figure figure{{star(random, kMiddle, 500, 60), star(random, kMiddle, 200, 30)},
                {star(random, kMiddle, 80, 20), star(random, kMiddle, 25, 5)}};
  if (random.one_in(2)) std::swap(figure[0], figure[1]);
  return figure;
}

Figure combed(Random& random) {
  return Placement{.scale = 4}(Figure{{either_way(random, comb(3 + random.below(120), 250))}});
}

Figure spiral(Random& random) {
  const uint32_t steps = 24 * (1 + random.below(22));
  Ring ring(size_t{2} * steps);
  for (uint32_t i = 0; i < steps; ++i) {
    const double radius = 30 + i * 20.0 / 24;
    ring[i] = polar(kMiddle, radius, i * kTurn / 24);
    ring[2 * steps - 1 - i] = polar(kMiddle, radius + 10, i * kTurn / 24);
  }
  return {{either_way(random, closed(ring))}};
}

Figure skyline(Random& random) {
  Ring ring{{kFigureSize, 0}, {0, 0}};
  for (uint32_t x = 0; x < kFigureSize; x += 16) {
    const double height = 64 + 64 * random.below(15);
    ring.insert(ring.end(), {{1.0 * x, height}, {x + 16.0, height}});
  }
  return {{either_way(random, closed(ring))}};
}

Figure self_crossing(Random& random) { return {{scribble(random, 4 + random.below(60), 1)}}; }

Figure coincident(Random& random) {
  Figure figure(1 + random.below(3));
  for (Part& part : figure) {
    part.resize(1 + random.below(3));
    for (Ring& ring : part) ring = scribble(random, 3 + random.below(12), 256);
  }
  return figure;
}

Figure wound(Random& random) {
  Ring ring;
  const uint32_t turns = 2 + random.below(12);
  const double shrink = random.one_in(2) ? 0 : 1;
  for (uint32_t i = 0; i < 20 * turns; ++i) {
    ring.push_back(polar(kMiddle, 500 - shrink * i, i % 20 * kTurn / 20));
  }
  return {{either_way(random, closed(ring))}};
}

Ring star_anywhere(Random& random) {
  const Point centre = point_in(random, {256, 256, 768, 768});
  return star(random, centre, 250, 3 + random.below(40));
}

Figure overlapping_parts(Random& random) {
  Figure figure(2 + random.below(5));
  for (Part& part : figure) part = {star_anywhere(random)};
  return figure;
}

Figure stray_holes(Random& random) {
  Figure figure(1 + random.below(3));
  for (Part& part : figure) {
    part.resize(2 + random.below(3));
    for (Ring& ring : part) ring = star_anywhere(random);
  }
  // Holes must stay within the shells' box.
  figure.push_back({rectangle({0, 0, 2, 2})});
  figure.push_back({rectangle({kFigureSize - 2, kFigureSize - 2, kFigureSize, kFigureSize})});
  return figure;
}

Figure nested_shells(Random& random) {
  Figure figure(2 + random.below(30));
  Box box{0, 0, kFigureSize, kFigureSize};
  for (Part& part : figure) {
    part = {either_way(random, rectangle(box))};
    box = box.expanded(-15);
  }
  return figure;
}

Figure zero_area(Random& random) {
  const Point step = random.pick(std::array<Point, 4>{{{1, 0}, {0, 1}, {1, 1}, {3, 1}}});
  Ring ring{{0, 0}, {300 * step.x, 300 * step.y}};
  for (uint32_t more = 1 + random.below(40); more > 0; --more) {
    const double along = random.below(300);
    ring.push_back({along * step.x, along * step.y});
  }
  return {{closed(ring)}};
}

}  // namespace

Ring rectangle(const Box& box) {
  return closed({{box.x_min, box.y_min},
                 {box.x_max, box.y_min},
                 {box.x_max, box.y_max},
                 {box.x_min, box.y_max}});
}

Ring star(Random& random, Point centre, double radius, uint32_t corners) {
  Ring ring;
  const double start = random.between(0, kTurn);
  for (uint32_t i = 0; i < corners; ++i) {
    ring.push_back(polar(centre, random.between(radius / 2, radius), start + i * kTurn / corners));
  }
  return either_way(random, closed(ring));
}

Ring comb(uint32_t teeth, double length) {
  Ring ring{{2.0 * teeth, 0}, {0, 0}};
  for (uint32_t tooth = 0; tooth < teeth; ++tooth) {
    const double x = 2.0 * tooth;
    ring.insert(ring.end(), {{x, length}, {x + 1, length}, {x + 1, 1}, {x + 2, 1}});
  }
  return closed(ring);
}

Box bounds(const Figure& figure) {
  Box box;
  for (const Part& part : figure) {
    for (const Ring& ring : part) {
      for (const Point vertex : ring) box.add(box_of(vertex));
    }
  }
  return box;
}

Figure figure_of(const Outline& polygon) {
  Figure figure;
  uint32_t first = 0;
  for (const Outline::Ring& ring : polygon.rings) {
    if (!ring.is_hole) figure.emplace_back();
    figure.back().emplace_back(polygon.vertices.begin() + first,
                               polygon.vertices.begin() + ring.end);
    first = ring.end;
  }
  return figure;
}

std::span<const Family> families() {
  static constexpr std::array<Family, 14> kFamilies{{
      {"triangle", true, triangle},
      {"jagged", true, jagged},
      {"holed", true, holed},
      {"island in a lake", true, island_in_lake},
      {"comb", true, combed},
      {"spiral", true, spiral},
      {"skyline", true, skyline},
      {"self-crossing", false, self_crossing},
      {"coincident edges", false, coincident},
      {"wound several times", false, wound},
      {"overlapping parts", false, overlapping_parts},
      {"stray holes", false, stray_holes},
      {"nested shells", false, nested_shells},
      {"zero area", false, zero_area},
  }};
  return kFamilies;
}

Point Placement::operator()(Point p) const {
  return {shift.x + scale * (p.x * std::cos(angle) - p.y * std::sin(angle)),
          shift.y + scale * (p.x * std::sin(angle) + p.y * std::cos(angle))};
}

Figure Placement::operator()(Figure figure) const {
  for (Part& part : figure) {
    for (Ring& ring : part) {
      for (Point& vertex : ring) vertex = (*this)(vertex);
    }
  }
  return figure;
}

std::vector<Figure> scatter(Random& random, size_t count, const Placement& placement) {
  std::vector<Figure> figures;
  while (figures.size() < count) {
    const double scale = std::exp2(-random.between(0, 5.6));
    const double room = kFigureSize * (1 - scale);
    const Placement within{.scale = scale, .shift = point_in(random, {0, 0, room, room})};
    figures.push_back(placement(within(random.pick(families()).make(random))));
  }
  return figures;
}

Point point_in(Random& random, const Box& box) {
  return {random.between(box.x_min, box.x_max), random.between(box.y_min, box.y_max)};
}

Point nudged(Random& random, Point p) {
  const auto nudge = [&](double value) {
    return std::nextafter(value, random.pick(std::array{-kInfinity, value, kInfinity}));
  };
  return {nudge(p.x), nudge(p.y)};
}

Point awkward_point(Random& random, const Figure& figure) {
  const Ring& ring = random.pick(random.pick(figure));
  const uint32_t edge = random.below(ring.size() - 1);
  const Point a = ring[edge];
  const Point b = ring[edge + 1];
  const Point other = random.pick(ring);
  const double share = random.one_in(2) ? random.below(9) / 8.0 : random.between(0, 1);
  const Point on_edge{a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)};
  const Point p = random.pick(
      std::array{a, on_edge, on_edge, Point{on_edge.x, other.y}, Point{other.x, on_edge.y}});
  if (random.one_in(3)) return p;
  if (random.one_in(2)) return nudged(random, p);
  const double hair = std::hypot(b.x - a.x, b.y - a.y) * std::exp2(-random.between(20, 54));
  return point_in(random, box_of(p).expanded(hair));
}

}  // namespace test
}  // namespace geofence
