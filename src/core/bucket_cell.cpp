#include "core/bucket_cell.h"

#include "core/error.h"
#include "core/ruler.h"

namespace geofence {
namespace {

using Id = BucketCell::Id;

// Both scalings are by a power of two, and so exact.
constexpr double kStepsPerUnit = 0x1p21;
constexpr int64_t kOrigin = int64_t{1} << (BucketCell::kMaxLevel - 1);

// Moves bit i of the low half to bit 2i, and back.
uint64_t spread_bits(uint64_t bits) {
  bits &= 0xffffffff;
  bits = (bits | bits << 16) & 0x0000ffff0000ffff;
  bits = (bits | bits << 8) & 0x00ff00ff00ff00ff;
  bits = (bits | bits << 4) & 0x0f0f0f0f0f0f0f0f;
  bits = (bits | bits << 2) & 0x3333333333333333;
  return (bits | bits << 1) & 0x5555555555555555;
}

uint64_t gather_bits(uint64_t bits) {
  bits &= 0x5555555555555555;
  bits = (bits | bits >> 1) & 0x3333333333333333;
  bits = (bits | bits >> 2) & 0x0f0f0f0f0f0f0f0f;
  bits = (bits | bits >> 4) & 0x00ff00ff00ff00ff;
  bits = (bits | bits >> 8) & 0x0000ffff0000ffff;
  return (bits | bits >> 16) & 0xffffffff;
}

Id path_along(double coordinate) {
  const double step =
      std::floor(std::clamp(coordinate, -kMaxCoordinate, kMaxCoordinate) * kStepsPerUnit);
  const auto number = static_cast<uint64_t>(static_cast<int64_t>(step) + kOrigin);
  return Id{spread_bits(number >> 32)} << 64 | spread_bits(number);
}

int64_t step_along(Id path) {
  return static_cast<int64_t>(gather_bits(static_cast<uint64_t>(path >> 64)) << 32 |
                              gather_bits(static_cast<uint64_t>(path))) -
         kOrigin;
}

}  // namespace

BucketCell BucketCell::around(Point point) {
  return BucketCell(path_along(point.y) << 2 | path_along(point.x) << 1 | 1);
}

BucketCell BucketCell::with_id(Id id) {
  const BucketCell cell(id);
  if (!BucketCell().contains(cell) || cell.trailing_zeros() % 2 != 0)
    throw DamagedTracker("a bucket's id is wrong");
  return cell;
}

// Rounding to a double keeps order, so the box holds every point that is in the cell.
Box BucketCell::box() const {
  const int64_t x = step_along(first().id_ >> 1);
  const int64_t y = step_along(first().id_ >> 2);
  const int64_t side = step_along(last().id_ >> 1) - x + 1;
  const auto place = [](int64_t step) { return static_cast<double>(step) / kStepsPerUnit; };
  return {place(x), place(y), place(x + side), place(y + side)};
}

int BucketCell::common_level(BucketCell other) const {
  const Id difference = id_ ^ other.id_;
  if (difference == 0) return level();
  const auto high = static_cast<uint64_t>(difference >> 64);
  const auto bits =
      high != 0 ? 64 + std::bit_width(high) : std::bit_width(static_cast<uint64_t>(difference));
  return kMaxLevel - static_cast<int>(bits) / 2;
}

BucketOverlap::BucketOverlap(double distance, bool is_lon_lat)
    : by_(is_lon_lat ? distance / (kEarth.major_axis * kRadiansPerDegree) : distance),
      is_lon_lat_(is_lon_lat) {}

// In x it grows with the latitude, about as 1 / cos does. This is plain arithmetic, so that every
// machine agrees on which bucket may hold an object.
Box BucketOverlap::grown(const Box& box, double latitude) const {
  if (!is_lon_lat_) return box.expanded(by_);
  const double height = std::min(latitude, 89.5) / 90;
  const double x = by_ * (4 + height * height) / (4 - 4 * height * height);
  return Box{box.x_min - x, box.y_min - by_, box.x_max + x, box.y_max + by_}.clipped_to(kWorld);
}

Box BucketOverlap::expanded(BucketCell cell) const {
  const Box box = cell.box();
  return grown(box, std::max({box.y_min, -box.y_max, 0.0}));
}

Box BucketOverlap::reach_of(BucketCell cell) const {
  const Box box = cell.box();
  return grown(box, std::max(-box.y_min, box.y_max));
}

// Such a cell comes within by_ of the window's latitudes. The padding is for rounding, and for the
// cells that only touch.
std::vector<BucketCell> BucketOverlap::cells_near(const Box& window) const {
  Box box = grown(window, std::max(-window.y_min, window.y_max) + by_ * (1 + 1e-9))
                .clipped_to(box_of(Point{0, 0}).expanded(kMaxCoordinate));
  if (box.is_empty()) return {};
  box = box.expanded(1e-12 * std::max({-box.x_min, -box.y_min, box.x_max, box.y_max, by_, 1.0}));
  const auto steps = static_cast<uint64_t>(box.longer_side() * kStepsPerUnit) + 1;
  const int level = std::max(0, BucketCell::kMaxLevel - static_cast<int>(std::bit_width(steps)));
  std::vector<BucketCell> cells;
  for (const Point corner : box.corners()) {
    const BucketCell cell = BucketCell::around(corner).ancestor(level);
    if (std::ranges::find(cells, cell) == cells.end()) cells.push_back(cell);
  }
  return cells;
}

int fit_grid_level(const std::vector<BucketCell>& sorted, size_t wanted) {
  // Neighbours in order part ways below their common level, and then occupy one cell more.
  std::array<size_t, BucketCell::kMaxLevel + 1> partings{};
  for (size_t i = 1; i < sorted.size(); ++i) ++partings[sorted[i].common_level(sorted[i - 1])];
  // A few objects that straddle the axes occupy four cells at any level.
  const size_t allowed = std::max<size_t>(sorted.size() / wanted, 4);
  size_t occupied = 1;
  int level = 0;
  int last_parting = 0;
  for (; level < BucketCell::kMaxLevel && occupied + partings[level] <= allowed; ++level) {
    occupied += partings[level];
    if (partings[level] > 0) last_parting = level + 1;
  }
  // Levels that tell no more objects apart would only make them change buckets more often.
  return level == BucketCell::kMaxLevel ? last_parting : level;
}

}  // namespace geofence
