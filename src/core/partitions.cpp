#include "core/partitions.h"

#include "core/bucket_cell.h"

namespace geofence {
namespace {

constexpr uint64_t kAdjustmentsRemembered = 64;

}  // namespace

Partitions::Partitions(PartitionScheme scheme, const Ruler& ruler, double side)
    : scheme_(scheme),
      ruler_(ruler),
      fresh_side_(std::clamp(side, 1e-9, kMaxCoordinate)),
      root_(std::make_unique<Partition>()) {
  double reach = fresh_side_;
  while (reach <= (ruler.is_lon_lat() ? 180 : kMaxCoordinate)) reach *= 2;
  root_->box = box_of(Point{0, 0}).expanded(reach);
}

// In the unit of distances, roughly.
Point Partitions::size_of(const Box& box) const {
  if (!ruler_.is_lon_lat()) return {box.width(), box.height()};
  const double metres = kEarth.major_axis * kRadiansPerDegree;
  const double latitude = std::min(std::max({box.y_min, -box.y_max, 0.0}), 89.0);
  return {box.width() * metres * std::cos(latitude * kRadiansPerDegree), box.height() * metres};
}

Partitions::Cut Partitions::cut_of(const Box& box) const {
  if (scheme_ == PartitionScheme::kGrid) return {true, true};
  const Point size = size_of(box);
  const bool is_wide = size.x >= 0.99 * size.y;
  return {is_wide, !is_wide};
}

size_t Partitions::number_at(const Box& box, Cut cut, Point point) {
  const size_t x = cut.in_x && point.x >= box.centre().x ? 1 : 0;
  const size_t y = cut.in_y && point.y >= box.centre().y ? 1 : 0;
  return cut.in_x ? x + 2 * y : y;
}

Box Partitions::part(const Box& box, Cut cut, size_t number) {
  Box made = box;
  if (cut.in_x) (number % 2 == 0 ? made.x_max : made.x_min) = box.centre().x;
  if (cut.in_y) ((cut.in_x ? number / 2 : number) == 0 ? made.y_max : made.y_min) = box.centre().y;
  return made;
}

Box Partitions::part_at(const Box& box, Point point) const {
  const Cut cut = cut_of(box);
  return part(box, cut, number_at(box, cut, point));
}

// A way in any direction covers 2 / pi of its length along each axis, on average.
double Partitions::crossings_per_unit(const Box& box) const {
  const Cut cut = cut_of(box);
  const Point size = size_of(box);
  return 2 / std::numbers::pi * ((cut.in_x ? 1 / size.x : 0) + (cut.in_y ? 1 / size.y : 0));
}

bool Partitions::can_split(const Partition& partition) const {
  const Box& box = partition.box;
  return std::min(box.width(), box.height()) >
         1e-12 * std::max({-box.x_min, -box.y_min, box.x_max, box.y_max, 1e3});
}

void Partitions::split(Partition& leaf) const {
  const Cut cut = cut_of(leaf.box);
  leaf.parts.resize(cut.in_x && cut.in_y ? 4 : 2);
  for (size_t number = 0; number < leaf.parts.size(); ++number) {
    Partition& made = leaf.parts[number];
    made.box = part(leaf.box, cut, number);
    made.parent = &leaf;
    made.is_fresh = leaf.is_fresh;
    made.occupied = adjustments_;
  }
}

// Both schemes backtrack to the lowest layer that holds the point. In each layer below, its
// coordinates give the cell's place.
Partition& Partitions::leaf_at(Point point, Partition* last) {
  Partition* at = last != nullptr ? last : root_.get();
  while (at->parent != nullptr && !at->box.contains(point)) at = at->parent;
  for (;;) {
    if (at->parts.empty() && at->is_fresh && at->box.longer_side() > 1.001 * fresh_side_ &&
        can_split(*at))
      split(*at);
    at->is_fresh = false;
    if (at->parts.empty()) return *at;
    const Cut cut{at->parts[0].box.x_max != at->box.x_max, at->parts[0].box.y_max != at->box.y_max};
    at = &at->parts[number_at(at->box, cut, point)];
  }
}

void Partitions::note_occupied(Partition& leaf) const {
  for (Partition* at = &leaf; at != nullptr && at->occupied != adjustments_; at = at->parent)
    at->occupied = adjustments_;
}

void Partitions::end_adjustment(double side) {
  fresh_side_ = side;
  prune(*root_);
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
void Partitions::prune(Partition& partition) {
  if (partition.occupied + kAdjustmentsRemembered >= adjustments_) {
    for (Partition& each : partition.parts) prune(each);
    return;
  }
  partition.parts.clear();
  partition.is_fresh = true;
}

}  // namespace geofence
