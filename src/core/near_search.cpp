#include "core/near_search.h"

namespace geofence {
namespace {

class SpooledPages : public PageSource {
 public:
  explicit SpooledPages(Spool bytes) : bytes_(std::move(bytes)) {
    bytes_.pad_to(round_up(bytes_.size(), kPageBytes));
  }
  uint32_t page_count() const override { return static_cast<uint32_t>(bytes_.size() / kPageBytes); }
  void load(uint32_t page, PageSpan into) override {
    bytes_.read(uint64_t{page} * kPageBytes, into);
  }

 private:
  Spool bytes_;
};

// The slack is far above any error of a distance, and below that of a float.
Box expand_in_plane(const Box& box, double distance) {
  return box.expanded(distance * (1 + 0x1p-30) + 1e-150);
}

}  // namespace

Reaches::Reaches(Segment& segment, Space space, Metric metric, std::vector<double> distances,
                 Workspace& workspace)
    : distances_(std::move(distances)), pool_(SIZE_MAX) {
  Spool bytes(memory_only_, SIZE_MAX);
  BoxTreeBuilder builder(bytes);
  for (uint32_t row = 0; row < distances_.size(); ++row) {
    workspace.advance(1);
    const Box box = box_of(segment.row(row).box);
    const double distance = distances_[row];
    if (distance == kNone || box.is_empty()) continue;
    Box reach = kEverywhere;
    if (is_usable_distance(distance)) {
      reach = space == Space::kPlane ? expand_in_plane(box, distance)
                                     : expand_in_atlas(box, angle_beyond(distance, metric));
    }
    builder.add({widened(rounded_out(reach)), row});
  }
  tree_ = builder.finish();
  bytes_ = std::make_unique<PagedBytes>(pool_, std::make_unique<SpooledPages>(std::move(bytes)));
}

Overlap::Overlap(const Windows& windows) : count_(windows.boxes().size()) {
  limits_[0] = Floats{} + std::numeric_limits<float>::quiet_NaN();
  for (size_t i = 0; i < count_; ++i) {
    // Rounding to the nearest float is safe, because the boxes' sides are floats.
    const Box& box = windows.boxes()[i];
    const auto side = [](double value) {
      constexpr double kMax = std::numeric_limits<float>::max();
      return static_cast<float>(std::clamp(value, -kMax, kMax));
    };
    limits_[i] = Floats{side(box.x_max), side(box.y_max), side(-box.x_min), side(-box.y_min)};
  }
}

Windows windows_around(const SerializedGeometry& probe, Space space, Metric metric,
                       double distance) {
  if (!is_usable_distance(distance)) return Windows(kEverywhere);
  if (space == Space::kPlane) {
    const FloatBox box = probe.box();
    return box.is_empty() ? Windows() : Windows(expand_in_plane(box_of(widened(box)), distance));
  }
  const std::optional<Box3> box = probe.geocentric_box();
  return box ? Windows::of(box->expanded(std::min(angle_beyond(distance, metric), 2.0)))
             : Windows();
}

}  // namespace geofence
