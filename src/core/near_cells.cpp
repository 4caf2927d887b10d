#include "core/near_cells.h"

#include <bit>
#include <utility>

namespace geofence {
namespace {

constexpr double kCellsPerDistance =
    1.55;  // Just enough for add() to rule out an edge in the cell.
constexpr double kCellsEachWay = 0x1p30;
constexpr size_t kFirstSlots = 1024;
constexpr size_t kMostEdges = 24;

// Cells in degrees are too distorted for longer distances, in radians.
constexpr double kLongestAngle = 0.02;

}  // namespace

void NearCells::reset(Space space, Metric metric, double distance) {
  side_ = distance / kCellsPerDistance;
  // Within kCellsEachWay, a point's place in its cell errs by under 2^-20 of the side.
  radius_ = 1.001 * side_ / std::numbers::sqrt2;
  distortion_ = 0;
  if (space == Space::kSphere) {
    // PostGIS measures to the point that is nearest on the sphere, not on the ellipsoid.
    distortion_ = 1.2 * (metric.greatest_radius() / metric.least_radius() - 1);
    const double angle = side_ / metric.greatest_radius();
    side_ = angle < kLongestAngle ? angle * 180 / std::numbers::pi : 0;
  }
  per_side_ = side_ > 1e-100 ? 1 / side_ : 0;
  slots_.clear();
  rows_.clear();
  edges_.clear();
  resize(per_side_ > 0 ? kFirstSlots : 2);
}

NearCells::Place NearCells::place_of(Point point) const {
  const double x = point.x * per_side_ + kCellsEachWay;
  const double y = point.y * per_side_ + kCellsEachWay;
  if (!(per_side_ > 0 && x >= 1 && x < 2 * kCellsEachWay && y >= 1 && y < 2 * kCellsEachWay))
    return {0};
  return {uint64_t{static_cast<uint32_t>(y)} << 32 | static_cast<uint32_t>(x)};
}

Point NearCells::centre_of(Place place) const {
  const auto at = [&](uint64_t number) {
    return (static_cast<double>(number) + 0.5 - kCellsEachWay) * side_;
  };
  return {at(place.key & UINT32_MAX), at(place.key >> 32)};
}

void NearCells::resize(size_t slots) {
  const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(slots));
  shift_ = 64 - std::countr_zero(slots);
  claims_ = 0;
  for (const Slot& slot : old) {
    if (slot.key == 0) continue;
    find({slot.key}) = slot;
    ++claims_;
  }
}

NearCells::Slot& NearCells::claim(Place place) {
  const bool is_crowded = 2 * claims_ >= slots_.size();
  if (is_crowded && 4 * slots_.size() * sizeof(Slot) <= limit_bytes_ / 2) {
    resize(4 * slots_.size());
  } else if (is_crowded ||
             rows_.size() * sizeof(Row) + edges_.size() * sizeof(Edge) > limit_bytes_ / 2) {
    std::ranges::fill(slots_, Slot{});
    claims_ = 0;
    rows_.clear();
    edges_.clear();
  }
  Slot& slot = find(place);
  claims_ += slot.key == 0 ? 1 : 0;
  slot.key = place.key;
  return slot;
}

// What Disc::test() finds for the centre holds for the cell, because it rests on an edge or a point
// of the inside that is near, or on there being no edge between the two.
template <typename Bytes>
void NearCells::add(Row row, Bytes shape, Disc& disc, double distance, uint64_t& examined) {
  const auto header = shape.template read<ShapeHeader>(0);
  const double slack = spread(distance);
  Nearness inner = Nearness::kUncertain;
  if (distance > slack) {
    disc.set_distance(distance - slack);
    inner = disc.test(shape, disc.windows(), examined);
  }
  row.kind = inner == Nearness::kWithin ? Row::kWithin : Row::kByTest;
  if (inner != Nearness::kWithin) {
    disc.set_distance(distance + slack);
    const Windows windows = disc.windows();
    const bool cell_is_outside =
        header.is_path != 0 || (inner == Nearness::kBeyond && distance > 2 * slack);
    const size_t first = edges_.size();
    if (cell_is_outside && disc.collect_edges(shape, windows, kMostEdges, edges_, examined)) {
      if (edges_.size() == first) return;
      row.kind = Row::kByEdges;
      row.first_edge = static_cast<uint32_t>(first);
      row.edge_count = static_cast<uint16_t>(edges_.size() - first);
      row.margin = -float_below(-header.margin());
    } else if (disc.test(shape, windows, examined) == Nearness::kBeyond) {
      return;
    }
  }
  rows_.push_back(row);
}

template void NearCells::add(Row, FlatBytes, Disc&, double, uint64_t&);
template void NearCells::add(Row, PagedRange, Disc&, double, uint64_t&);

}  // namespace geofence
