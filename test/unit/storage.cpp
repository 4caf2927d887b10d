#include "storage.h"

#include "encode.h"

namespace geofence::test {

uint32_t MemoryPages::page_count() const {
  return static_cast<uint32_t>(divide_up(bytes_.size(), kPageBytes));
}

void MemoryPages::load(uint32_t page, PageSpan into) {
  const ByteSpan rest = bytes_.subspan(size_t{page} * kPageBytes);
  const size_t size = std::min<size_t>(rest.size(), kPageBytes);
  std::memcpy(into.data(), rest.data(), size);
  std::memset(into.data() + size, 0, kPageBytes - size);
  if (loads_ != nullptr) ++*loads_;
}

bool MemoryPages::peek(uint32_t page, uint32_t offset, std::span<std::byte> into,
                       bool /*is_again*/) {
  const uint64_t at = uint64_t{page} * kPageBytes + offset;
  if (at + into.size() > bytes_.size()) return false;
  std::ranges::copy(bytes_.subspan(at, into.size()), into.begin());
  return true;
}

NewRow row_of(ByteSpan value, uint32_t block, Space space) {
  Workspace workspace;
  return NewRow::of(SerializedGeometry(value), space, block, 1, workspace);
}

NewRow row_for(const Figure& figure, uint32_t block, int32_t srid) {
  return row_of(encode(polygonal(figure), {.srid = srid}), block);
}

std::vector<NewRow> rows_for(std::span<const Figure> figures) {
  std::vector<NewRow> rows;
  for (const Figure& figure : figures) {
    rows.push_back(row_for(figure, static_cast<uint32_t>(rows.size())));
  }
  return rows;
}

ByteVector all_pages(PageSource& source) {
  ByteVector bytes(size_t{source.page_count()} * kPageBytes);
  for (uint32_t page = 0; page < source.page_count(); ++page) {
    source.load(page, PageSpan(&bytes[size_t{page} * kPageBytes], kPageBytes));
  }
  return bytes;
}

ByteVector build_segment(std::span<const NewRow> rows, Workspace& workspace) {
  SegmentBuilder builder(workspace);
  for (const NewRow& row : rows) builder.add(row.row, row.shape);
  return all_pages(*builder.finish());
}

ByteVector build_segment(std::span<const NewRow> rows) {
  Workspace workspace;
  return build_segment(rows, workspace);
}

ByteVector empty_log() {
  ByteVector log(size_t{LogPage::kPages} * kPageBytes);
  LogPage(PageSpan(log.data(), kPageBytes)).clear();
  return log;
}

bool add_to_log(ByteVector& log, const NewRow& row) {
  LogPage page(PageSpan(log.data(), kPageBytes));
  const std::optional<uint64_t> at = page.find_room(row.shape.size());
  if (!at) return false;
  std::ranges::copy(row.shape, log.data() + *at);
  page.add(row.row, row.shape.size());
  return true;
}

void mark_dead(ByteVector& segment, uint32_t row) {
  auto stored = load<Row>(&segment[row_offset(row)]);
  stored.flags |= Row::kDead;
  store(&segment[row_offset(row)], stored);
}

}  // namespace geofence::test
