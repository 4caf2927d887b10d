#include "core/linework.h"

#include <string>

#include "core/rings.h"

namespace geofence {
namespace {

using Kind = Chains::Kind;

// The frame's window, and its copies a whole number of turns away, that meet the box.
Windows windows_over(const LocalFrame& frame, const Box& box) {
  const Box window = frame.window();
  const int turns = frame.ruler().is_lon_lat() ? 2 : 0;
  Windows windows;
  for (int turn = -turns; turn <= turns; ++turn) {
    const Box copy{window.x_min + 360 * turn, window.y_min, window.x_max + 360 * turn,
                   window.y_max};
    if (copy.overlaps(box)) windows.add(copy);
  }
  return windows;
}

void add_walls(std::span<const Point> line, const Box& window, const LocalFrame& frame,
               Outline& out, Workspace& workspace) {
  std::vector<Point> local;
  for (size_t i = 1; i < line.size(); ++i) {
    const std::optional<Edge> part = clip({line[i - 1], line[i]}, window);
    if (!part) continue;
    local.clear();
    frame.project(std::array{part->a, part->b}, local, workspace);
    for (size_t k = 1; k < local.size(); ++k) {
      const Point a = local[k - 1];
      const Point b = local[k];
      const Point step = step_of({a, b});
      const double length = std::sqrt(dot(step, step));
      if (length == 0) continue;
      const double x = step.x / length * 16 * frame.tolerance();
      const double y = step.y / length * 16 * frame.tolerance();
      const Point start{a.x - x + y, a.y - y - x};
      const std::array corners{start, Point{b.x + x + y, b.y + y - x},
                               Point{b.x + x - y, b.y + y + x}, Point{a.x - x - y, a.y - y + x},
                               start};
      add_ring(out, corners, false);
    }
  }
}

}  // namespace

Linework::Linework(Chains chains, const char* name)
    : vertices_(std::move(chains.vertices)), chains_(std::move(chains.chains)) {
  for (const Chains::Chain& chain : chains_) {
    Box box;
    for (uint32_t i = chain.first; i < chain.end; ++i) {
      if (!(std::abs(vertices_[i].x) <= 1e38 && std::abs(vertices_[i].y) <= 1e38))
        throw InvalidArgument(std::string(name) +
                              " has a coordinate that is not finite or above 1e+38");
      box.add(box_of(vertices_[i]));
    }
    box_.add(box);
    if (chains_.size() > 1) chain_boxes_.push_back(box);
  }
  chain_runs_ = RunBoxes(chain_boxes_.size(), [&](size_t i) { return chain_boxes_[i]; });
  edge_runs_ = RunBoxes(vertices_.size(), [&](size_t i) {
    return box_of(Edge{vertices_[i], vertices_[std::min(i + 1, vertices_.size() - 1)]});
  });
}

// Calls visit(Chain) on those that meet the bounds. It says whether it kept the chain, and the
// holes of a shell that was not kept are skipped.
template <typename Visit>
void Linework::for_each_chain(const Box& bounds, const Visit& visit) const {
  bool has_shell = false;
  for (size_t i = 0; i < chains_.size();) {
    const size_t run = chain_runs_.run_outside(i, bounds);
    if (run > 0) {
      const size_t end = std::min(i + run, chains_.size());
      for (; has_shell && i < end; ++i) has_shell = chains_[i].kind == Kind::kHole;
      i = end;
      continue;
    }
    const bool is_near = (chain_boxes_.empty() ? box_ : chain_boxes_[i]).overlaps(bounds);
    if (chains_[i].kind != Kind::kHole) {
      has_shell = is_near && visit(chains_[i]);
    } else if (has_shell && is_near) {
      visit(chains_[i]);
    }
    ++i;
  }
}

// A run of edges in a box that misses the window gives way to its chord. The two make a loop inside
// that box, so no winding number in the window changes.
void Linework::shorten(const Chains::Chain& chain, const Box& window,
                       std::vector<Point>& out) const {
  out.clear();
  out.reserve(16);
  for (size_t i = chain.first; i + 1 < chain.end;
       i += std::max<size_t>(edge_runs_.run_outside(i, window), 1)) {
    out.push_back(vertices_[i]);
  }
  out.push_back(vertices_[chain.end - 1]);
}

void Linework::add_near(const LocalFrame& frame, Outline& out, Workspace& workspace) const {
  const Windows windows = windows_over(frame, box_);
  std::vector<Point> points;
  std::vector<Point> local;
  std::vector<Point> spare;
  for_each_chain(windows.bounds(), [&](const Chains::Chain& chain) {
    local.clear();
    local.reserve(16);
    for (const Box& window : windows.boxes()) {
      shorten(chain, window, points);
      workspace.advance(points.size());
      if (chain.kind == Kind::kLine) {
        add_walls(points, window, frame, out, workspace);
        continue;
      }
      clip_ring(window, points, spare);
      // The pieces of one ring are joined by a path there and back, which encloses nothing.
      frame.project(points, local, workspace);
      if (!local.empty()) local.push_back(local.front());
    }
    return add_ring(out, local, chain.kind == Kind::kHole);
  });
}

bool Linework::covers(Point point) const {
  Outline near;
  std::vector<Point> points;
  for_each_chain(box_of(point), [&](const Chains::Chain& chain) {
    if (chain.kind == Kind::kLine) return false;
    shorten(chain, box_of(point), points);
    near.vertices.insert(near.vertices.end(), points.begin(), points.end());
    near.rings.push_back({static_cast<uint32_t>(near.vertices.size()), chain.kind == Kind::kHole});
    return true;
  });
  return polygons_cover(near, point);
}

}  // namespace geofence
