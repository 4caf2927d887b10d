#include "index/directory.h"

#include <algorithm>

#include "pg/guard.h"
#include "pg/pause.h"

extern "C" {
#include "storage/lmgr.h"
}

namespace geofence {
namespace {

constexpr PageAddress kMetapage{0, 0, 0};

class StoredPages : public PageSource {
 public:
  StoredPages(Relation index, const SegmentRef& segment) : index_(index), segment_(segment) {}
  uint32_t page_count() const override { return segment_.pages; }
  void load(uint32_t page, PageSpan into) override {
    read_page(index_, segment_.address(page), into);
  }
  bool peek(uint32_t page, uint32_t offset, std::span<std::byte> into, bool is_again) override {
    read_page_part(index_, segment_.address(page), offset, into, is_again);
    return true;
  }

 private:
  Relation index_;
  SegmentRef segment_;
};

// Tuple locks on items that the metapage does not have. Unlike page locks, they may be held
// while other locks are taken, and the deadlock detector sees them.
ItemPointerData tag_of(IndexLock lock) {
  ItemPointerData tag;
  ItemPointerSet(&tag, kMetapage.block, static_cast<OffsetNumber>(lock));
  return tag;
}

}  // namespace

Directory Directory::read(Relation index) {
  PageBuffer page;
  if (block_count(index) == 0) throw_damaged("it has no metapage");
  read_page(index, kMetapage, page);
  const auto directory = load<Directory>(page.data());
  if (directory.count_ > kMaxSegments) throw_damaged("the metapage lists too many segments");
  // Measured after the read, since a segment is written before it is listed.
  const BlockNumber blocks = block_count(index);
  for (const SegmentRef& segment : directory.readable()) {
    if (segment.first_block == kMetapage.block ||
        uint64_t{segment.first_block} + segment.pages > blocks) {
      throw_damaged("a segment lies outside the file");
    }
  }
  return directory;
}

PageBuffer Directory::as_page() const {
  PageBuffer page{};
  store(page.data(), *this);
  return page;
}

void Directory::write(Relation index) const { update_page(index, kMetapage, as_page()); }

void Directory::write_first(Relation index, ForkNumber fork) const {
  write_page(index, kMetapage, as_page(), fork);
}

void Directory::add(const SegmentRef& segment) {
  if (count_ == kMaxSegments) throw LimitExceeded("the index has too many segments");
  segments_[count_++] = segment;
}

void Directory::remove(uint64_t id) {
  const auto end = std::ranges::remove(segments(), id, &SegmentRef::id).begin();
  std::fill(end, segments().end(), SegmentRef{});
  count_ = end - segments().begin();
}

std::vector<SegmentRef> Directory::readable() const {
  std::vector<SegmentRef> all;
  all.reserve(count_ + 2);
  if (log.exists()) all.push_back(log);
  all.insert(all.end(), segments().begin(), segments().end());
  return all;
}

bool Directory::lists(uint64_t id) const {
  return log.id == id || std::ranges::count(segments(), id, &SegmentRef::id) > 0;
}

std::vector<SegmentRef> Directory::occupied() const {
  std::vector<SegmentRef> all = readable();
  if (reserved.exists()) all.push_back(reserved);
  std::ranges::sort(all, {}, &SegmentRef::first_block);
  return all;
}

SegmentRef Directory::allocate(uint32_t pages) {
  uint64_t first = kMetapage.block + 1;
  for (const SegmentRef& taken : occupied()) {
    if (first + pages <= taken.first_block) break;
    first = taken.end_block();
  }
  if (first + pages > MaxBlockNumber) throw LimitExceeded("the index is too large");
  return {++last_id_, static_cast<BlockNumber>(first), pages, 0, 0, 0};
}

BlockNumber Directory::end_block() const {
  const std::vector<SegmentRef> all = occupied();
  return all.empty() ? kMetapage.block + 1 : all.back().end_block();
}

std::unique_ptr<PageSource> open_pages(Relation index, const SegmentRef& segment) {
  return std::make_unique<StoredPages>(index, segment);
}

void write_pages(Relation index, const SegmentRef& segment, PageSource& from) {
  PageBuffer payload;
  for (uint32_t page = 0; page < segment.pages; ++page) {
    from.load(page, payload);
    write_page(index, segment.address(page), payload);
    if (page == segment.pages / 2) pause_point("segment-half-written");
  }
}

void acquire(Relation index, IndexLock lock) {
  ItemPointerData tag = tag_of(lock);
  call_pg([&] { LockTuple(index, &tag, ExclusiveLock); });
}

bool try_acquire(Relation index, IndexLock lock) {
  ItemPointerData tag = tag_of(lock);
  return call_pg([&] { return ConditionalLockTuple(index, &tag, ExclusiveLock); });
}

void release(Relation index, IndexLock lock) {
  ItemPointerData tag = tag_of(lock);
  call_pg([&] { UnlockTuple(index, &tag, ExclusiveLock); });
}

}  // namespace geofence
