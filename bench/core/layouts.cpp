#include "layouts.h"

#include <stdexcept>

#include "core/segment.h"
#include "image.h"
#include "measure.h"

namespace geofence::bench {
namespace {

// A quadtree cell: its low corner in units, and its depth below the whole grid.
struct Leaf {
  uint32_t x;
  uint32_t y;
  uint32_t depth;
  Entry entry;
};

// Moves bit n to bit 2n.
uint64_t spread(uint64_t bits) {
  bits = (bits | bits << 16) & 0x0000ffff0000ffff;
  bits = (bits | bits << 8) & 0x00ff00ff00ff00ff;
  bits = (bits | bits << 4) & 0x0f0f0f0f0f0f0f0f;
  bits = (bits | bits << 2) & 0x3333333333333333;
  return (bits | bits << 1) & 0x5555555555555555;
}

uint64_t z_order(uint32_t x, uint32_t y) { return spread(y) << 1 | spread(x); }

// The largest quadtree cells that have one entry each. They tile the root, in Z-order.
class SuperCovering {
 public:
  explicit SuperCovering(Segment& segment) : header(segment.header()) {
    add_cell(segment, header.root_cell, header.root);
  }

  uint32_t root_depth() const { return 4 * header.root_cell.level; }

  SegmentHeader header;
  std::vector<Leaf> leaves;

 private:
  // NOLINTBEGIN(misc-no-recursion)
  void add_cell(Segment& segment, const Cell& cell, Entry entry) {
    if (entry.is_child()) return add_square(segment, cell, segment.node(entry), 0, kSide);
    leaves.push_back({cell.x, cell.y, 4 * cell.level, entry});
  }

  void add_square(Segment& segment, const Cell& cell, const TrieNode& node, uint32_t corner,
                  uint32_t side) {
    if (side == 1) return add_cell(segment, cell.child(corner), node[corner]);
    const size_t first = leaves.size();
    const uint32_t half = side / 2;
    for (const uint32_t step : {0U, half, half * kSide, half * kSide + half}) {
      add_square(segment, cell, node, corner + step, half);
    }
    const std::span<Leaf> added = std::span(leaves).subspan(first);
    const auto is_like_first = [&](const Leaf& leaf) { return leaf.entry == added[0].entry; };
    if (added.size() == 4 && std::ranges::all_of(added, is_like_first)) {
      --added[0].depth;
      leaves.resize(first + 1);
    }
  }
  // NOLINTEND(misc-no-recursion)
};

// Calls visit(i, x, y, in_root) for each point, with its place in units as the core computes it.
template <typename Visit>
void for_each_place(const SegmentHeader& header, std::span<const Point> points,
                    const Visit& visit) {
  const Grid grid = header.grid;
  const Box root = header.root_cell.units();
  for (size_t i = 0; i < points.size(); ++i) {
    const Point p = grid.to_units(points[i]);
    const bool in_root =
        (p.x >= root.x_min) & (p.x < root.x_max) & (p.y >= root.y_min) & (p.y < root.y_max);
    visit(i, static_cast<uint32_t>(static_cast<int64_t>(in_root ? p.x : 0)),
          static_cast<uint32_t>(static_cast<int64_t>(in_root ? p.y : 0)), in_root);
  }
}

// A trie whose nodes each span kStep quadtree levels. It descends as Segment::descend does, but
// in one array and not through a cache of pages.
template <uint32_t kStep>
class Trie {
 public:
  explicit Trie(const SuperCovering& covering)
      : header_(covering.header), root_depth_(covering.root_depth()) {
    for (const Leaf& leaf : covering.leaves) {
      if (!leaf.entry.is_empty()) insert(leaf);
    }
  }

  size_t bytes() const { return entries_.size() * sizeof(Entry); }

  void descend(std::span<const Point> points, Entry* found) const {
    std::array<uint32_t, kBatchSize> xs;
    std::array<uint32_t, kBatchSize> ys;
    std::array<uint16_t, kBatchSize> going;
    std::array<const Entry*, kBatchSize> addresses;
    const uint32_t root_bits = entries_[0].bits;
    size_t count = 0;
    for_each_place(header_, points, [&](size_t i, uint32_t x, uint32_t y, bool in_root) {
      xs[i] = x;
      ys[i] = y;
      found[i] = {in_root ? root_bits : 0};
      going[count] = static_cast<uint16_t>(i);
      count += found[i].is_child() ? 1 : 0;
    });
    for (uint32_t depth = root_depth_ + kStep; count > 0; depth += kStep) {
      for (size_t k = 0; k < count; ++k) {
        const uint16_t i = going[k];
        addresses[k] = &entries_[slot(found[i], xs[i], ys[i], depth)];
        __builtin_prefetch(addresses[k]);
      }
      size_t still_going = 0;
      for (size_t k = 0; k < count; ++k) {
        const uint16_t i = going[k];
        found[i] = *addresses[k];
        going[still_going] = i;
        still_going += found[i].is_child() ? 1 : 0;
      }
      count = still_going;
    }
  }

 private:
  static constexpr size_t kNodeSide = size_t{1} << kStep;
  static constexpr size_t kNodeSize = kNodeSide * kNodeSide;

