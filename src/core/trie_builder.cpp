#include "core/trie_builder.h"

#include <algorithm>

namespace geofence {
namespace {

// Fewer rows than this, none of which asks for detail, share their parent's entry instead.
constexpr size_t kRowsWorthANode = 8;

constexpr size_t kBytesPerKnownLink = 48;

Entry numbered(Entry::Tag tag, uint64_t number) {
  if (number > Entry::kMaxPayload) throw LimitExceeded("the cell trie is too large");
  return Entry::make(tag, static_cast<uint32_t>(number));
}

}  // namespace

TrieBuilder::TrieBuilder(const Cell& root, uint32_t rows, Spool& nodes, Spool parents, Spool& links,
                         size_t memory_bytes)
    : root_level_(root.level),
      level_(root.level),
      pairs_(rows),
      nodes_(nodes),
      parents_(std::move(parents)),
      links_(links),
      max_known_links_(memory_bytes / kBytesPerKnownLink) {
  path_[level_].cell = root;
  path_[level_].is_node = true;
}

void TrieBuilder::add(const Tile& tile) {
  const Cell cell = Cell::from_id(tile.cell_id);
  if (!path_[root_level_].cell.contains(cell))
    throw_damaged("a row lies outside its segment's extent");
  while (!path_[level_].cell.contains(cell)) close();
  while (level_ < cell.level) open(Cell::around(cell.x, cell.y, level_ + 1));
  add_at(level_, tile);
}

Entry TrieBuilder::finish() {
  while (level_ > root_level_) close();
  Entry root = write(path_[level_]);
  const uint64_t leaves = nodes_.size() / sizeof(TrieNode);
  numbered(Entry::kChild, leaves + parents_.size() / sizeof(TrieNode));
  const auto renumber = [&](Entry& entry) {
    if (entry.is_child() && entry.payload() > leaves)
      entry = numbered(Entry::kChild, leaves + 1 + Entry::kMaxPayload - entry.payload());
  };
  parents_.for_each<TrieNode>([&](TrieNode node) {
    std::ranges::for_each(node, renumber);
    nodes_.append(bytes_of(node));
  });
  renumber(root);
  return root;
}

void TrieBuilder::open(const Cell& cell) {
  Open& opened = path_[++level_];
  opened.cell = cell;
  opened.is_node = false;
  opened.has_detail = false;
  opened.waiting.clear();
  opened.waiting_rows.clear();
}

void TrieBuilder::close() {
  const Open& closed = path_[level_--];
  const uint32_t digit = Cell::digit(closed.cell.x, closed.cell.y, closed.cell.level);
  if (closed.is_node) {
    path_[level_].entries[digit] = write(closed);
    return;
  }
  for (const uint32_t row : closed.waiting_rows) {
    Tile whole_cell{};
    whole_cell.row = row;
    whole_cell.boundary.add(digit);
    add_at(level_, whole_cell);
  }
}

void TrieBuilder::add_at(uint32_t level, const Tile& tile) {
  Open& at = path_[level];
  at.has_detail |= tile.is_detail != 0 && !tile.boundary.is_empty();
  if (at.is_node) return paint(at.entries, tile);
  at.waiting.push_back(tile);
  if (std::ranges::count(at.waiting_rows, tile.row) == 0) at.waiting_rows.push_back(tile.row);
  if (tile.is_detail != 0 || at.waiting_rows.size() >= kRowsWorthANode) make_node(level);
}

// A cell's own tiles come before those inside it, so what is handed down here is complete.
void TrieBuilder::make_node(uint32_t level) {
  for (uint32_t l = root_level_ + 1; l <= level; ++l) {
    Open& at = path_[l];
    if (at.is_node) continue;
    at.is_node = true;
    at.entries.fill(path_[l - 1].entries[Cell::digit(at.cell.x, at.cell.y, l)]);
    for (const Tile& tile : at.waiting) paint(at.entries, tile);
  }
}

void TrieBuilder::paint(TrieNode& entries, const Tile& tile) {
  for (const bool interior : {true, false}) {
    const Reference reference = make_reference(tile.row, interior);
    // Neighbouring cells mostly change alike.
    Entry before;
    Entry after = with_reference(before, reference);
    (interior ? tile.interior : tile.boundary).for_each([&](uint32_t digit) {
      if (entries[digit] != before) {
        before = entries[digit];
        after = with_reference(before, reference);
      }
      entries[digit] = after;
    });
  }
}

Entry TrieBuilder::with_reference(Entry entry, Reference reference) {
  if (entry.is_empty()) return Entry::make(Entry::kOne, reference);
  if (entry.tag() == Entry::kOne) {
    if (const auto pair = pairs_.pack(entry.payload(), reference)) return *pair;
  }
  if (known_links_.size() > max_known_links_) known_links_.clear();
  const auto [known, is_new] = known_links_.try_emplace(uint64_t{entry.bits} << 32 | reference);
  if (is_new) {
    known->second = numbered(Entry::kList, links_.size() / sizeof(Link));
    links_.append(bytes_of(Link{reference, entry}));
  }
  return known->second;
}

Entry TrieBuilder::write(const Open& node) {
  const TrieNode& entries = node.entries;
  if (!node.has_detail &&
      std::ranges::all_of(entries, [&](Entry entry) { return entry == entries[0]; }))
    return entries[0];
  if (std::ranges::any_of(entries, &Entry::is_child)) {
    const uint64_t earlier = parents_.size() / sizeof(TrieNode);
    parents_.append(bytes_of(entries));
    return numbered(Entry::kChild, Entry::kMaxPayload - earlier);
  }
  nodes_.append(bytes_of(entries));
  return numbered(Entry::kChild, nodes_.size() / sizeof(TrieNode));
}

}  // namespace geofence
