// Remembers, for the cells that probes keep falling in, which rows are near.
//
// A search by distance cannot use the trie, whose cells know nothing of the distance. But real
// points crowd together. So a statement lays its own grid over them, with cells of about half the
// distance, and after a few visits to a cell sorts the rows around it as the trie would: within the
// distance of all of the cell, of none of it, or left to a few edges.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/disc.h"

namespace geofence {

class NearCells {
 public:
  struct Row {
    enum Kind : uint8_t {
      kWithin,
      kByEdges,  // See Disc::test_edges().
      kByTest,
    };

    uint32_t row;
    uint8_t segment;
    Kind kind;
    uint16_t edge_count;
    uint32_t first_edge;
    float margin;
  };

  // The cell around a point.
  struct Place {
    uint64_t key;
    bool exists() const { return key != 0; }
  };

  explicit NearCells(size_t limit_bytes) : limit_bytes_(limit_bytes) {}

  // Forgets everything, and makes the cells fit the distance. Zero gives none.
  void reset(Space space, Metric metric, double distance);

  Place place_of(Point point) const;
  void prefetch(Place place) const { __builtin_prefetch(&slots_[index_of(place)]); }
  Point centre_of(Place place) const;

  // PostGIS's distance of a row differs by no more than this between the centre and any point in
  // a cell, if it is about `distance`.
  double spread(double distance) const { return radius_ + (distance + radius_) * distortion_; }

  // The next step after prefetch(): what a visit would read.
  void prefetch_rows(Place place) const {
    const Slot& slot = slots_[index_of(place)];
    __builtin_prefetch(rows_.data() + slot.first_row);
    __builtin_prefetch(edges_.data() + slot.first_edge);
    __builtin_prefetch(edges_.data() + std::min<size_t>(slot.first_edge + 2, edges_.size()));
  }

  // The cell's rows, until the next call. Nothing at the first visits. Then describe() is called
  // once, and must add() them.
  template <typename Describe>
  std::optional<std::span<const Row>> visit(Place place, const Describe& describe) {
    Slot* slot = &find(place);
    if (slot->visits < kVisitsWorthDescribing) [[unlikely]] {
      slot = &claim(place);
      if (slot->visits + 1 < kVisitsWorthDescribing) {
        ++slot->visits;
        return std::nullopt;
      }
      const size_t first_row = rows_.size();
      const size_t first_edge = edges_.size();
      describe();
      // In order of kind, which makes the branches on it easier to predict.
      std::sort(rows_.begin() + static_cast<ptrdiff_t>(first_row), rows_.end(),
                [](const Row& a, const Row& b) { return a.kind < b.kind; });
      *slot = {place.key, static_cast<uint32_t>(first_row),
               static_cast<uint32_t>(rows_.size() - first_row), static_cast<uint32_t>(first_edge),
               kVisitsWorthDescribing};
    }
    return std::span<const Row>(rows_).subspan(slot->first_row, slot->row_count);
  }

  // Sorts one row that has a shape. `disc` is around the cell's centre.
  template <typename Bytes>
  void add(Row row, Bytes shape, Disc& disc, double distance, uint64_t& examined);
  void add(const Row& row) { rows_.push_back(row); }

  std::span<const Edge> edges_of(const Row& row) const {
    return {edges_.data() + row.first_edge, row.edge_count};
  }

 private:
  // Describing a cell takes about as long as this many searches without it.
  static constexpr uint32_t kVisitsWorthDescribing = 3;

  struct Slot {
    uint64_t key = 0;
    uint32_t first_row = 0;
    uint32_t row_count = 0;
    uint32_t first_edge = 0;
    uint32_t visits = 0;
  };

  // The cell's slot, or the empty one that it would get.
  Slot& find(Place place) {
    size_t index = index_of(place);
    while (slots_[index].key != place.key && slots_[index].key != 0)
      index = (index + 1) & (slots_.size() - 1);
    return slots_[index];
  }

  size_t index_of(Place place) const { return place.key * 0x9e3779b97f4a7c15 >> shift_; }

  Slot& claim(Place place);
  void resize(size_t slots);

  size_t limit_bytes_;
  double side_ = 0;  // In the coordinates' unit.
  double per_side_ = 0;
  double radius_ = 0;
  double distortion_ = 0;
  std::vector<Slot> slots_ = std::vector<Slot>(2);  // At most half full.
  int shift_ = 63;
  size_t claims_ = 0;
  std::vector<Row> rows_;
  std::vector<Edge> edges_;
};

}  // namespace geofence
