// Searches the index for the join, and remembers the fences that it has met. Throws.
#pragma once

#include <array>
#include <memory>
#include <unordered_set>
#include <vector>

#include "index/searcher.h"

namespace geofence {

struct Group;

struct Fence {
  enum class State : uint8_t {
    kUnseen,
    kUnfetched,
    kRejected,  // Dead, not visible, or filtered out.
    kAccepted,
    kMatched,  // Accepted, and among the matched ones.
  };

  ItemPointerData tid;  // As in the index.
  State state;
  ItemPointerData version;  // Of the tuple that the query sees, once accepted.
  NullableDatum* columns;   // Once accepted.
  Group* group;             // Once it has given a row to aggregate.
};

struct Match {
  Fence* fence;
  uint32_t probe;
  bool recheck;
};

class Matcher {
 public:
  Matcher(Relation table, Relation index, Snapshot snapshot) : searcher_(table, index, snapshot) {}

  Searcher& searcher() { return searcher_; }

  // As Searcher's. The probes are numbered from `first`. Matches last until the next search.
  size_t search_points(std::span<const Point> points, int32_t srid, const double* distances,
                       uint32_t first);
  void search(ByteSpan geometry, double distance, uint32_t probe);
  std::span<const Match> matches() const { return {matches_.data(), match_count_}; }

  // Does not throw. It invalidates the matches.
  void forget_fences();
  size_t fence_bytes() const { return chunk_count_ * sizeof(Chunk); }

  // For joins that keep fences: the numbers of the tuples that have found a probe.
  std::unordered_set<uint64_t>& matched() { return matched_; }

 private:
  static constexpr uint32_t kChunkRows = 128;
  using Chunk = std::array<Fence, kChunkRows>;

  void take(std::span<const Hit> hits, uint32_t first);
  Fence& meet(const Hit& hit);

  Searcher searcher_;

  uint64_t epoch_ = 0;
  std::array<std::vector<std::unique_ptr<Chunk>>, Directory::kMaxSegments + 1>
      chunks_;  // By segment, then row.
  size_t chunk_count_ = 0;
  std::vector<Match> matches_;
  size_t match_count_ = 0;
  std::unordered_set<uint64_t> matched_;
};

}  // namespace geofence
