// Boxes around runs of 16, 256, ... items of a sequence. Neighbours in a chain of edges lie close
// together, so these make a fair tree, at no cost for sorting.
#pragma once

#include <vector>

#include "core/geometry.h"

namespace geofence {

class RunBoxes {
 public:
  RunBoxes() = default;

  // box_at(i) is the box of an item.
  template <typename BoxAt>
  RunBoxes(size_t count, const BoxAt& box_at) : count_(count) {
    for (; count > kFanout; count = levels_.back().size()) {
      std::vector<Box> boxes((count + kFanout - 1) / kFanout);
      for (size_t i = 0; i < count; ++i)
        boxes[i / kFanout].add(levels_.empty() ? box_at(i) : levels_.back()[i]);
      levels_.push_back(std::move(boxes));
    }
  }

  // The length of the longest run that starts at item i and whose box misses the window, or 0.
  size_t run_outside(size_t i, const Box& window) const {
    size_t found = 0;
    size_t length = kFanout;
    for (const std::vector<Box>& level : levels_) {
      if (i % length != 0 || level[i / length].overlaps(window)) break;
      found = length;
      length *= kFanout;
    }
    return found;
  }

  // Whether test(i) holds for an item of the runs whose boxes overlap the window.
  template <typename Test>
  bool any(const Box& window, const Test& test) const {
    return any_in(levels_.size(), 0, window, test);
  }

 private:
  static constexpr size_t kFanout = 16;

  template <typename Test>
  // NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
  bool any_in(size_t level, size_t first, const Box& window, const Test& test) const {
    const size_t size = level == 0 ? count_ : levels_[level - 1].size();
    for (size_t i = first; i < std::min(first + kFanout, size); ++i) {
      if (level > 0 && !levels_[level - 1][i].overlaps(window)) continue;
      if (level == 0 ? test(i) : any_in(level - 1, i * kFanout, window, test)) return true;
    }
    return false;
  }

  size_t count_ = 0;
  std::vector<std::vector<Box>> levels_;
};

}  // namespace geofence
