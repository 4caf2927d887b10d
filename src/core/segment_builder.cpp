#include "core/segment_builder.h"

#include <string>

#include "core/covering.h"
#include "core/segment.h"
#include "core/shape.h"
#include "core/trie_builder.h"

namespace geofence {
namespace {

// Memory is dealt out in shares. They add up to less than this, because a growing buffer exists
// twice for a moment.
constexpr size_t kShares = 64;
constexpr size_t kSorterShares = 10;
constexpr size_t kLargeShares = 6;
constexpr size_t kSmallShares = 1;

}  // namespace

uint64_t SegmentImage::size() const {
  return sections_.empty() ? sizeof(SegmentHeader)
                           : sections_.back().offset + sections_.back().bytes.size();
}

uint64_t SegmentImage::add_section(Spool bytes, uint64_t alignment) {
  const uint64_t offset = round_up(size(), alignment);
  sections_.push_back({offset, std::move(bytes)});
  return offset;
}

uint32_t SegmentImage::page_count() const {
  return static_cast<uint32_t>(divide_up(size(), kPageBytes));
}

void SegmentImage::load(uint32_t page, PageSpan into) {
  std::ranges::fill(into, std::byte{0});
  if (page == 0) store(into.data(), header_);
  const uint64_t start = uint64_t{page} * kPageBytes;
  for (const Section& section : sections_) {
    const uint64_t from = std::max(start, section.offset);
    const uint64_t to = std::min(start + kPageBytes, section.offset + section.bytes.size());
    if (from < to) section.bytes.read(from - section.offset, into.subspan(from - start, to - from));
  }
}

SegmentBuilder::SegmentBuilder(Workspace& workspace)
    : workspace_(workspace),
      share_bytes_(workspace.memory_bytes() / kShares),
      arrivals_(workspace, share_bytes_ * kSorterShares),
      measures_(make_spool(kSmallShares)),
      shapes_(make_spool(kLargeShares)) {}

Spool SegmentBuilder::make_spool(size_t shares) const {
  return {workspace_, share_bytes_ * shares};
}

void SegmentBuilder::add(const Row& row, ByteSpan shape) {
  if (rows_ == kMaxSegmentRows) {
    throw LimitExceeded("an index holds at most " + std::to_string(kMaxSegmentRows) + " rows");
  }
  RowMeasure measure{box_of(row.box)};
  if (row.has_shape()) {
    read_polygon(shape, polygon_);
    measure = RowMeasure::of(polygon_);
  }
  arrivals_.add({curve_position(row.box), rows_++, row, measure, shapes_.size(), shape.size()});
  measures_.append(bytes_of(measure));
  shapes_.append(shape);
  workspace_.advance(1 + measure.vertices);
}

void SegmentBuilder::add_live_rows(Segment& segment) {
  ByteVector shape;
  for (uint32_t number = 0; number < segment.header().rows; ++number) {
    const Row row = segment.row(number);
    if (row.is_dead()) continue;
    segment.copy_shape(row, shape);
    add(row, shape);
  }
}

std::unique_ptr<SegmentImage> SegmentBuilder::finish() {
  polygon_ = {};
  const Resolution resolution(measures_);
  auto image = std::make_unique<SegmentImage>();
  SegmentHeader& header = image->header_;
  header.grid = resolution.grid();
  header.root_cell = resolution.root();

  Spool rows = make_spool(kSmallShares);
  Spool all_boxes = make_spool(kSmallShares);
  Spool loose_boxes = make_spool(kSmallShares);
  Spool shapes = make_spool(kLargeShares);
  BoxTreeBuilder all_tree(all_boxes);
  BoxTreeBuilder loose_tree(loose_boxes);
  Sorter<Tile> tiles(workspace_, share_bytes_ * kSorterShares);
  Coverer coverer(header.grid, header.root_cell, workspace_,
                  [&](const Tile& tile) { tiles.add(tile); });
  ByteVector shape;
  arrivals_.drain([&](const Arrival& arrival) {
    const uint32_t number = header.rows;
    Row row = arrival.row;
    header.count_row(row.srid);
    shape.resize(arrival.shape_bytes);
    shapes_.read(arrival.shape_offset, shape);
    shapes.pad_to(place_shape(shapes.size(), shape.size()));
    if (shapes.size() / kShapeAlignment > UINT32_MAX)
      throw LimitExceeded("an index holds at most 64 GB of polygons");
    row.shape = static_cast<uint32_t>(shapes.size() / kShapeAlignment);
    shapes.append(shape);
    rows.append(bytes_of(row));
    workspace_.advance(1);

    if (row.box.is_empty()) return;
    all_tree.add({row.box, number});
    if (!resolution.is_on_grid(arrival.measure.box)) {
      loose_tree.add({row.box, number});
    } else if (row.has_shape()) {
      coverer.cover_shape(number, shape, resolution.refinement(arrival.measure));
    } else {
      coverer.cover_box(number, arrival.measure.box, resolution.refinement(arrival.measure));
    }
  });
  shapes_ = make_spool(0);

  Spool links = make_spool(kSmallShares);
  Spool nodes = make_spool(kLargeShares);
  TrieBuilder trie(header.root_cell, header.rows, nodes, links, share_bytes_ * kSorterShares);
  tiles.drain([&](const Tile& tile) {
    trie.add(tile);
    workspace_.advance(kSide);
  });
  header.root = trie.finish();

  header.all_rows = all_tree.finish();
  header.loose_rows = loose_tree.finish();
  header.links = static_cast<uint32_t>(links.size() / sizeof(Link));
  header.nodes = static_cast<uint32_t>(nodes.size() / sizeof(TrieNode));
  header.shape_bytes = shapes.size();
  image->add_section(std::move(rows), sizeof(Row));
  header.all_rows.offset = image->add_section(std::move(all_boxes), 4);
  header.loose_rows.offset = image->add_section(std::move(loose_boxes), 4);
  header.links_offset = image->add_section(std::move(links), sizeof(Link));
  header.nodes_offset = image->add_section(std::move(nodes), 64);
  header.shapes_offset = image->add_section(std::move(shapes), kPageBytes);
  return image;
}

}  // namespace geofence
