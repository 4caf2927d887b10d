// Cells, one row's covering, and the trie that merges coverings.
#include <set>

#include "core/cells.h"
#include "core/trie_builder.h"
#include "reference.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

class TrieTest : public Seeded {
 protected:
  Cell cell_inside(Cell cell, uint32_t level, uint32_t digits = kFanout) {
    while (cell.level < level) cell = cell.child(random.below(digits));
    return cell;
  }
};

// A trie over given tiles, read without Segment.
class BareTrie {
 public:
  BareTrie(const Cell& root, uint32_t rows, std::vector<Tile> tiles) : root_(root), pairs_(rows) {
    std::ranges::sort(tiles, {}, &Tile::sort_key);
    TrieBuilder builder(root, rows, nodes_, Spool(workspace_, SIZE_MAX), links_, SIZE_MAX);
    for (const Tile& tile : tiles) builder.add(tile);
    root_entry_ = builder.finish();
  }

  size_t nodes() const { return nodes_.size() / sizeof(TrieNode); }
  size_t links() const { return links_.size() / sizeof(Link); }

  Entry entry_at(const Cell& unit) const {
    Entry entry = root_entry_;
    for (uint32_t level = root_.level + 1; entry.is_child(); ++level) {
      entry =
          item<Entry>(nodes_, (entry.payload() - 1) * kFanout + Cell::digit(unit.x, unit.y, level));
    }
    return entry;
  }

  std::multiset<Reference> references_at(const Cell& unit) const {
    std::multiset<Reference> found;
    Entry entry = entry_at(unit);
    while (entry.tag() == Entry::kList) {
      const auto link = item<Link>(links_, entry.payload());
      found.insert(link.reference);
      entry = link.rest;
    }
    if (entry.tag() == Entry::kOne) found.insert(entry.payload());
    if (entry.tag() == Entry::kTwo)
      found.insert({pairs_.unpack(entry)[0], pairs_.unpack(entry)[1]});
    return found;
  }

 private:
  template <typename T>
  static T item(const Spool& array, uint64_t index) {
    std::array<std::byte, sizeof(T)> bytes{};
    array.read(index * sizeof(T), bytes);
    return load<T>(bytes.data());
  }

  Workspace workspace_;
  Spool nodes_{workspace_, SIZE_MAX};
  Spool links_{workspace_, SIZE_MAX};
  Cell root_;
  PairCode pairs_;
  Entry root_entry_;
};

Tile interior_tile(const Cell& cell, uint32_t row, std::initializer_list<uint32_t> digits) {
  Tile tile{cell.id(), row, 1, {}, {}};
  for (const uint32_t digit : digits) tile.interior.add(digit);
  return tile;
}

// The references that the tiles themselves give a unit.
std::multiset<Reference> painted_at(const std::vector<Tile>& tiles, const Cell& unit) {
  std::multiset<Reference> found;
  for (const Tile& tile : tiles) {
    const Cell cell = Cell::from_id(tile.cell_id);
    if (!cell.contains(unit)) continue;
    const uint32_t digit = Cell::digit(unit.x, unit.y, cell.level + 1);
    for (const bool interior : {false, true}) {
      const uint32_t bits = (interior ? tile.interior : tile.boundary).rows[digit / kSide];
      if ((bits >> digit % kSide & 1) != 0) found.insert(make_reference(tile.row, interior));
    }
  }
  return found;
}

TEST_F(TrieTest, IdsSortACellJustBeforeThoseInsideIt) {
  for (int i = 0; i < 20000; ++i) {
    const Cell outer = cell_inside({}, random.below(kLevels - 1), 3);
    const Cell inner =
        cell_inside(outer, outer.level + 1 + random.below(kLevels - 1 - outer.level));
    const Cell other = cell_inside({}, random.below(kLevels), 3);
    ASSERT_EQ(Cell::from_id(inner.id()), inner);
    ASSERT_TRUE(outer.contains(inner) && outer.units().contains(inner.units()));
    ASSERT_FALSE(inner.contains(outer));
    ASSERT_LT(outer.id(), inner.id());
    ASSERT_TRUE(other.id() < outer.id() || other.id() > inner.id() || outer.contains(other));
  }
}

