#include "core/uncertainty.h"

#include <string>
#include <tuple>

#include "core/rings.h"
#include "core/trapezoids.h"

namespace geofence {
namespace {

// The stored form is a header, then for each ring its pieces and a piece of no vertices. A piece is
// a run of the rim's vertices, or with kLoose that many Points, which follow it.
struct StoredHeader {
  Point location;
  double radius;
  uint16_t version;
  uint16_t edges;
  uint32_t rings;
};
static_assert(sizeof(StoredHeader) == 32);

struct StoredPiece {
  uint16_t first;
  uint16_t count;
};
static_assert(sizeof(StoredPiece) == 4);

constexpr uint16_t kStoredVersion = 1;
constexpr uint16_t kLoose = 0xffff;
static_assert(kMaxDiscEdges < kLoose);

// Anticlockwise from the east. Bearing gives the same bits everywhere.
Outline make_rim(uint32_t edges) {
  Outline rim;
  rim.vertices.resize(edges + 1);
  for (uint32_t i = 0; i <= edges / 2; ++i) {
    const Vector3 up = Bearing::at({360.0 * i / edges, 0}).up;
    rim.vertices[edges - i] = {up.x + 0.0, 0.0 - up.y};
    rim.vertices[i] = {up.x + 0.0, up.y + 0.0};
  }
  rim.rings.push_back({edges + 1, false});
  return rim;
}

Outline rim_of(uint32_t edges) {
  static const Outline usual = make_rim(kDefaultDiscEdges);
  return edges == kDefaultDiscEdges ? usual : make_rim(edges);
}

double squared_distance_from_origin(const Trapezoid& t) {
  if (t.has_origin()) return 0;
  double least = kInfinity;
  for (const Edge& side : {t.bottom, t.top, Edge{t.bottom.a, t.top.a}, Edge{t.bottom.b, t.top.b}})
    least = std::min(least, geofence::squared_distance_from_origin(side));
  return least;
}

// The specks that shut passages cut off do not count as parts.
std::optional<uint32_t> nearest_free_part(const std::vector<Trapezoid>& trapezoids,
                                          double tolerance) {
  std::vector<Box> boxes(trapezoids.size());
  for (const Trapezoid& t : trapezoids) {
    boxes[t.part].add(box_of(t.bottom));
    boxes[t.part].add(box_of(t.top));
  }
  std::optional<uint32_t> nearest;
  double least = kInfinity;
  for (const Trapezoid& t : trapezoids) {
    const double sideways = std::max({t.top.a.x, -t.top.b.x, 0.0});
    if (t.is_covered || sideways * sideways >= least) continue;
    if (std::min(boxes[t.part].width(), boxes[t.part].height()) <=
        2 * kPassageTolerances * tolerance)
      continue;
    const double distance = squared_distance_from_origin(t);
    if (distance < least) std::tie(least, nearest) = std::pair(distance, t.part);
  }
  return nearest;
}

// In an order of their own, so that ties between edges fall the same way whatever the caller's.
Outline obstacles_near(const LocalFrame& frame, std::span<const Obstacle* const> candidates,
                       Workspace& workspace) {
  const Windows windows = frame.ruler().windows(box_of(frame.location()), frame.radius());
  std::vector<const Obstacle*> near;
  near.reserve(candidates.size());
  for (const Obstacle* obstacle : candidates) {
    const Box& box = obstacle->box();
    const bool wraps = frame.ruler().is_lon_lat() && !kWorld.contains(box);
    if (wraps || windows.overlaps(box)) near.push_back(obstacle);
  }
  cancellable_sort(near, workspace, [](const Obstacle* a, const Obstacle* b) {
    const auto key = [](const Box& box) {
      return std::tie(box.x_min, box.y_min, box.x_max, box.y_max);
    };
    return key(a->box()) < key(b->box());
  });
  Outline polygons;
  for (const Obstacle* obstacle : near) obstacle->linework().add_near(frame, polygons, workspace);
  return polygons;
}

// Which vertex of the rim this is, or kLoose.
uint16_t place_on_rim(Point p, const Outline& rim, uint32_t edges) {
  const double turns = std::atan2(p.y, p.x) / (2 * std::numbers::pi) + 1;
  const auto place = static_cast<uint16_t>(std::lround(turns * edges) % edges);
  return rim.vertices[place] == p ? place : kLoose;
}

void append_ring(ByteVector& out, RingSpan ring, const Outline& rim, uint32_t edges) {
  StoredPiece piece{};
  size_t offset = 0;
  for (const Point p : ring.first(ring.size() - 1)) {
    const uint16_t place = place_on_rim(p, rim, edges);
    const uint32_t expected = piece.first == kLoose ? kLoose : (piece.first + piece.count) % edges;
    if (piece.count == 0 || piece.count == edges || place != expected) {
      piece = {place, 0};
      offset = out.size();
      append(out, piece);
    }
    ++piece.count;
    store(&out[offset], piece);
    if (place == kLoose) append(out, p);
  }
  append(out, StoredPiece{});
}

[[noreturn]] void throw_damaged_region() {
  throw DamagedTracker("a stored uncertainty region is malformed");
}

template <typename T>
T take(ByteSpan& bytes) {
  if (bytes.size() < sizeof(T)) throw_damaged_region();
  const T value = load<T>(bytes.data());
  bytes = bytes.subspan(sizeof(T));
  return value;
}

void take_ring(ByteSpan& bytes, const Outline& rim, uint32_t edges, Outline& out) {
  std::vector<Point>& vertices = out.vertices;
  const size_t first = vertices.size();
  for (auto piece = take<StoredPiece>(bytes); piece.count > 0; piece = take<StoredPiece>(bytes)) {
    if (vertices.size() > kMaxVertices) throw_damaged_region();
    if (piece.first != kLoose && (piece.first >= edges || piece.count > edges))
      throw_damaged_region();
    for (uint32_t i = 0, place = piece.first; i < piece.count; ++i) {
      if (piece.first == kLoose) {
        vertices.push_back(take<Point>(bytes));
        if (!Box{-2, -2, 2, 2}.contains(vertices.back())) throw_damaged_region();
      } else {
        vertices.push_back(rim.vertices[place]);
        place = place + 1 == edges ? 0 : place + 1;
      }
    }
  }
  if (vertices.size() < first + 3) throw_damaged_region();
  vertices.push_back(vertices[first]);
  out.rings.push_back(
      {static_cast<uint32_t>(vertices.size()), signed_area(RingSpan(vertices).subspan(first)) < 0});
}

LocalFrame stored_frame(const Ruler& ruler, const StoredHeader& header) {
  try {
    return {ruler, header.location, header.radius};
  } catch (const std::runtime_error&) {
    throw_damaged_region();
  }
}

}  // namespace

UncertaintyRegion::UncertaintyRegion(const Ruler& ruler, Point location, double radius,
                                     std::span<const Obstacle* const> obstacles, uint32_t edges,
                                     Workspace& workspace)
    : frame_(ruler, location, radius), edges_(edges) {
  if (edges < kMinDiscEdges || edges > kMaxDiscEdges) {
    throw InvalidArgument("edges must be from " + std::to_string(kMinDiscEdges) + " to " +
                          std::to_string(kMaxDiscEdges));
  }
  if (frame_.is_point()) return;
  rings_ = rim_of(edges);
  const Outline polygons = obstacles_near(frame_, obstacles, workspace);

  // With no edge in the disc, all of it is free or none is, and the answer is the same.
  bool has_edge = false;
  for_each_edge(polygons, [&](const Edge& edge) {
    has_edge = has_edge || geofence::squared_distance_from_origin(edge) < 1;
  });
  if (!has_edge) return;

  const double tolerance = frame_.tolerance();
  const auto trapezoids = cut_into_trapezoids(rings_, polygons, tolerance, workspace);
  if (const std::optional<uint32_t> part = nearest_free_part(trapezoids, tolerance)) {
    const auto is_in_part = [&](const Trapezoid& t) { return t.part == *part; };
    Outline free = boundary_of(trapezoids, is_in_part, tolerance, workspace);
    if (signed_area(free) > 0) rings_ = std::move(free);
  }
}

ByteVector UncertaintyRegion::to_bytes() const {
  ByteVector out;
  append(out,
         StoredHeader{frame_.location(), frame_.radius(), kStoredVersion,
                      static_cast<uint16_t>(edges_), static_cast<uint32_t>(rings_.rings.size())});
  const Outline rim = rim_of(edges_);
  for (size_t i = 0; i < rings_.rings.size(); ++i)
    append_ring(out, ring_of(rings_, i), rim, edges_);
  return out;
}

UncertaintyRegion UncertaintyRegion::from_bytes(const Ruler& ruler, ByteSpan bytes) {
  const auto header = take<StoredHeader>(bytes);
  if (header.version != kStoredVersion || header.edges < kMinDiscEdges ||
      header.edges > kMaxDiscEdges)
    throw_damaged_region();
  UncertaintyRegion region(stored_frame(ruler, header), header.edges);
  const Outline rim = rim_of(header.edges);
  region.rings_.vertices.reserve(header.edges + bytes.size() / sizeof(Point) + 2);
  for (uint32_t i = 0; i < header.rings; ++i) take_ring(bytes, rim, header.edges, region.rings_);
  const bool is_whole =
      region.frame_.is_point() ? header.rings == 0 : signed_area(region.rings_) > 0;
  if (!bytes.empty() || !is_whole) throw_damaged_region();
  return region;
}

}  // namespace geofence
