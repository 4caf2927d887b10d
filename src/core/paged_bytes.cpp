#include "core/paged_bytes.h"

#include <sys/mman.h>

#include <algorithm>
#include <utility>

namespace geofence {
namespace {

constexpr size_t kFirstPageSlots = 64;

// A few look-ups are served from small chunks, which malloc recycles. A join gets huge pages
// where the system has them: they take a tenth of the time to fault in, and spare the TLB.
constexpr size_t kSmallChunkBytes = size_t{8} * kPageBytes;
constexpr size_t kHugeChunkBytes = size_t{2} << 20;
constexpr size_t kSmallChunksUpTo = size_t{512} << 10;

}  // namespace

PagePool::PagePool(size_t limit_bytes) : limit_bytes_(std::max(limit_bytes, kSmallChunkBytes)) {}

PagePool::Frame& PagePool::take_frame() {
  if (next_ == frames_.size()) grow();
  if (next_ == frames_.size()) next_ = 0;
  Frame& frame = frames_[next_++];
  if (frame.owner != nullptr) frame.owner->forget(frame.page);
  frame.owner = nullptr;
  return frame;
}

void PagePool::grow() {
  const size_t room = limit_bytes_ - allocated_bytes_;
  if (room < kSmallChunkBytes) return;
  const bool huge = allocated_bytes_ >= kSmallChunksUpTo && room >= kHugeChunkBytes;
  const size_t size = huge ? kHugeChunkBytes : kSmallChunkBytes;
  std::unique_ptr<std::byte, Free> chunk(
      static_cast<std::byte*>(std::aligned_alloc(huge ? kHugeChunkBytes : 64, size)));
  if (!chunk) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (huge) madvise(chunk.get(), size, MADV_HUGEPAGE);
#endif
  std::byte* data = chunks_.emplace_back(std::move(chunk)).get();
  allocated_bytes_ += size;
  for (size_t at = 0; at + kPageBytes <= size; at += kPageBytes)
    frames_.push_back({data + at, nullptr, 0});
}

PagedBytes::PagedBytes(PagePool& pool, std::unique_ptr<PageSource> source)
    : pool_(pool),
      source_(std::move(source)),
      slots_(kFirstPageSlots),
      slot_mask_(kFirstPageSlots - 1) {}

PagedBytes::~PagedBytes() {
  for (PagePool::Frame& frame : pool_.frames_) {
    if (frame.owner == this) frame.owner = nullptr;
  }
}

void PagedBytes::copy(uint64_t offset, std::span<std::byte> into) {
  while (!into.empty()) {
    const ByteSpan rest = rest_of_page(offset);
    const size_t size = std::min(rest.size(), into.size());
    std::memcpy(into.data(), rest.data(), size);
    into = into.subspan(size);
    offset += size;
  }
}

const std::byte* PagedBytes::load_page(uint64_t page) {
  if (page >= source_->page_count()) throw_damaged("an offset points outside its segment");
  PagePool::Frame& frame = pool_.take_frame();
  source_->load(static_cast<uint32_t>(page), PageSpan(frame.data, kPageBytes));
  while (slots_[page & slot_mask_].data != nullptr) {
    std::vector<Slot> larger(slots_.size() * 2);
    slot_mask_ = larger.size() - 1;
    for (const Slot& slot : slots_) {
      if (slot.data != nullptr) larger[slot.page & slot_mask_] = slot;
    }
    slots_ = std::move(larger);
  }
  slots_[page & slot_mask_] = {page, frame.data};
  frame.owner = this;
  frame.page = static_cast<uint32_t>(page);
  return frame.data;
}

}  // namespace geofence
