// Merges the rows' coverings into one super covering of disjoint cells, and writes it as a trie.
//
// Where one row's cell holds smaller cells of another, the larger is cut up and its references are
// handed down, so no precision is lost. Tiles come in order, so only one path is ever in memory.
#pragma once

#include <array>
#include <unordered_map>
#include <vector>

#include "core/covering.h"
#include "core/spool.h"
#include "core/trie.h"

namespace geofence {

class TrieBuilder {
 public:
  // Appends TrieNodes to `nodes`, and Links to `links`. Nodes that have children wait in `parents`
  // and come last, so that what searches read most lies on few pages. The table that finds equal
  // lists starts afresh when it outgrows `memory_bytes`.
  TrieBuilder(const Cell& root, uint32_t rows, Spool& nodes, Spool parents, Spool& links,
              size_t memory_bytes);

  // In order of sort_key(). Every tile's cell must be inside the root.
  void add(const Tile& tile);

  // Returns the entry of the root cell.
  Entry finish();

 private:
  // A cell on the current path. It becomes a node only once that is worth it.
  struct Open {
    Cell cell;
    bool is_node = false;
    bool has_detail = false;    // Boundary cells that must not give way to this one.
    TrieNode entries;           // Once it is a node.
    std::vector<Tile> waiting;  // Until then.
    std::vector<uint32_t> waiting_rows;
  };

  void open(const Cell& cell);
  void close();
  void add_at(uint32_t level, const Tile& tile);
  void make_node(uint32_t level);
  void paint(TrieNode& entries, const Tile& tile);
  Entry with_reference(Entry entry, Reference reference);
  Entry write(const Open& node);

  uint32_t root_level_;
  uint32_t level_;  // Of the innermost open cell.
  PairCode pairs_;
  Spool& nodes_;
  Spool parents_;  // Until finish() these are numbered downwards, from Entry::kMaxPayload.
  Spool& links_;
  size_t max_known_links_;
  std::unordered_map<uint64_t, Entry> known_links_;
  std::array<Open, kLevels> path_;
};

}  // namespace geofence
