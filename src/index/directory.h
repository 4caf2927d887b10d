// The metapage: the list of an index's segments. Every block outside them is free.
// Everything here throws.
#pragma once

#include <array>
#include <memory>
#include <span>
#include <vector>

#include "index/page.h"

namespace geofence {

// A segment, and the run of blocks that it has. Ids are never used twice.
struct SegmentRef {
  uint64_t id;  // Zero for none.
  BlockNumber first_block;
  uint32_t pages;
  uint32_t rows;       // Not kept for the log.
  uint32_t dead_rows;  // As of the last VACUUM.
  uint64_t shape_bytes;

  bool exists() const { return id != 0; }
  BlockNumber end_block() const { return first_block + pages; }
  PageAddress address(uint32_t page) const { return {id, page, first_block + page}; }
};
static_assert(sizeof(SegmentRef) == 32);

class Directory {
 public:
  static constexpr uint32_t kMaxSegments = 62;

  static Directory read(Relation index);
  void write(Relation index) const;  // With the write lock.
  void write_first(Relation index, ForkNumber fork) const;

  std::span<SegmentRef> segments() { return std::span(segments_).first(count_); }
  std::span<const SegmentRef> segments() const { return std::span(segments_).first(count_); }
  void add(const SegmentRef& segment);
  void remove(uint64_t id);

  // The log if there is one, then the segments.
  std::vector<SegmentRef> readable() const;
  bool lists(uint64_t id) const;

  // A new id, and the first run of free blocks that is long enough. It may end past the file.
  SegmentRef allocate(uint32_t pages);

  // One past the last block that is not free.
  BlockNumber end_block() const;

  SegmentRef log{};
  SegmentRef reserved{};  // What the holder of the merge lock is writing, or a failed one was.

 private:
  std::vector<SegmentRef> occupied() const;  // In order of block.
  PageBuffer as_page() const;

  uint64_t last_id_ = 0;
  uint64_t count_ = 0;
  std::array<SegmentRef, kMaxSegments> segments_{};
};
static_assert(sizeof(Directory) == 2064);

// Reads a segment's pages. They throw StalePage once its blocks are used again.
std::unique_ptr<PageSource> open_pages(Relation index, const SegmentRef& segment);

// Writes all pages of an allocated segment.
void write_pages(Relation index, const SegmentRef& segment, PageSource& from);

// Heavyweight locks that writers take, in this order. Readers take neither. After an error,
// the transaction's abort releases them.
enum class IndexLock : OffsetNumber {
  kMerge = 1,  // To retire segments or mark their rows dead. Held for long.
  kWrite = 2,  // To change the directory or the log. Held briefly.
};

void acquire(Relation index, IndexLock lock);
bool try_acquire(Relation index, IndexLock lock);
void release(Relation index, IndexLock lock);

// Reads the directory under the write lock, lets `change` have it, and writes it back.
template <typename Change>
void change_directory(Relation index, const Change& change) {
  acquire(index, IndexLock::kWrite);
  Directory directory = Directory::read(index);
  change(directory);
  directory.write(index);
  release(index, IndexLock::kWrite);
}

}  // namespace geofence
