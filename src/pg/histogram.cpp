#include "pg/histogram.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// PostGIS's kind of statistics for two dimensions, and the places in its array of floats.
constexpr int kKind2d = 103;
enum Field {
  kColumns = 1,
  kRows = 2,
  kXMin = 5,
  kYMin = 6,
  kXMax = 9,
  kYMax = 10,
  kTotal = 16,
  kCounts = 19
};

// The part of [low, high] on an axis from `start` to `end` that has `cells` cells.
struct Stretch {
  double from;
  double to;

  Stretch(double low, double high, double start, double end, int cells)
      : from(std::clamp((low - start) / (end - start), 0.0, 1.0) * cells),
        to(std::clamp((high - start) / (end - start), 0.0, 1.0) * cells) {}

  double share_of(int cell) const {
    return std::min(to, cell + 1.0) - std::max<double>(from, cell);
  }
};

}  // namespace

std::optional<SpatialHistogram> SpatialHistogram::of(const VariableStatData& column) {
  AttStatsSlot slot;
  if (!HeapTupleIsValid(column.statsTuple) ||
      !get_attstatsslot(&slot, column.statsTuple, kKind2d, InvalidOid, ATTSTATSSLOT_NUMBERS) ||
      slot.nnumbers <= kCounts) {
    return std::nullopt;
  }
  const std::span<const float> numbers(slot.numbers, slot.nnumbers);
  SpatialHistogram histogram;
  histogram.extent_ = {numbers[kXMin], numbers[kYMin], numbers[kXMax], numbers[kYMax]};
  histogram.total_ = numbers[kTotal];
  histogram.counts_ = numbers.subspan(kCounts);
  if (!(numbers[kColumns] >= 1 && numbers[kRows] >= 1 &&
        double{numbers[kColumns]} * numbers[kRows] <=
            static_cast<double>(histogram.counts_.size()) &&
        histogram.extent_.is_finite() && histogram.extent_.width() > 0 &&
        histogram.extent_.height() > 0 && histogram.total_ > 0)) {
    return std::nullopt;
  }
  histogram.columns_ = static_cast<int>(numbers[kColumns]);
  histogram.rows_ = static_cast<int>(numbers[kRows]);
  return histogram;
}

double SpatialHistogram::share_in(const FloatBox& box) const {
  if (box.is_empty()) return 0;
  const Stretch xs(box.x_min, box.x_max, extent_.x_min, extent_.x_max, columns_);
  const Stretch ys(box.y_min, box.y_max, extent_.y_min, extent_.y_max, rows_);
  double count = 0;
  for (auto y = static_cast<int>(ys.from); y < ys.to; ++y) {
    for (auto x = static_cast<int>(xs.from); x < xs.to; ++x) {
      count += counts_[y * columns_ + x] * xs.share_of(x) * ys.share_of(y);
    }
  }
  return std::clamp(count / total_, 0.0, 1.0);
}

}  // namespace geofence
