// Finds the edges near a box, quickly if neighbours among them lie close together.
#pragma once

#include "core/run_boxes.h"

namespace geofence {

class EdgeBlocks {
 public:
  EdgeBlocks() = default;
  explicit EdgeBlocks(std::vector<Edge> edges)
      : edges_(std::move(edges)),
        runs_(edges_.size(), [&](size_t i) { return box_of(edges_[i]); }) {}

  // Whether test(Edge) holds for one of the edges whose boxes overlap the window.
  template <typename Test>
  bool any(const Box& window, const Test& test) const {
    return runs_.any(
        window, [&](size_t i) { return box_of(edges_[i]).overlaps(window) && test(edges_[i]); });
  }

  const std::vector<Edge>& edges() const { return edges_; }

 private:
  std::vector<Edge> edges_;
  RunBoxes runs_;
};

}  // namespace geofence
