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
constexpr size_t kArrivalShares = 20;
constexpr size_t kSorterShares = 10;
constexpr size_t kLargeShares = 6;
constexpr size_t kSmallShares = 1;

// Gaps that keep a shape on one page may add this share to the shapes.
constexpr uint64_t kBytesPerGapByte = 5;

// The estimate of a trie's size counts a border once for each row that has it, and follows every
// wiggle. It is about the first of these too large, and seldom more than the second.
constexpr double kUsualOverestimate = 2;
constexpr double kGreatestOverestimate = 5;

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

SegmentBuilder::SegmentBuilder(Workspace& workspace, uint32_t max_rows)
    : workspace_(workspace),
      share_bytes_(workspace.memory_bytes() / kShares),
      max_rows_(max_rows),
      arrivals_(workspace, share_bytes_ * kArrivalShares),
      measures_(make_spool(kSmallShares)) {}

Spool SegmentBuilder::make_spool(size_t shares) const {
  return {workspace_, share_bytes_ * shares};
}

void SegmentBuilder::add(const Row& row, ByteSpan shape) {
  if (rows_ == max_rows_) {
    throw LimitExceeded("an index holds at most " + std::to_string(max_rows_) + " rows");
  }
  RowMeasure measure{box_of(row.box)};
  if (row.is_polygon()) {
    read_outline(shape, polygon_);
    if (polygon_.is_path) throw_damaged("a row disagrees with its shape");
    measure = RowMeasure::of(polygon_);
    borders_.add(polygon_);
  }
  if (rows_ == 0) first_srid_ = row.srid;
  ++rows_;
  arrivals_.add(row, measure, shape);
  measures_.append(bytes_of(measure));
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

struct SegmentBuilder::Parts {
  Spool rows;
  Spool all_boxes;
  Spool loose_boxes;
  Spool shapes;
  Sorter<Tile> tiles;
};

// Numbers the rows, and covers them.
void SegmentBuilder::lay_out(const Resolution& resolution, std::span<const Point> training,
                             SegmentHeader& header, Parts& parts) {
  BoxTreeBuilder all_tree(parts.all_boxes);
  BoxTreeBuilder loose_tree(parts.loose_boxes);
  Coverer coverer(header.grid, header.root_cell, workspace_,
                  [&](const Tile& tile) { parts.tiles.add(tile); });
  coverer.train(training);
  uint64_t gap_allowance = kPageBytes;
  arrivals_.drain([&](Row row, const RowMeasure& measure, ByteSpan shape) {
    const uint32_t number = header.rows;
    header.count_row(row.srid);

    const uint64_t place = place_shape(parts.shapes.size(), shape.size(), gap_allowance);
    if (place / kShapeAlignment > UINT32_MAX)
      throw LimitExceeded("an index holds at most 64 GB of polygons");
    gap_allowance += shape.size() / kBytesPerGapByte - (place - parts.shapes.size());
    parts.shapes.pad_to(place);
    parts.shapes.append(shape);
    row.shape = static_cast<uint32_t>(place / kShapeAlignment);
    row.set_boundary_level(0);

    if (!row.box.is_empty()) {
      all_tree.add({row.box, number});
      if (!resolution.is_on_grid(measure.box)) {
        loose_tree.add({row.box, number});
      } else if (const Refinement refinement = resolution.refinement(measure); !row.is_polygon()) {
        coverer.cover_box(number, measure.box, refinement);
      } else if (coverer.cover_shape(number, shape, refinement) && refinement.is_detail) {
        row.set_boundary_level(refinement.level);
      }
    }
    parts.rows.append(bytes_of(row));
    workspace_.advance(1);
  });

  header.all_rows = all_tree.finish();
  header.loose_rows = loose_tree.finish();
  header.shape_bytes = parts.shapes.size();
}

std::unique_ptr<SegmentImage> SegmentBuilder::finish(const BuildOptions& options) {
  polygon_ = {};
  const auto room_beside = [&](uint64_t other_bytes) {
    return static_cast<double>(
        std::min(options.cell_budget_bytes,
                 options.budget_bytes - std::min(options.budget_bytes, other_bytes)));
  };
  const uint64_t row_bytes =
      uint64_t{rows_} * (sizeof(Row) + 2 * sizeof(BoxEntry)) + 2 * kPageBytes;
  const uint64_t expected_bytes =
      row_bytes + arrivals_.shape_bytes() + arrivals_.shape_bytes() / kBytesPerGapByte;
  const double room = room_beside(expected_bytes);
  const Resolution resolution(measures_, borders_.distinct_share(),
                              {options.precision, options.space,
                               options.precision > 0 ? options.metric_of(first_srid_) : Metric{},
                               0.9 * room / sizeof(TrieNode)});
  const double estimate = resolution.expected_nodes() * sizeof(TrieNode);
  if (options.precision > 0 &&
      estimate / kGreatestOverestimate > room_beside(arrivals_.shape_bytes())) {
    throw OverBudget(estimate / kUsualOverestimate, room,
                     estimate / kUsualOverestimate + static_cast<double>(expected_bytes));
  }

  auto image = std::make_unique<SegmentImage>();
  SegmentHeader& header = image->header_;
  header.grid = resolution.grid();
  header.root_cell = resolution.root();
  header.parallel = resolution.parallel();
  Parts parts{make_spool(kSmallShares), make_spool(kSmallShares), make_spool(kSmallShares),
              make_spool(kLargeShares), Sorter<Tile>(workspace_, share_bytes_ * kSorterShares)};
  lay_out(resolution, options.training, header, parts);

  Spool links = make_spool(kSmallShares);
  Spool nodes = make_spool(kLargeShares);
  TrieBuilder trie(header.root_cell, header.rows, nodes, make_spool(kSmallShares), links,
                   share_bytes_ * kSorterShares);
  parts.tiles.drain([&](const Tile& tile) {
    trie.add(tile);
    workspace_.advance(kSide);
  });
  header.root = trie.finish();
  header.links = static_cast<uint32_t>(links.size() / sizeof(Link));
  header.nodes = static_cast<uint32_t>(nodes.size() / sizeof(TrieNode));
  header.training_points = static_cast<uint32_t>(options.training.size());
  nodes.append(std::as_bytes(options.training));
  const uint64_t cell_bytes = links.size() + nodes.size();

  image->add_section(std::move(parts.rows), sizeof(Row));
  header.all_rows.offset = image->add_section(std::move(parts.all_boxes), 4);
  header.loose_rows.offset = image->add_section(std::move(parts.loose_boxes), 4);
  header.links_offset = image->add_section(std::move(links), sizeof(Link));
  header.nodes_offset = image->add_section(std::move(nodes), 64);
  header.shapes_offset = image->add_section(std::move(parts.shapes), kPageBytes);

  const uint64_t total = uint64_t{image->page_count()} * kPageBytes;
  if ((options.precision > 0 || !options.training.empty()) &&
      static_cast<double>(cell_bytes) > room_beside(total - cell_bytes)) {
    throw OverBudget(static_cast<double>(cell_bytes), room_beside(total - cell_bytes),
                     static_cast<double>(total));
  }
  return image;
}

}  // namespace geofence
