// Copies of the polygons that are tested most, each in one piece however many pages it spans.
//
// Only those with edge tables are kept, and only once it is certain that their tables and inline
// buckets point nowhere else. So a test of such a bucket needs no check of its own.
#pragma once

#include <span>

#include "core/paged_bytes.h"

namespace geofence {

class WholeShapes {
 public:
  WholeShapes(PagePool& pool, uint32_t rows) : memory_(pool), rows_(rows) {}

  // Null for a row that has no copy. Empty until enough tests have been counted.
  std::span<const std::byte* const> by_row() const { return by_row_; }

  const std::byte* find(uint32_t row) const {
    return row < by_row_.size() ? by_row_[row] : nullptr;
  }

  // Counts a test of a row that has no copy, and makes one once the tests have paid for it, if the
  // pool has room. The row's shape is at `offset` in `bytes`. Throws DamagedIndex.
  void count_test(uint32_t row, PagedBytes& bytes, uint64_t offset);

 private:
  void make_arrays();

  PoolLoan memory_;
  uint32_t rows_;
  uint64_t all_tests_ = 0;
  std::span<uint32_t> tests_;  // By row.
  std::span<const std::byte*> by_row_;
};

}  // namespace geofence
