#include "pg/histogram.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// PostGIS's kinds of statistics, and the places in their array of floats.
constexpr int kKindGeocentric = 102;
constexpr int kKindPlanar = 103;
constexpr size_t kSizes = 1;
constexpr size_t kStarts = 5;
constexpr size_t kEnds = 9;
constexpr size_t kTotal = 16;
constexpr size_t kCounts = 19;

// A range of an axis, in cells.
struct Stretch {
  double from = 0;
  double to = 1;

  double share_of(int cell) const {
    return std::min(to, cell + 1.0) - std::max<double>(from, cell);
  }
};

}  // namespace

std::optional<SpatialHistogram> SpatialHistogram::of(const VariableStatData& column, Space space) {
  AttStatsSlot slot;
  if (!HeapTupleIsValid(column.statsTuple) ||
      !get_attstatsslot(&slot, column.statsTuple,
                        space == Space::kPlane ? kKindPlanar : kKindGeocentric, InvalidOid,
                        ATTSTATSSLOT_NUMBERS) ||
      static_cast<size_t>(slot.nnumbers) <= kCounts) {
    return std::nullopt;
  }
  const std::span<const float> numbers(slot.numbers, slot.nnumbers);
  SpatialHistogram histogram;
  histogram.dimensions_ = space == Space::kPlane ? 2 : 3;
  histogram.total_ = numbers[kTotal];
  histogram.counts_ = numbers.subspan(kCounts);
  double cells = 1;
  for (size_t d = 0; d < histogram.dimensions_; ++d) {
    const double length = numbers[kEnds + d] - numbers[kStarts + d];
    cells *= numbers[kSizes + d];
    if (!(numbers[kSizes + d] >= 1 && cells <= static_cast<double>(histogram.counts_.size()) &&
          length > 0 && std::isfinite(length))) {
      return std::nullopt;
    }
    histogram.axes_[d] = {static_cast<int>(numbers[kSizes + d]), numbers[kStarts + d],
                          numbers[kEnds + d]};
  }
  if (!(histogram.total_ > 0)) return std::nullopt;
  return histogram;
}

double SpatialHistogram::share_in(const Box3& box) const {
  const std::array low{box.low.x, box.low.y, box.low.z};
  const std::array high{box.high.x, box.high.y, box.high.z};
  std::array<Stretch, 3> stretches;
  for (size_t d = 0; d < dimensions_; ++d) {
    if (!(low[d] <= high[d])) return 0;
    const Axis& axis = axes_[d];
    const auto place = [&](double value) {
      return std::clamp((value - axis.start) / (axis.end - axis.start), 0.0, 1.0) * axis.cells;
    };
    stretches[d] = {place(low[d]), place(high[d])};
  }
  const auto& [xs, ys, zs] = stretches;
  double count = 0;
  for (auto z = static_cast<int>(zs.from); z < zs.to; ++z) {
    for (auto y = static_cast<int>(ys.from); y < ys.to; ++y) {
      for (auto x = static_cast<int>(xs.from); x < xs.to; ++x) {
        count += counts_[(z * axes_[1].cells + y) * axes_[0].cells + x] * xs.share_of(x) *
                 ys.share_of(y) * zs.share_of(z);
      }
    }
  }
  return std::clamp(count / total_, 0.0, 1.0);
}

}  // namespace geofence
