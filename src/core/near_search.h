// Finds the rows of one segment that are within a distance of a probe.
#pragma once

#include <memory>
#include <vector>

#include "core/disc.h"
#include "core/segment.h"
#include "core/serialized.h"

namespace geofence {

// A distance for each row of a segment, and a tree of the rows' boxes enlarged by it.
class Reaches {
 public:
  // Marks a row that no probe is to find.
  static constexpr double kNone = -std::numeric_limits<double>::max();

  Reaches(Segment& segment, Space space, Metric metric, std::vector<double> distances,
          Workspace& workspace);

  double of(uint32_t row) const { return distances_[row]; }
  std::span<const double> all() const { return distances_; }

  template <typename Wanted, typename Visit>
  void search(const Wanted& wanted, const Visit& visit) {
    tree_.search(*bytes_, wanted, visit);
  }

 private:
  std::vector<double> distances_;
  Workspace memory_only_;
  PagePool pool_;
  std::unique_ptr<PagedBytes> bytes_;
  BoxTree tree_{};
};

// Tests boxes against windows, in floats and without a branch for a single one.
class Overlap {
 public:
  explicit Overlap(const Windows& windows);

  bool operator()(const FloatBox& box) const {
    const Floats sides = std::bit_cast<Floats>(box) * Floats{1, 1, -1, -1};
    bool overlaps = meets(sides, limits_[0]);
    for (size_t i = 1; i < count_; ++i) overlaps |= meets(sides, limits_[i]);
    return overlaps;
  }

 private:
  using Floats = float __attribute__((vector_size(16)));

  static bool meets(Floats sides, Floats limits) {
    const auto halves = std::bit_cast<std::array<int64_t, 2>>(sides <= limits);
    return (halves[0] & halves[1]) == -1;
  }

  std::array<Floats, Face::kCount> limits_;
  size_t count_;
};

// Windows around everything that is within the distance of a probe of any kind.
Windows windows_around(const SerializedGeometry& probe, Space space, Metric metric,
                       double distance);

}  // namespace geofence
