#include "core/paged_bytes.h"

#include <sys/mman.h>

#include <algorithm>
#include <utility>

namespace geofence {
namespace {

constexpr size_t kFirstPageSlots = 64;
constexpr size_t kCacheLineBytes = 64;

// A few look-ups are served from small chunks, which malloc recycles. A join gets huge pages
// where the system has them: they take a tenth of the time to fault in, and spare the TLB.
constexpr size_t kSmallChunkBytes = size_t{8} * kPageBytes;
constexpr size_t kHugeChunkBytes = size_t{2} << 20;
constexpr size_t kSmallChunksUpTo = size_t{512} << 10;

// Loading a page into a full pool takes about as long as this many peeks.
constexpr uint8_t kPeeksWorthLoading = 8;

// A join of a few hundred points reads most of its pages once. A smaller one fits in memory that
// malloc has at hand, and a larger one will need its pages again.
constexpr size_t kFirstMissWorthPeeking = 16;
constexpr size_t kLastMissWorthPeeking = 512;

}  // namespace

PagePool::PagePool(size_t limit_bytes) : limit_bytes_(std::max(limit_bytes, kSmallChunkBytes)) {}

PagePool::Frame& PagePool::take_frame() {
  if (!freed_.empty()) {
    Frame& frame = frames_[freed_.back()];
    freed_.pop_back();
    return frame;
  }
  if (next_ == frames_.size()) grow();
  if (next_ == frames_.size()) {
    next_ = 0;
    has_wrapped_ = true;
  }
  Frame& frame = frames_[next_++];
  if (frame.owner != nullptr) frame.owner->forget(frame.page);
  frame.owner = nullptr;
  return frame;
}

bool PagePool::is_worth_peeking() const {
  return (has_wrapped_ && freed_.empty()) ||
         (misses_ >= kFirstMissWorthPeeking && misses_ <= kLastMissWorthPeeking);
}

void PagePool::grow() {
  const std::span<std::byte> chunk =
      add_chunk(chunks_, kPageBytes, limit_bytes_ - allocated_bytes_, allocated_bytes_);
  for (size_t at = 0; at + kPageBytes <= chunk.size(); at += kPageBytes)
    frames_.push_back({&chunk[at], nullptr, 0});
  freed_.reserve(frames_.capacity());
}

// At least `bytes`, for a use that has taken `so_far`. Empty if that needs more than `room`.
std::span<std::byte> PagePool::add_chunk(std::vector<Chunk>& to, size_t bytes, size_t room,
                                         size_t so_far) {
  const bool huge = so_far >= kSmallChunksUpTo && room >= round_up(bytes, kHugeChunkBytes);
  const size_t size = round_up(bytes, huge ? kHugeChunkBytes : kSmallChunkBytes);
  if (size > room) return {};
  Chunk chunk(
      static_cast<std::byte*>(std::aligned_alloc(huge ? kHugeChunkBytes : kCacheLineBytes, size)));
  if (!chunk) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (huge) madvise(chunk.get(), size, MADV_HUGEPAGE);
#endif
  std::byte* data = to.emplace_back(std::move(chunk)).get();
  allocated_bytes_ += size;
  return {data, size};
}

PoolLoan::~PoolLoan() {
  pool_.allocated_bytes_ -= bytes_;
  pool_.lent_bytes_ -= bytes_;
}

// The borrower has read a page, so the pool has frames that no loan can take from it.
std::byte* PoolLoan::take(size_t bytes) {
  bytes = round_up(bytes, kCacheLineBytes);
  if (bytes > unused_.size()) {
    const size_t room = std::min(pool_.limit_bytes_ - pool_.allocated_bytes_,
                                 pool_.limit_bytes_ / 2 - pool_.lent_bytes_);
    const std::span<std::byte> chunk = pool_.add_chunk(chunks_, bytes, room, bytes_);
    if (chunk.empty()) return nullptr;
    unused_ = chunk;
    bytes_ += chunk.size();
    pool_.lent_bytes_ += chunk.size();
  }
  return std::exchange(unused_, unused_.subspan(bytes)).data();
}

PagedBytes::PagedBytes(PagePool& pool, std::unique_ptr<PageSource> source)
    : pool_(pool),
      source_(std::move(source)),
      slots_(kFirstPageSlots),
      slot_mask_(kFirstPageSlots - 1) {}

PagedBytes::~PagedBytes() {
  for (PagePool::Frame& frame : pool_.frames_) {
    if (frame.owner != this) continue;
    frame.owner = nullptr;
    pool_.freed_.push_back(&frame - pool_.frames_.data());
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

// Scattered reads of a large segment would each push a page out of the pool for one that is not
// needed again. So where peeking is worth it, a page is loaded only if it is read often, or twice
// running.
bool PagedBytes::peek(uint64_t offset, std::span<std::byte> into) {
  const uint64_t page = offset / kPageBytes;
  const auto skipped = static_cast<uint32_t>(offset % kPageBytes);
  ++pool_.misses_;
  if (!pool_.is_worth_peeking() || page >= source_->page_count() ||
      skipped + into.size() > kPageBytes || std::exchange(last_peeked_, page) == page) {
    return false;
  }
  peeks_.resize(source_->page_count());
  const uint8_t before = peeks_[page];
  const bool has_peeked = (before + 1) % kPeeksWorthLoading != 0 &&
                          source_->peek(static_cast<uint32_t>(page), skipped, into, before > 0);
  if (has_peeked || before > 0) ++peeks_[page];
  return has_peeked;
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
