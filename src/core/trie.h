// The stored form of the Adaptive Cell Trie, after "Adaptive Main-Memory Indexing for
// High-Performance Point-Polygon Joins". A node is kFanout entries, one per cell inside its own.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>

#include "core/grid.h"

namespace geofence {

inline constexpr uint32_t kMaxSegmentRows = 1U << 29;

// A row's number in its segment, then one bit that says whether the cell is interior to it.
using Reference = uint32_t;

constexpr Reference make_reference(uint32_t row, bool interior) {
  return row << 1 | (interior ? 1 : 0);
}
constexpr uint32_t row_of(Reference reference) { return reference >> 1; }
constexpr bool is_interior(Reference reference) { return (reference & 1) != 0; }

// Thirty bits of payload, then a tag.
struct Entry {
  enum Tag : uint32_t {
    kChild,  // The number of a node, from 1. Zero is the empty entry.
    kOne,    // One reference.
    kTwo,    // Two references. See PairCode.
    kList,   // The number of a Link in the lookup table.
  };
  static constexpr uint32_t kMaxPayload = (1U << 30) - 1;

  uint32_t bits = 0;

  static constexpr Entry make(Tag tag, uint32_t payload) { return {payload << 2 | tag}; }
  Tag tag() const { return static_cast<Tag>(bits & 3); }
  uint32_t payload() const { return bits >> 2; }
  bool is_empty() const { return bits == 0; }
  bool is_child() const { return (tag() == kChild) & !is_empty(); }

  bool operator==(const Entry&) const = default;
};

using TrieNode = std::array<Entry, kFanout>;
static_assert(sizeof(TrieNode) == 1024);

// The lookup table holds lists as one reference and the rest. So equal lists are stored once, and
// so are equal tails: rows stacked on one spot take space in proportion to their own cells.
struct Link {
  Reference reference;
  Entry rest;  // Never a child. If a list, an earlier one.
};
static_assert(sizeof(Link) == 8);

// Packs two references into a payload: the lower one, and how far the other is above it. In a
// segment of up to 16,384 rows any two fit. In a larger one neighbours mostly do, because rows
// are numbered along a space-filling curve.
class PairCode {
 public:
  explicit PairCode(uint32_t rows)
      : width_(std::min<uint32_t>(std::bit_width(2 * uint64_t{rows} - 1), 30)) {}

  uint32_t width() const { return width_; }  // Of the lower one, in bits.

  std::optional<Entry> pack(Reference a, Reference b) const {
    const uint32_t low = std::min(a, b);
    const uint32_t gap = std::max(a, b) - low;
    if (gap > Entry::kMaxPayload >> width_) return std::nullopt;
    return Entry::make(Entry::kTwo, gap << width_ | low);
  }

  std::array<Reference, 2> unpack(Entry entry) const {
    const uint32_t low = entry.payload() & ((1U << width_) - 1);
    return {low, low + (entry.payload() >> width_)};
  }

 private:
  uint32_t width_;
};

}  // namespace geofence
