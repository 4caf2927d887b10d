#include "core/whole_shapes.h"

#include <algorithm>

#include "core/shape.h"

namespace geofence {
namespace {

// Copying this much takes about as long as a copy saves on one test.
constexpr uint32_t kBytesWorthATest = 256;

void check_tables(ByteSpan bytes) {
  const FlatBytes shape(bytes);
  const auto tables = shape.read<EdgeTables>(sizeof(ShapeHeader));
  uint32_t last_edge = 0;
  for (const size_t axis : {0, 1}) {
    if (tables.last[axis] < 0) throw_damaged("an edge table has no bucket");
    const uint64_t size = (tables.last[axis] + uint64_t{1}) * sizeof(Bucket);
    const CheckedBytes buckets = shape.part(tables.offset[axis], size);
    for (uint64_t at = 0; at < size; at += sizeof(Bucket)) {
      const auto bucket = buckets.read<Bucket>(at);
      if (!bucket.has_list()) last_edge = std::max(last_edge, std::ranges::max(bucket.edges()));
    }
  }
  shape.part(sizeof(ShapeHeader) + sizeof(EdgeTables), (last_edge + size_t{2}) * sizeof(Point));
}

}  // namespace

// They are made as a copy is, when the tests so far have paid for them.
void WholeShapes::make_arrays() {
  const size_t bytes = rows_ * (sizeof(std::byte*) + sizeof(uint32_t));
  std::byte* memory = all_tests_ == bytes / kBytesWorthATest + 1 ? memory_.take(bytes) : nullptr;
  if (memory == nullptr) return;
  std::memset(memory, 0, bytes);
  by_row_ = {reinterpret_cast<const std::byte**>(memory), rows_};
  tests_ = {reinterpret_cast<uint32_t*>(memory + by_row_.size_bytes()), rows_};
}

void WholeShapes::count_test(uint32_t row, PagedBytes& bytes, uint64_t offset) {
  const auto header = bytes.read<ShapeHeader>(offset);
  if (header.tables == 0) return;
  ++all_tests_;
  if (tests_.empty()) make_arrays();
  if (tests_.empty() || ++tests_[row] != header.bytes / kBytesWorthATest + 2) return;
  std::byte* copy = memory_.take(header.bytes);
  if (copy == nullptr) return;
  bytes.copy(offset, {copy, header.bytes});
  check_tables({copy, header.bytes});
  by_row_[row] = copy;
}

}  // namespace geofence
