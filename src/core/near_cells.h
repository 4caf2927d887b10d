// Remembers, for the cells that probes keep falling in, which rows are near.
//
// A search by distance cannot use the trie, whose cells know nothing of the distance. But real
// points crowd together. So a statement lays its own grid over them, with cells of half the
// distance, and at a cell's second visit sorts the rows around it as the trie would: within the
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

  // The cell's rows, until the next call. Nothing at the first visit. At the second, describe()
  // is called, and must add() them.
  template <typename Describe>
  std::optional<std::span<const Row>> visit(Place place, const Describe& describe) {
    Slot* slot = &slots_[index_of(place)];
    if (slot->key != place.key || slot->first == kUndescribed) [[unlikely]] {
      slot = claim(place);
      if (slot == nullptr) return std::nullopt;
      const size_t first = rows_.size();
      describe();
      *slot = {place.key, static_cast<uint32_t>(first),
               static_cast<uint32_t>(rows_.size() - first)};
    }
    return std::span<const Row>(rows_).subspan(slot->first, slot->count);
  }

  // Sorts one row that has a shape. `disc` is around the cell's centre.
  template <typename Bytes>
  void add(Row row, Bytes shape, Disc& disc, double distance, uint64_t& examined);
  void add(const Row& row) { rows_.push_back(row); }

  std::span<const Edge> edges_of(const Row& row) const {
    return {edges_.data() + row.first_edge, row.edge_count};
  }

 private:
  static constexpr uint32_t kUndescribed = UINT32_MAX;

  struct Slot {
    uint64_t key = 0;
    uint32_t first = kUndescribed;
    uint32_t count = 0;
  };

  size_t index_of(Place place) const { return place.key * 0x9e3779b97f4a7c15 >> shift_; }

  // Null at the first visit.
  Slot* claim(Place place);
  void resize(size_t slots);

  size_t limit_bytes_;
  double side_ = 0;  // In the coordinates' unit.
  double per_side_ = 0;
  double radius_ = 0;
  double distortion_ = 0;
  std::vector<Slot> slots_ = std::vector<Slot>(2);  // A new cell displaces the one in its slot.
  int shift_ = 63;
  size_t claims_ = 0;
  std::vector<Row> rows_;
  std::vector<Edge> edges_;
};

}  // namespace geofence