TEST_F(TrieTest, PairsUnpackAsPackedOrAreRefused) {
  for (const uint32_t rows : {1U, 2U, 1000U, 16384U, 16385U, 1U << 20, kMaxSegmentRows}) {
    const PairCode code(rows);
    int refused = 0;
    for (int i = 0; i < 5000; ++i) {
      const Reference a = i == 0 ? 0 : random.below(2 * rows);
      const Reference b = i == 0 ? 2 * rows - 1 : random.below(2 * rows);
      if (const std::optional<Entry> entry = code.pack(a, b)) {
        ASSERT_EQ(entry->tag(), Entry::kTwo);
        ASSERT_EQ(code.unpack(*entry), (std::array{std::min(a, b), std::max(a, b)}));
      } else {
        ++refused;
      }
    }
    EXPECT_EQ(refused > 0, rows > 16384) << rows;
  }
}

TEST_F(TrieTest, ACoveringIsDisjointCompleteAndTrulyInterior) {
  int interior_points = 0;
  for (const Family& family : families()) {
    for (const Placement& placement : kPlacements) {
      SCOPED_TRACE(testing::Message() << family.name << ", " << placement.name);
      const Figure figure = placement(family.make(random));
      const NewRow row = row_for(figure, 0);
      if (!row.row.has_shape()) continue;
      // With a power of two for a scale, the gridded figures' edges lie on the cells' borders.
      const Box box = bounds(figure);
      const double side = std::exp2(std::ceil(std::log2(box.longer_side())));
      const uint32_t depth = random.below(kLevels - 2);
      const Grid grid{{box.x_min - side / 2, box.y_min - side / 2}, cell_units(depth) / side / 2};
      Workspace workspace;
      std::vector<Tile> tiles;
      Coverer(grid, {}, workspace, [&](const Tile& tile) {
        tiles.push_back(tile);
      }).cover_shape(0, row.shape, {depth + 1 + random.below(2), true});
      for (int i = 0; i < 500; ++i) {
        const Point p = i % 2 == 0 ? awkward_point(random, figure) : point_in(random, box);
        const Point units = grid.to_units(p);
        const auto found = painted_at(tiles, {unit_at(units.x), unit_at(units.y), kLevels});
        ASSERT_LE(found.size(), 1) << p;
        if (!found.empty() && !is_interior(*found.begin())) continue;
        const Location claimed = found.empty() ? Location::kOutside : Location::kInside;
        ASSERT_EQ(by_winding(figure, p), claimed) << p;
        ASSERT_EQ(by_parity(figure, p), claimed) << p;
        interior_points += found.empty() ? 0 : 1;
      }
    }
  }
  EXPECT_GT(interior_points, 2000);
}

TEST_F(TrieTest, MergingLosesNoPrecisionAndCoarseRowsLoseNoCell) {
  for (int round = 0; round < 80; ++round) {
    const bool all_detail = round % 2 == 0;
    const Cell root = cell_inside({}, random.below(6));
    const uint32_t rows = 1 + random.below(40);
    const uint32_t stride = random.one_in(2) ? 1 : 100000;
    // A row's tiles lie along one path, and leave out the cell through which it goes on.
    std::vector<Tile> tiles;
    for (uint32_t row = 0; row < rows; ++row) {
      const uint32_t is_detail = all_detail || random.one_in(8) ? 1 : 0;
      for (Cell cell = root; cell.level < kLevels;) {
        const uint32_t next = random.below(3);
        Tile tile{cell.id(), row * stride, is_detail, {}, {}};
        for (uint32_t digit = 0; digit < 4; ++digit) {
          if (digit == next || random.one_in(2)) continue;
          (random.one_in(2) ? tile.interior : tile.boundary).add(digit);
        }
        if (random.one_in(2)) tiles.push_back(tile);
        cell = cell.child(next);
      }
    }
    const BareTrie trie(root, rows * stride, tiles);
    for (int i = 0; i < 400; ++i) {
      const Cell unit = cell_inside(root, kLevels, 4);
      const auto painted = painted_at(tiles, unit);
      const auto found = trie.references_at(unit);
      ASSERT_TRUE(!all_detail || found == painted) << "round " << round;
      for (uint32_t row = 0; row < rows * stride; row += stride) {
        const Reference inside = make_reference(row, true);
        const Reference border = make_reference(row, false);
        const size_t listed = found.count(inside) + found.count(border);
        ASSERT_LE(listed, 1);
        ASSERT_GE(listed, painted.count(inside) + painted.count(border));
        ASSERT_LE(found.count(inside), painted.count(inside));
      }
    }
  }
}

