// Keeps segments in memory, as the index keeps them in pages.
#pragma once

#include <span>

#include "core/new_row.h"
#include "core/segment.h"
#include "core/segment_builder.h"
#include "figures.h"

namespace geofence::test {

inline constexpr size_t kAmplePoolBytes = size_t{1} << 30;

// The bytes must outlive it. A last page that is not whole is filled with zeros.
class MemoryPages : public PageSource {
 public:
  explicit MemoryPages(ByteSpan bytes, uint64_t* loads = nullptr) : bytes_(bytes), loads_(loads) {}

  uint32_t page_count() const override;
  void load(uint32_t page, PageSpan into) override;
  bool peek(uint32_t page, uint32_t offset, std::span<std::byte> into, bool is_again) override;

 private:
  ByteSpan bytes_;
  uint64_t* loads_;
};

// A segment with its bytes and a pool of its own.
struct Stored {
  explicit Stored(ByteVector image, size_t pool_bytes = kAmplePoolBytes)
      : bytes(std::move(image)),
        pool(pool_bytes),
        segment(pool, std::make_unique<MemoryPages>(bytes, &loads)) {}

  ByteVector bytes;
  uint64_t loads = 0;
  PagePool pool;
  Segment segment;
};

NewRow row_of(ByteSpan value, uint32_t block, Space space = Space::kPlane);
NewRow row_for(const Figure& figure, uint32_t block, int32_t srid = 0);

// Each row's block is its figure's place in the list.
std::vector<NewRow> rows_for(std::span<const Figure> figures);

ByteVector all_pages(PageSource& source);
ByteVector build_segment(std::span<const NewRow> rows, Workspace& workspace);
ByteVector build_segment(std::span<const NewRow> rows);

ByteVector empty_log();
bool add_to_log(ByteVector& log, const NewRow& row);  // False if it does not fit.

void mark_dead(ByteVector& segment, uint32_t row);

}  // namespace geofence::test
