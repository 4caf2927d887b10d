// Reads a segment's bytes through a bounded cache, loading pages as they are touched.
#pragma once

#include <array>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <vector>

#include "core/bytes.h"

namespace geofence {

// A segment's bytes are cut into pieces of this size, a multiple of 64.
inline constexpr uint32_t kPageBytes = 8128;
using PageSpan = std::span<std::byte, kPageBytes>;

class PageSource {
 public:
  virtual ~PageSource() = default;
  virtual uint32_t page_count() const = 0;
  virtual void load(uint32_t page, PageSpan into) = 0;

  // Copies a few bytes of a page, if that is quicker than to load it. `is_again` says that it has
  // done so for this page before.
  virtual bool peek(uint32_t /*page*/, uint32_t /*offset*/, std::span<std::byte> /*into*/,
                    bool /*is_again*/) {
    return false;
  }
};

class PagedBytes;

// Memory for the pages of several segments. At its limit, the oldest page makes way.
class PagePool {
 public:
  explicit PagePool(size_t limit_bytes);

  size_t allocated_bytes() const { return allocated_bytes_; }

 private:
  friend class PagedBytes;
  friend class PoolLoan;

  struct Frame {
    std::byte* data;
    PagedBytes* owner;
    uint32_t page;
  };
  struct Free {
    void operator()(std::byte* chunk) const { std::free(chunk); }
  };

  using Chunk = std::unique_ptr<std::byte, Free>;

  Frame& take_frame();
  void grow();
  std::span<std::byte> add_chunk(std::vector<Chunk>& to, size_t bytes, size_t room, size_t so_far);
  bool is_worth_peeking() const;

  size_t limit_bytes_;
  size_t allocated_bytes_ = 0;
  size_t lent_bytes_ = 0;  // Of those.
  std::vector<Chunk> chunks_;
  std::vector<Frame> frames_;
  std::vector<size_t> freed_;  // Of frames_, by a destructor. It has room for all.
  size_t next_ = 0;
  bool has_wrapped_ = false;
  size_t misses_ = 0;
};

// Memory for something else than pages, which counts against a pool's limit while this lasts.
class PoolLoan {
 public:
  explicit PoolLoan(PagePool& pool) : pool_(pool) {}
  PoolLoan(const PoolLoan&) = delete;
  PoolLoan& operator=(const PoolLoan&) = delete;
  ~PoolLoan();

  // Aligned to a cache line. Null if there is no room, or loans would take over half the limit.
  std::byte* take(size_t bytes);

 private:
  PagePool& pool_;
  std::vector<PagePool::Chunk> chunks_;
  size_t bytes_ = 0;
  std::span<std::byte> unused_;  // Of the last chunk.
};

// Any call that loads a page may evict another, so pointers last only until the next such call.
// Offsets past the source's end throw DamagedIndex.
class PagedBytes {
  struct Slot {
    uint64_t page = UINT64_MAX;
    const std::byte* data = nullptr;
  };

 public:
  PagedBytes(PagePool& pool, std::unique_ptr<PageSource> source);
  PagedBytes(const PagedBytes&) = delete;
  PagedBytes& operator=(const PagedBytes&) = delete;
  ~PagedBytes();

  uint64_t size() const { return uint64_t{source_->page_count()} * kPageBytes; }

  // Returns a function from an offset to its address, or to null if its page is not cached. It is
  // good until the next load.
  auto finder() const {
    return [slots = slots_.data(), mask = slot_mask_](uint64_t offset) {
      const uint64_t page = offset / kPageBytes;
      const Slot& slot = slots[page & mask];
      return slot.page == page ? slot.data + (offset - page * kPageBytes) : nullptr;
    };
  }

  // From `offset` to the end of its page.
  ByteSpan rest_of_page(uint64_t offset) {
    const uint64_t page = offset / kPageBytes;
    const Slot& slot = slots_[page & slot_mask_];
    const std::byte* data = slot.page == page ? slot.data : load_page(page);
    const uint64_t skipped = offset - page * kPageBytes;
    return {data + skipped, kPageBytes - skipped};
  }

  template <typename T>
  T read(uint64_t offset) {
    const std::byte* cached = finder()(offset);
    if (cached != nullptr && offset % kPageBytes + sizeof(T) <= kPageBytes) [[likely]]
      return load<T>(cached);
    std::array<std::byte, sizeof(T)> pieces;
    if (cached != nullptr || !peek(offset, pieces)) copy(offset, pieces);
    return load<T>(pieces.data());
  }

  void copy(uint64_t offset, std::span<std::byte> into);

 private:
  friend class PagePool;

  const std::byte* load_page(uint64_t page);
  bool peek(uint64_t offset, std::span<std::byte> into);
  void forget(uint32_t page) { slots_[page & slot_mask_] = {}; }

  PagePool& pool_;
  std::unique_ptr<PageSource> source_;
  // Direct-mapped, and enlarged at each collision: tiny for one look-up, and exact for a join.
  std::vector<Slot> slots_;
  uint64_t slot_mask_;
  std::vector<uint8_t> peeks_;  // By page, modulo 256.
  uint64_t last_peeked_ = UINT64_MAX;
};

// The bytes from some offset on, with FlatBytes's interface.
class PagedRange {
 public:
  PagedRange(PagedBytes& bytes, uint64_t base) : bytes_(&bytes), base_(base) {}

  template <typename T>
  T read(uint64_t offset) const {
    return bytes_->read<T>(base_ + offset);
  }

  PagedRange part(uint64_t offset, uint64_t /*size*/) const { return {*bytes_, base_ + offset}; }

 private:
  PagedBytes* bytes_;
  uint64_t base_;
};

}  // namespace geofence