TEST_F(TrieTest, PairsAreInlinedAndEqualListsStoredOnce) {
  const Cell root;
  std::vector<Tile> tiles;
  for (const uint32_t digit : {3, 200}) {
    tiles.push_back(interior_tile(root.child(digit), 0, {0, 1, 2, 3, 77}));
    tiles.push_back(interior_tile(root.child(digit), 1, {1, 2, 3, 77}));
    tiles.push_back(interior_tile(root.child(digit), 2, {2, 3, 77}));
    tiles.push_back(interior_tile(root.child(digit), 3, {3}));
  }
  const BareTrie trie(root, 4, tiles);
  EXPECT_EQ(trie.entry_at(root.child(3).child(0)).tag(), Entry::kOne);
  EXPECT_EQ(trie.entry_at(root.child(3).child(1)).tag(), Entry::kTwo);
  EXPECT_EQ(trie.entry_at(root.child(3).child(2)).tag(), Entry::kList);
  EXPECT_EQ(trie.entry_at(root.child(3).child(2)), trie.entry_at(root.child(200).child(77)));
  EXPECT_EQ(trie.links(), 2);
  EXPECT_EQ(trie.nodes(), 3);
}

TEST_F(TrieTest, TheTrieStartsBelowThePrefixThatAllCellsShare) {
  const Figure figure{{star(random, {512, 512}, 500, 100)}};
  const Stored stored(build_segment(rows_for({&figure, 1})));
  const SegmentHeader& header = stored.segment.header();
  EXPECT_GT(header.root_cell.level, 0);
  const Box root = header.grid.from_units(header.root_cell.units());
  EXPECT_TRUE(root.contains(bounds(figure)));
  EXPECT_LT(root.width(), kSide * 1.1 * bounds(figure).longer_side());
}

TEST_F(TrieTest, ListedCellsAreDisjointAndCountTheirLiveRows) {
  const std::vector<Figure> figures = scatter(random, 12);
  ByteVector image = build_segment(rows_for(figures));
  mark_dead(image, 5);
  Stored stored(image);
  const uint32_t dead_block = stored.segment.row(5).block;
  const auto cells_in = [&](const Box& region) {
    Workspace workspace;
    std::vector<CoveringCell> cells;
    visit_cells(stored.segment, region, workspace,
                [&](const CoveringCell& cell) { cells.push_back(cell); });
    return cells;
  };
  const std::vector<CoveringCell> cells = cells_in(kEverywhere);
  const SegmentHeader& header = stored.segment.header();
  const double root_width = header.grid.from_units(header.root_cell.units()).width();
  for (const CoveringCell& cell : cells) {
    ASSERT_NEAR(std::ldexp(cell.box.width(), cell.level) / root_width, 1, 1e-6);
  }
  int in_interior_cells = 0;
  for (int i = 0; i < 600; ++i) {
    const Point p = point_in(random, bounds(random.pick(figures)));
    uint32_t holding = 0;
    for (uint32_t block = 0; block < figures.size(); ++block) {
      holding += block != dead_block && by_winding(figures[block], p) == Location::kInside ? 1 : 0;
    }
    const std::vector<CoveringCell> here = cells_in(box_of(p));
    ASSERT_LE(here.size(), 1) << p;
    ASSERT_EQ(here.size(),
              std::ranges::count_if(cells, [&](const auto& cell) { return cell.box.contains(p); }));
    const CoveringCell cell = here.empty() ? CoveringCell{} : here[0];
    ASSERT_GE(holding, cell.interior_rows) << p;
    ASSERT_LE(holding, cell.interior_rows + cell.boundary_rows) << p;
    in_interior_cells += cell.interior_rows > 0 ? 1 : 0;
  }
  EXPECT_GT(in_interior_cells, 0);
}

}  // namespace
}  // namespace geofence::test
