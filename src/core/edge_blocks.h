// Finds the edges near a box. Neighbours in a chain lie close together, so boxes around runs of
// them make a fair tree, at no cost for sorting.
#pragma once

#include <vector>

#include "core/geometry.h"

namespace geofence {

class EdgeBlocks {
 public:
  EdgeBlocks() = default;
  explicit EdgeBlocks(std::vector<Edge> edges) : edges_(std::move(edges)) {
    for (size_t count = edges_.size(); count > kFanout; count = levels_.back().size()) {
      std::vector<Box> boxes((count + kFanout - 1) / kFanout);
      for (size_t i = 0; i < count; ++i) boxes[i / kFanout].add(box_at(levels_.size(), i));
      levels_.push_back(std::move(boxes));
    }
  }

  // Whether test(Edge) holds for one of the edges whose boxes overlap the window.
  template <typename Test>
  bool any(const Box& window, const Test& test) const {
    return any_in(levels_.size(), 0, window, test);
  }

  const std::vector<Edge>& edges() const { return edges_; }

 private:
  static constexpr size_t kFanout = 16;

  Box box_at(size_t level, size_t i) const {
    return level == 0 ? box_of(edges_[i]) : levels_[level - 1][i];
  }

  template <typename Test>
  // NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
  bool any_in(size_t level, size_t first, const Box& window, const Test& test) const {
    const size_t size = level == 0 ? edges_.size() : levels_[level - 1].size();
    for (size_t i = first; i < std::min(first + kFanout, size); ++i) {
      if (!box_at(level, i).overlaps(window)) continue;
      if (level == 0 ? test(edges_[i]) : any_in(level - 1, i * kFanout, window, test)) return true;
    }
    return false;
  }

  std::vector<Edge> edges_;
  std::vector<std::vector<Box>> levels_;
};

}  // namespace geofence
