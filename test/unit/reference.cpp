#include "reference.h"

namespace geofence::test {
namespace {

struct RingAnswer {
  bool touches;
  int winding;
};

template <typename Number>
RingAnswer ask_ring(const Ring& ring, Point p) {
  const auto minus = [](double a, double b) {
    return static_cast<Number>(a) - static_cast<Number>(b);
  };
  int winding = 0;
  for (size_t i = 0; i + 1 < ring.size(); ++i) {
    const Point a = ring[i];
    const Point b = ring[i + 1];
    if (p.y < std::min(a.y, b.y) || p.y > std::max(a.y, b.y)) continue;
    const Number side = minus(b.x, a.x) * minus(p.y, a.y) - minus(p.x, a.x) * minus(b.y, a.y);
    if (side == 0 && p.x >= std::min(a.x, b.x) && p.x <= std::max(a.x, b.x)) return {true, 0};
    if (a.y <= p.y && p.y < b.y && side > 0) ++winding;
    if (b.y <= p.y && p.y < a.y && side < 0) --winding;
  }
  return {false, winding};
}

template <typename Number>
Location ask_part(const Part& part, Point p) {
  for (size_t i = 0; i < part.size(); ++i) {
    const RingAnswer ring = ask_ring<Number>(part[i], p);
    if (ring.touches) return Location::kBoundary;
    if (i == 0 ? ring.winding == 0 : ring.winding != 0) return Location::kOutside;
  }
  return Location::kInside;
}

template <typename Number>
Location ask_figure(const Figure& figure, Point p) {
  for (const Part& part : figure) {
    const Location location = ask_part<Number>(part, p);
    if (location != Location::kOutside) return location;
  }
  return Location::kOutside;
}

}  // namespace

Location by_winding(const Figure& figure, Point p) { return ask_figure<double>(figure, p); }

Location by_exact_winding(const Figure& figure, Point p) {
  return ask_figure<__int128_t>(figure, p);
}

Location by_parity(const Figure& figure, Point p) {
  int crossings = 0;
  for (const Part& part : figure) {
    for (const Ring& ring : part) {
      const RingAnswer answer = ask_ring<double>(ring, p);
      if (answer.touches) return Location::kBoundary;
      crossings += answer.winding;
    }
  }
  return crossings % 2 != 0 ? Location::kInside : Location::kOutside;
}

Real distance_to_edges(const Figure& figure, Point p) {
  Real least = kInfinity;
  for (const Part& part : figure) {
    for (const Ring& ring : part) {
      for (size_t i = 0; i + 1 < ring.size(); ++i) {
        const Real ax = ring[i].x;
        const Real ay = ring[i].y;
        const Real dx = ring[i + 1].x - ax;
        const Real dy = ring[i + 1].y - ay;
        if (dx == 0 && dy == 0) continue;
        const Real share =
            std::clamp(((p.x - ax) * dx + (p.y - ay) * dy) / (dx * dx + dy * dy), 0.0L, 1.0L);
        const Real x = p.x - ax - share * dx;
        const Real y = p.y - ay - share * dy;
        least = std::min(least, x * x + y * y);
      }
    }
  }
  return std::sqrt(least);
}

}  // namespace geofence::test
