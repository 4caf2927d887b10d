// The hierarchy of cells. Each level cuts a cell into 16 by 16, which is four quadtree levels and
// one byte of a cell id. Level 0 is the whole grid, and a cell of kLevels is one unit wide.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "core/geometry.h"

namespace geofence {

inline constexpr uint32_t kLevels = 8;
inline constexpr uint32_t kSide = 16;
inline constexpr uint32_t kFanout = kSide * kSide;
inline constexpr double kGridUnits = 0x1p32;

// Cells are taken to be this many units larger on each side than they are. Mapping a position
// errs by under 2^-20 units, and a polygon's margin (winding.h) is at most 2^-12 in the plane.
inline constexpr double kCellPadding = 0x1p-8;

constexpr uint32_t unit_shift(uint32_t level) { return 32 - 4 * level; }
constexpr double cell_units(uint32_t level) {
  return static_cast<double>(uint64_t{1} << unit_shift(level));
}

struct Cell {
  uint32_t x = 0;  // Of its low corner, in units.
  uint32_t y = 0;
  uint32_t level = 0;

  bool operator==(const Cell&) const = default;

  static Cell around(uint32_t x, uint32_t y, uint32_t level) {
    const auto mask = static_cast<uint32_t>(UINT64_MAX << unit_shift(level));
    return {x & mask, y & mask, level};
  }

  // Which of its parent's cells the one around (x, y) is: row * kSide + column.
  static uint32_t digit(uint32_t x, uint32_t y, uint32_t level) {
    return (y >> unit_shift(level) & 15) << 4 | (x >> unit_shift(level) & 15);
  }

  Cell child(uint32_t digit) const {
    const uint32_t shift = unit_shift(level + 1);
    return {x | (digit & 15) << shift, y | (digit >> 4) << shift, level + 1};
  }

  bool contains(const Cell& other) const {
    return other.level >= level && around(other.x, other.y, level) == *this;
  }

  // The digits from the top, then the level. Ids sort a cell just before those inside it.
  // The level must be below kLevels, which leaves it the last byte.
  uint64_t id() const {
    uint64_t id = level;
    for (uint32_t l = 1; l <= level; ++l) id |= uint64_t{digit(x, y, l)} << (64 - 8 * l);
    return id;
  }

  static Cell from_id(uint64_t id) {
    Cell cell;
    while (cell.level < (id & 0xff)) cell = cell.child(id >> (56 - 8 * cell.level) & 0xff);
    return cell;
  }

  Box units() const {
    return {static_cast<double>(x), static_cast<double>(y), x + cell_units(level),
            y + cell_units(level)};
  }
};

// Places the cells in the plane.
struct Grid {
  Point origin{0, 0};
  double scale = 0;  // Units per unit of the data.

  Point to_units(Point p) const { return {(p.x - origin.x) * scale, (p.y - origin.y) * scale}; }
  Point from_units(Point p) const { return {origin.x + p.x / scale, origin.y + p.y / scale}; }

  Box to_units(const Box& box) const {
    const Point low = to_units(Point{box.x_min, box.y_min});
    const Point high = to_units(Point{box.x_max, box.y_max});
    return {low.x, low.y, high.x, high.y};
  }
  Box from_units(const Box& box) const {
    const Point low = from_units(Point{box.x_min, box.y_min});
    const Point high = from_units(Point{box.x_max, box.y_max});
    return {low.x, low.y, high.x, high.y};
  }
};

// The unit that a position falls in, or the nearest one.
inline uint32_t unit_at(double position) {
  return position > 0 ? static_cast<uint32_t>(std::min(position, kGridUnits - 1)) : 0;
}

// Some of the cells inside one cell: a word per row, a bit per column.
struct CellMask {
  std::array<uint16_t, kSide> rows{};

  bool is_empty() const { return rows == std::array<uint16_t, kSide>{}; }
  void add(uint32_t digit) { rows[digit >> 4] |= 1U << (digit & 15); }

  template <typename Visit>
  void for_each(const Visit& visit) const {
    for (uint32_t row = 0; row < kSide; ++row) {
      for (uint32_t bits = rows[row]; bits != 0; bits &= bits - 1) {
        visit(row * kSide + std::countr_zero(bits));
      }
    }
  }
};

}  // namespace geofence
