// The inner loops of a search for points, in vector instructions. Each has a scalar twin in
// segment.cpp or prober.cpp, which gives the same results and serves the other processors.
#pragma once

#include <array>
#include <span>

#include "core/hit.h"
#include "core/trie.h"

namespace geofence {

// An array that a kernel reads or writes has room for this many more values than it holds.
inline constexpr size_t kLaneSlack = 32;

using BatchEntries = std::array<Entry, kBatchSize + kLaneSlack>;

// Where points enter a trie: a square of 2^bits by 2^bits entries over its root cell, row by row.
struct TrieTop {
  Grid grid;
  Cell root;
  const Entry* entries;
  uint32_t bits;  // A multiple of 4.

  uint32_t level() const { return root.level + bits / 4; }
};

// The points of a batch on their way down.
struct Descent {
  using Column = std::array<uint32_t, kBatchSize + kLaneSlack>;

  Column numbers;  // In the batch.
  Column x;        // In units, from the root's corner.
  Column y;
  Column places;  // Of their next entries: kFanout times a child's number, plus a digit.
  Column found;   // The entries at those.
};

// A segment with more nodes has places beyond 32 bits.
inline constexpr uint32_t kMaxDescentNodes = (1U << 24) - 2;

// Hits on their way through their tests.
struct Candidates {
  Hit* hits;
  size_t count;
  uint32_t* untested;  // Places in `hits`.
  size_t untested_count;
  size_t gaps;  // How many of the hits were listed as kNoRow.
};

struct Kernels {
  const char* name;

  // Gives each point its entry in the top. Returns how many of those are children, whose points
  // start the descent.
  size_t (*enter_trie)(const TrieTop& top, std::span<const Point> points, BatchEntries& entries,
                       Descent& descent);

  // Keeps the points that have found a child at `level`. Returns how many.
  size_t (*go_deeper)(Descent& descent, size_t count, uint32_t level);

  // Adds two hits for each entry from `first` on, up to `end` or a list. Returns where it stopped.
  size_t (*list_pairs)(const BatchEntries& entries, size_t first, size_t end, PairCode pairs,
                       uint8_t segment, Candidates& candidates);

  // Tests the hits of `segment` whose row has one of `shapes` (see WholeShapes), and leaves those
  // untested that are not plainly inside or outside. Returns the number of edges examined.
  uint64_t (*test_edges)(std::span<const std::byte* const> shapes, uint8_t segment,
                         const Point* points, Candidates& candidates);

  // Returns how many are left.
  size_t (*drop_failed)(Hit* hits, size_t count);
};

// Those that this processor can run, the fastest first.
std::span<const Kernels* const> supported_kernels();

inline const Kernels* best_kernels() {
  return supported_kernels().empty() ? nullptr : supported_kernels().front();
}

}  // namespace geofence
