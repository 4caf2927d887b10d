// A packed R-tree over rows' boxes. It serves probes that are not points, and rows that are not
// in the trie. It is stored level by level, leaves first, as arrays of BoxEntry.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/geometry.h"
#include "core/paged_bytes.h"
#include "core/spool.h"

namespace geofence {

struct BoxEntry {
  FloatBox box;
  uint32_t row;  // In leaves.
};
static_assert(sizeof(BoxEntry) == 20);

struct BoxTree {
  uint64_t offset;
  uint32_t leaves;
  uint32_t fanout;  // The top level has no more entries than this.

  // Calls visit(BoxEntry) for each leaf whose box passes `wanted`, which must pass every box
  // around one that it passes.
  template <typename Wanted, typename Visit>
  void search(PagedBytes& bytes, const Wanted& wanted, const Visit& visit) const {
    if (fanout < 2) throw_damaged("a box tree's fanout is wrong");
    Levels levels;
    levels[0] = {offset, leaves};
    uint32_t top = 0;
    for (; levels[top].size > fanout; ++top) {
      const auto [at, size] = levels[top];
      levels[top + 1] = {at + size * sizeof(BoxEntry), divide_up(size, fanout)};
    }
    search_group(bytes, levels, top, 0, wanted, visit);
  }

 private:
  struct Level {
    uint64_t offset;
    uint64_t size;
  };
  using Levels = std::array<Level, 33>;

  template <typename Wanted, typename Visit>
  // NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
  void search_group(PagedBytes& bytes, const Levels& levels, uint32_t level, uint64_t group,
                    const Wanted& wanted, const Visit& visit) const {
    const uint64_t end = std::min(levels[level].size, (group + 1) * fanout);
    const auto offset_of = [&](uint64_t i) { return levels[level].offset + i * sizeof(BoxEntry); };
    for (uint64_t first = group * fanout; first < end;) {
      // As many as are on one page are tested in one go, without a branch on the outcome.
      const ByteSpan rest = bytes.rest_of_page(offset_of(first));
      uint64_t count =
          std::min({end - first, uint64_t{rest.size() / sizeof(BoxEntry)}, uint64_t{32}});
      uint32_t passed = 0;
      for (uint64_t i = count; i-- > 0;) {
        passed = 2 * passed + (wanted(load<FloatBox>(&rest[i * sizeof(BoxEntry)])) ? 1 : 0);
      }
      if (count == 0) {
        count = 1;
        passed = wanted(bytes.read<FloatBox>(offset_of(first))) ? 1 : 0;
      }
      for (; passed != 0; passed &= passed - 1) {
        const uint64_t i = first + std::countr_zero(passed);
        if (level == 0) {
          visit(bytes.read<BoxEntry>(offset_of(i)));
        } else {
          search_group(bytes, levels, level - 1, i, wanted, visit);
        }
      }
      first += count;
    }
  }
};
static_assert(sizeof(BoxTree) == 16);

// Rows should come in order of curve_position().
class BoxTreeBuilder {
 public:
  explicit BoxTreeBuilder(Spool& out) : out_(out) {}

  void add(const BoxEntry& leaf);
  BoxTree finish();  // With an offset of zero.

 private:
  Spool& out_;
  uint32_t leaves_ = 0;
  std::vector<BoxEntry> parents_;
};

// The position of the box's centre on a Hilbert curve through all pairs of floats.
uint64_t curve_position(const FloatBox& box);

}  // namespace geofence