  // In a node whose cells have this depth, the one around (x, y).
  static size_t slot(Entry node, uint32_t x, uint32_t y, uint32_t depth) {
    return node.payload() * kNodeSize + (y >> (32 - depth)) % kNodeSide * kNodeSide +
           (x >> (32 - depth)) % kNodeSide;
  }

  void insert(const Leaf& leaf) {
    size_t at = 0;
    uint32_t depth = root_depth_;
    while (depth < leaf.depth) {
      if (!entries_[at].is_child()) {
        entries_[at] = Entry::make(Entry::kChild, entries_.size() / kNodeSize);
        entries_.resize(entries_.size() + kNodeSize);
      }
      depth += kStep;
      at = slot(entries_[at], leaf.x, leaf.y, depth);
    }
    // A leaf between two of the trie's levels fills a square of entries.
    const size_t side = size_t{1} << (depth - leaf.depth);
    for (size_t row = 0; row < side; ++row)
      std::fill_n(&entries_[at + row * kNodeSide], side, leaf.entry);
  }

  SegmentHeader header_;
  uint32_t root_depth_;
  std::vector<Entry> entries_ = std::vector<Entry>(kNodeSize);  // Node 0 holds the root's entry.
};

// Where each run of equal entries starts in Z-order. A batch is bisected in step, with no branch
// that depends on a point, and each point's next key is prefetched.
class SortedVector {
 public:
  explicit SortedVector(const SuperCovering& covering) : header_(covering.header) {
    for (const Leaf& leaf : covering.leaves) {
      if (!entries_.empty() && entries_.back() == leaf.entry) continue;
      starts_.push_back(z_order(leaf.x, leaf.y));
      entries_.push_back(leaf.entry);
    }
  }

  size_t bytes() const { return starts_.size() * (sizeof(uint64_t) + sizeof(Entry)); }

  void descend(std::span<const Point> points, Entry* found) const {
    std::array<uint64_t, kBatchSize> keys;
    std::array<uint32_t, kBatchSize> masks;
    std::array<size_t, kBatchSize> places{};
    for_each_place(header_, points, [&](size_t i, uint32_t x, uint32_t y, bool in_root) {
      keys[i] = z_order(x, y);
      masks[i] = in_root ? UINT32_MAX : 0;
    });
    for (size_t length = starts_.size(); length > 1;) {
      const size_t half = length / 2;
      length -= half;
      for (size_t i = 0; i < points.size(); ++i) {
        places[i] += half * static_cast<size_t>(starts_[places[i] + half] <= keys[i]);
        __builtin_prefetch(&starts_[places[i] + length / 2]);
      }
    }
    for (size_t i = 0; i < points.size(); ++i) __builtin_prefetch(&entries_[places[i]]);
    for (size_t i = 0; i < points.size(); ++i) found[i] = {entries_[places[i]].bits & masks[i]};
  }

 private:
  SegmentHeader header_;
  std::vector<uint64_t> starts_;
  std::vector<Entry> entries_;
};

// One line of the table.
struct Layout {
  const char* name;
  size_t bytes;
  std::function<void(std::span<const Point>, Entry*)> descend;
  std::vector<Entry> found{};

  template <typename Structure>
  static Layout of(const char* name, const SuperCovering& covering) {
    Structure structure(covering);
    const size_t bytes = structure.bytes();
    return {name, bytes, std::bind_front(&Structure::descend, std::move(structure))};
  }

  void run(std::span<const Point> points) {
    found.resize(points.size());
    for (size_t at = 0; at < points.size(); at += kBatchSize)
      descend(points.subspan(at, std::min(kBatchSize, points.size() - at)), &found[at]);
  }
};

}  // namespace

void compare_layouts(const std::vector<Zone>& zones, const std::vector<Point>& points) {
  Workspace workspace;
  PagePool pool(SIZE_MAX);
  Segment segment(pool, build_image(zones, workspace));
  const SuperCovering covering(segment);
  std::array layouts{
      Layout{"The core, 256, in pages", segment.header().nodes * sizeof(TrieNode),
             [&](std::span<const Point> some, Entry* found) { segment.descend(some, found); }},
      Layout::of<Trie<4>>("Trie of fanout 256", covering),
      Layout::of<Trie<2>>("Trie of fanout 16", covering),
      Layout::of<Trie<1>>("Trie of fanout 4", covering),
      Layout::of<SortedVector>("Sorted vector", covering)};
  std::vector<std::function<void()>> runs;
  runs.reserve(layouts.size());
  for (Layout& layout : layouts) runs.emplace_back([&] { layout.run(points); });
  const std::vector<double> seconds = median_seconds(runs);

  std::printf("  %-24s %10s %10s %10s\n", "Finding a point's cell", "ns/probe", "over core", "MB");
  for (size_t i = 0; i < layouts.size(); ++i) {
    if (layouts[i].found != layouts[0].found)
      throw std::runtime_error(std::string(layouts[i].name) + " and the core find other entries");
    std::printf("  %-24s %10.1f %10.2f %10.2f\n", layouts[i].name,
                seconds[i] * 1e9 / static_cast<double>(points.size()), seconds[i] / seconds[0],
                static_cast<double>(layouts[i].bytes) / 1e6);
  }
  const auto is_used = [](const Leaf& leaf) { return !leaf.entry.is_empty(); };
  std::printf("  all find the same entry for every point, among %td cells\n",
              std::ranges::count_if(covering.leaves, is_used));
}

}  // namespace geofence::bench
