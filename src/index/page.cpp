#include "index/page.h"

#include <bit>
#include <string>

#include "pg/guard.h"

extern "C" {
#include "access/generic_xlog.h"
#include "access/xloginsert.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
}

namespace geofence {
namespace {

constexpr uint32_t kMagic = 0x6e656667;

// The magic number and the version stay where they are in every format.
struct Stamp {
  uint32_t magic;
  uint32_t version;
  uint64_t segment;
  uint32_t page;
  uint32_t used_bytes;  // The rest of the payload is zero. WAL leaves it out.
  uint64_t checksum;    // Of the used bytes.
  uint64_t unused;
};
constexpr size_t kPayloadStart = SizeOfPageHeaderData + sizeof(Stamp);
static_assert(sizeof(Stamp) == 40 && kPayloadStart + kPageBytes == BLCKSZ,
              "geofence needs 8 kB blocks");

constexpr size_t kLanes = 8;
constexpr size_t kStride = kLanes * sizeof(uint64_t);
using Lanes = std::array<uint64_t, kLanes>;

// Fletcher's sums in lanes that vectorise. Most clusters run without data checksums, and damage
// that goes unseen here would give wrong rows.
uint64_t checksum_of(ByteSpan bytes) {
  Lanes sums{};
  Lanes weighted{};
  for (size_t at = 0; at < bytes.size(); at += kStride) {
    for (size_t lane = 0; lane < kLanes; ++lane) {
      sums[lane] += load<uint64_t>(&bytes[at + lane * sizeof(uint64_t)]);
      weighted[lane] += sums[lane];
    }
  }
  uint64_t checksum = bytes.size();
  for (size_t lane = 0; lane < kLanes; ++lane) {
    for (const uint64_t sum : {sums[lane], weighted[lane]}) {
      checksum = std::rotl((checksum ^ sum) * 0x9e3779b97f4a7c15, 29);
    }
  }
  return checksum;
}

Stamp stamp_for(const PageAddress& address, ConstPageSpan payload) {
  uint32_t used = kPageBytes;
  while (used > 0 && load<Lanes>(&payload[used - kStride]) == Lanes{}) used -= kStride;
  return {
      kMagic, kFormatVersion, address.segment, address.page, used, checksum_of(payload.first(used)),
      0};
}

// Leaves the LSN alone.
void fill(Page page, const Stamp& stamp, ConstPageSpan payload) {
  memcpy(page + SizeOfPageHeaderData, &stamp, sizeof stamp);
  memcpy(page + kPayloadStart, payload.data(), payload.size());
  reinterpret_cast<PageHeader>(page)->pd_lower = kPayloadStart + stamp.used_bytes;
}

// Raises.
void extend_through(Relation index, ForkNumber fork, BlockNumber block) {
  while (RelationGetNumberOfBlocksInFork(index, fork) <= block) {
    CHECK_FOR_INTERRUPTS();
    LockRelationForExtension(index, ExclusiveLock);
    ReleaseBuffer(ReadBufferExtended(index, fork, P_NEW, RBM_NORMAL, nullptr));
    UnlockRelationForExtension(index, ExclusiveLock);
  }
}

[[noreturn]] void throw_damaged_block(BlockNumber block, const char* fault) {
  throw DamagedIndex("block " + std::to_string(block) + " has a wrong " + fault);
}

// PostgreSQL's own error for a page that it refuses names neither the index nor the remedy.
Buffer pin(Relation index, BlockNumber block) {
  try {
    return call_pg([&] {
      CHECK_FOR_INTERRUPTS();
      return ReadBuffer(index, block);
    });
  } catch (const PgError& error) {
    if (error.data()->sqlerrcode != ERRCODE_DATA_CORRUPTED) throw;
    throw_damaged_block(block, "header");
  }
}

}  // namespace

StalePage::StalePage(const PageAddress& address)
    : DamagedIndex("block " + std::to_string(address.block) +
                   " is not the page that should be there"),
      segment_(address.segment) {}

void read_page_part(Relation index, const PageAddress& address, uint32_t offset,
                    std::span<std::byte> into, bool was_verified) {
  const Buffer buffer = pin(index, address.block);
  bool has_right_hole = false;
  bool has_right_sum = false;
  const Stamp stamp = call_pg([&] {
    LockBuffer(buffer, BUFFER_LOCK_SHARE);
    const auto* page = reinterpret_cast<const std::byte*>(BufferGetPage(buffer));
    const auto found = load<Stamp>(page + SizeOfPageHeaderData);
    // WAL zeroes what lies between these two, and trusts them.
    const auto* header = reinterpret_cast<const PageHeaderData*>(page);
    has_right_hole =
        header->pd_lower == kPayloadStart + found.used_bytes && header->pd_upper == BLCKSZ;
    const ByteSpan used(page + kPayloadStart, std::min(found.used_bytes, kPageBytes));
    has_right_sum = found.used_bytes == used.size() && used.size() % kStride == 0 &&
                    (was_verified || found.checksum == checksum_of(used));
    const size_t size = std::min(into.size(), used.size() - std::min<size_t>(offset, used.size()));
    memcpy(into.data(), used.data() + offset, size);
    std::ranges::fill(into.subspan(size), std::byte{0});
    UnlockReleaseBuffer(buffer);
    if (found.magic == kMagic && found.version != kFormatVersion) {
      ereport(
          ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
          errmsg("index \"%s\" has format version %u, which this version of geofence cannot read",
                 RelationGetRelationName(index), found.version),
          hint_to_reindex(index));
    }
    return found;
  });
  if (stamp.magic != kMagic || stamp.segment != address.segment || stamp.page != address.page) {
    throw StalePage(address);
  }
  if (!has_right_sum) throw_damaged_block(address.block, "checksum");
  if (!has_right_hole) throw_damaged_block(address.block, "header");
}

void write_page(Relation index, const PageAddress& address, ConstPageSpan payload,
                ForkNumber fork) {
  const Stamp stamp = stamp_for(address, payload);
  call_pg([&] {
    CHECK_FOR_INTERRUPTS();
    extend_through(index, fork, address.block);
    const Buffer buffer =
        ReadBufferExtended(index, fork, address.block, RBM_ZERO_AND_LOCK, nullptr);
    START_CRIT_SECTION();
    PageInit(BufferGetPage(buffer), BLCKSZ, 0);
    fill(BufferGetPage(buffer), stamp, payload);
    MarkBufferDirty(buffer);
    // An unlogged index is reset from its init fork, which must itself survive a crash.
    if (RelationNeedsWAL(index) || fork == INIT_FORKNUM) log_newpage_buffer(buffer, true);
    END_CRIT_SECTION();
    UnlockReleaseBuffer(buffer);
  });
}

void update_page(Relation index, const PageAddress& address, ConstPageSpan payload) {
  const Stamp stamp = stamp_for(address, payload);
  call_pg([&] {
    const Buffer buffer = ReadBuffer(index, address.block);
    LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
    GenericXLogState* record = GenericXLogStart(index);
    fill(GenericXLogRegisterBuffer(record, buffer, 0), stamp, payload);
    GenericXLogFinish(record);
    UnlockReleaseBuffer(buffer);
  });
}

BlockNumber block_count(Relation index) {
  return call_pg([&] { return RelationGetNumberOfBlocks(index); });
}

}  // namespace geofence
