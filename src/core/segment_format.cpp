#include "core/segment_format.h"

#include "core/shape.h"

namespace geofence {
namespace {

constexpr uint64_t kLogBoxes = row_offset(LogPage::kMaxRows);
static_assert(kLogBoxes + LogPage::kMaxRows * sizeof(BoxEntry) <= kPageBytes);

}  // namespace

uint64_t place_shape(uint64_t end, uint64_t shape_bytes, uint64_t largest_gap) {
  const uint64_t gap = round_up(end, kPageBytes) - end;
  return shape_bytes > gap && shape_bytes <= kPageBytes && gap <= largest_gap ? end + gap : end;
}

void LogPage::clear() {
  SegmentHeader empty{};
  empty.all_rows = empty.loose_rows = {kLogBoxes, 0, kMaxRows};
  empty.links_offset = empty.nodes_offset = empty.shapes_offset = kPageBytes;
  std::ranges::fill(page_, std::byte{0});
  store(page_.data(), empty);
}

std::optional<uint64_t> LogPage::find_room(uint64_t shape_bytes) const {
  constexpr uint64_t kRoom = uint64_t{kPages - 1} * kPageBytes;
  const SegmentHeader now = header();
  if (now.rows >= kMaxRows || now.shape_bytes > kRoom) return std::nullopt;
  const uint64_t at = place_shape(now.shape_bytes, shape_bytes);
  if (at + shape_bytes > kRoom) return std::nullopt;
  return kPageBytes + at;
}

void LogPage::add(Row row, uint64_t shape_bytes) {
  SegmentHeader now = header();
  const uint64_t at = place_shape(now.shape_bytes, shape_bytes);
  row.shape = static_cast<uint32_t>(at / kShapeAlignment);
  store(&page_[row_offset(now.rows)], row);
  store(&page_[kLogBoxes + now.rows * sizeof(BoxEntry)], BoxEntry{row.box, now.rows});
  now.count_row(row.srid);
  now.all_rows.leaves = now.loose_rows.leaves = now.rows;
  now.shape_bytes = at + shape_bytes;
  store(page_.data(), now);
}

}  // namespace geofence
