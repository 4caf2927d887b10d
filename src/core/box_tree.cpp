#include "core/box_tree.h"

#include <bit>
#include <utility>

namespace geofence {
namespace {

constexpr uint32_t kBoxFanout = 16;

void add_to_parent(std::vector<BoxEntry>& parents, size_t child, const FloatBox& box) {
  if (child % kBoxFanout == 0) parents.push_back({});
  parents.back().box.add(box);
}

// Unsigned integers in the order of the floats.
uint32_t in_order(double value) {
  const auto bits = std::bit_cast<uint32_t>(static_cast<float>(value));
  return bits >> 31 != 0 ? ~bits : bits | 1U << 31;
}

}  // namespace

void BoxTreeBuilder::add(const BoxEntry& leaf) {
  out_.append(bytes_of(leaf));
  add_to_parent(parents_, leaves_++, leaf.box);
}

BoxTree BoxTreeBuilder::finish() {
  while (parents_.size() > 1) {
    const std::vector<BoxEntry> level = std::exchange(parents_, {});
    out_.append(std::as_bytes(std::span(level)));
    for (size_t i = 0; i < level.size(); ++i) add_to_parent(parents_, i, level[i].box);
  }
  return {0, leaves_, kBoxFanout};
}

uint64_t curve_position(const FloatBox& box) {
  if (!box.is_finite()) return 0;
  uint32_t x = in_order(box.centre().x);
  uint32_t y = in_order(box.centre().y);
  uint64_t position = 0;
  for (int bit = 31; bit >= 0; --bit) {
    const uint32_t right = x >> bit & 1;
    const uint32_t up = y >> bit & 1;
    position = position << 2 | ((3 * right) ^ up);
    // The lower quadrants are mirrored in a diagonal, each in its own.
    const uint32_t change = ((x ^ y) ^ -right) & (up - 1);
    x ^= change;
    y ^= change;
  }
  return position;
}

}  // namespace geofence
