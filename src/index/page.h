// Index pages: PostgreSQL's page header, our stamp, then kPageBytes of a segment or the directory.
// Everything here throws. See README.md for who may write what.
#pragma once

#include <array>
#include <cstdint>

#include "core/paged_bytes.h"
#include "pg/server.h"

namespace geofence {

inline constexpr uint32_t kFormatVersion = 1;

using PageBuffer = std::array<std::byte, kPageBytes>;
using ConstPageSpan = std::span<const std::byte, kPageBytes>;

// Which page of which segment, and where it is. The metapage is page 0 of segment 0.
struct PageAddress {
  uint64_t segment;
  uint32_t page;
  BlockNumber block;
};

// The block holds another page. Either a merge has retired the segment, or the index is damaged.
class StalePage : public DamagedIndex {
 public:
  explicit StalePage(const PageAddress& address);
  uint64_t segment() const { return segment_; }

 private:
  uint64_t segment_;
};

// Copies a part of the page out. It always checks the stamp, and the checksum unless the caller has
// had it checked before.
void read_page_part(Relation index, const PageAddress& address, uint32_t offset,
                    std::span<std::byte> into, bool was_verified);

inline void read_page(Relation index, const PageAddress& address, PageSpan into) {
  read_page_part(index, address, 0, into, false);
}

// Replaces whatever the block held, extending the fork as far as needed. Logs the whole page.
void write_page(Relation index, const PageAddress& address, ConstPageSpan payload,
                ForkNumber fork = MAIN_FORKNUM);

// Changes a page that exists, atomically. Logs the difference.
void update_page(Relation index, const PageAddress& address, ConstPageSpan payload);

BlockNumber block_count(Relation index);

}  // namespace geofence
