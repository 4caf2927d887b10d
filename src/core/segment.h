// Reads one segment. Whatever its bytes hold, every member ends, and at worst throws DamagedIndex.
#pragma once

#include <memory>
#include <span>

#include "core/kernels.h"
#include "core/locate.h"
#include "core/paged_bytes.h"
#include "core/segment_format.h"
#include "core/whole_shapes.h"

namespace geofence {

class Segment {
 public:
  // What it may hold outside the pool.
  static constexpr size_t kTopBytes = kFanout * sizeof(TrieNode);

  Segment(PagePool& pool, std::unique_ptr<PageSource> source);

  const SegmentHeader& header() const { return header_; }
  PairCode pairs() const { return pairs_; }

  Row row(uint32_t number) {
    if (number >= header_.rows) throw_damaged("a row number is out of range");
    return bytes_.read<Row>(row_offset(number));
  }

  // Finds the entry of each point's cell, for up to kBatchSize points. None is a child.
  void descend(std::span<const Point> points, Entry* entries);
  void descend(std::span<const Point> points, BatchEntries& entries, const Kernels& kernels);

  // Calls visit(Reference) for each row of an entry that is not a child.
  template <typename Visit>
  void for_each_reference(Entry entry, const Visit& visit) {
    for (uint32_t limit = header_.links; entry.tag() == Entry::kList;) {
      if (entry.payload() >= limit) throw_damaged("a list of references is out of order");
      limit = entry.payload();
      const auto link = bytes_.read<Link>(header_.links_offset + uint64_t{limit} * sizeof(Link));
      visit(link.reference);
      entry = link.rest;
    }
    if (entry.tag() == Entry::kTwo) {
      for (const Reference reference : pairs_.unpack(entry)) visit(reference);
    } else if (entry.tag() == Entry::kOne) {
      visit(entry.payload());
    }
  }

  TrieNode node(Entry child) { return bytes_.read<TrieNode>(node_offset(child)); }

  template <typename Wanted, typename Visit>
  void search(const BoxTree& tree, const Wanted& wanted, const Visit& visit) {
    tree.search(bytes_, wanted, visit);
  }

  // The bytes from a live polygon's shape to the end of its copy or its page, good until the next
  // load. Empty for any other row, or if that takes a load.
  ByteSpan cached_polygon(uint32_t number) const {
    if (const std::byte* copy = whole_shapes_.find(number)) {
      return {copy, load<uint32_t>(copy + offsetof(ShapeHeader, bytes))};
    }
    const auto find = bytes_.finder();
    const std::byte* stored = number < header_.rows ? find(row_offset(number)) : nullptr;
    if (stored == nullptr) return {};
    const auto row = load<Row>(stored);
    const std::byte* shape = row.is_live_polygon() ? find(shape_offset(row)) : nullptr;
    return {shape, shape != nullptr ? kPageBytes - shape_offset(row) % kPageBytes : 0};
  }

  std::span<const std::byte* const> whole_shapes() const { return whole_shapes_.by_row(); }

  // Notes that a row is being tested, which in time gives it a place in whole_shapes().
  void count_test(uint32_t number);

  static bool holds_whole_shape(ByteSpan bytes) {
    return bytes.size() >= sizeof(ShapeHeader) &&
           load<uint32_t>(&bytes[offsetof(ShapeHeader, bytes)]) <= bytes.size();
  }

  // For a polygon. See locate().
  Verdict locate_in(const Row& row, Point p, uint64_t& examined);

  // Returns what use(bytes) does, with FlatBytes or a PagedRange of the row's shape.
  template <typename Use>
  auto with_shape(const Row& row, const Use& use) {
    const ByteSpan shape = shape_on_one_page(row);
    return shape.empty() ? use(PagedRange(bytes_, shape_offset(row))) : use(FlatBytes(shape));
  }

  // Adds the points that the segment was trained with.
  void copy_training(std::vector<Point>& points);

  // Leaves `shape` empty if the row has none.
  void copy_shape(const Row& row, ByteVector& shape);

 private:
  // Empty if the shape runs on to another page.
  ByteSpan shape_on_one_page(const Row& row) {
    const ByteSpan rest = bytes_.rest_of_page(shape_offset(row));
    return holds_whole_shape(rest) ? rest : ByteSpan();
  }

  void unpack_top();
  TrieTop top_for(size_t points);
  template <typename PlaceOf, typename Take>
  void read_entries(size_t count, const PlaceOf& place_of, const Take& take);

  uint64_t shape_offset(const Row& row) const {
    return header_.shapes_offset + uint64_t{row.shape} * kShapeAlignment;
  }
  uint64_t node_offset(Entry child) const {
    return header_.nodes_offset + (child.payload() - uint64_t{1}) * sizeof(TrieNode);
  }

  PagedBytes bytes_;
  SegmentHeader header_;
  PairCode pairs_;
  WholeShapes whole_shapes_;
  uint64_t points_seen_ = 0;
  std::vector<Entry> top_;  // Once it pays: the two levels below the root as one, row by row.
};

}  // namespace geofence
