// New rows go to the log. The row that finds it full turns it into a segment, and merges.
#include "index/am.h"
#include "index/merge.h"
#include "index/rows.h"
#include "pg/pause.h"
#include "pg/workspace.h"

extern "C" {
#include "storage/predicate.h"
}

namespace geofence {
namespace {

// A statement merges at most this much at a time, or a multiple of what it has inserted. So a
// small INSERT is never held up for long, and a bulk load leaves few segments. Larger merges are
// left to VACUUM.
constexpr uint64_t kSmallMergeBytes = uint64_t{32} << 20;
constexpr uint64_t kMergedPerInsertedByte = 8;

void create_log(Relation index, Directory& directory) {
  directory.log = directory.allocate(LogPage::kPages);
  PageBuffer payload{};
  for (uint32_t page = 1; page < LogPage::kPages; ++page)
    write_page(index, directory.log.address(page), payload);
  LogPage(payload).clear();
  write_page(index, directory.log.address(0), payload);
  pause_point("log-cleared");
  directory.write(index);
}

// False if the row does not fit.
bool append_to_log(Relation index, const SegmentRef& log, const NewRow& added) {
  PageBuffer first;
  read_page(index, log.address(0), first);
  const std::optional<uint64_t> room = LogPage(first).find_room(added.shape.size());
  if (!room) return false;

  ByteSpan rest = added.shape;
  for (uint64_t offset = *room; !rest.empty();) {
    const PageAddress address = log.address(static_cast<uint32_t>(offset / kPageBytes));
    const size_t skipped = offset % kPageBytes;
    const size_t size = std::min(rest.size(), kPageBytes - skipped);
    PageBuffer payload;
    read_page(index, address, payload);
    memcpy(&payload[skipped], rest.data(), size);
    update_page(index, address, payload);
    offset += size;
    rest = rest.subspan(size);
  }
  pause_point("log-shape-written");
  LogPage(first).add(added.row, added.shape.size());
  update_page(index, log.address(0), first);
  return true;
}

void insert(Relation index, const NewRow& added, uint64_t merge_limit_bytes) {
  pause_point("insert-begun");
  for (;;) {
    acquire(index, IndexLock::kWrite);
    Directory directory = Directory::read(index);
    if (!directory.log.exists()) create_log(index, directory);
    const bool appended = append_to_log(index, directory.log, added);
    const bool flushed = !appended && has_room_to_flush(directory);
    if (flushed) flush_log(index, directory, &added);
    release(index, IndexLock::kWrite);
    if (appended) return;

    if (!flushed) {
      acquire(index, IndexLock::kMerge);
    } else if (!try_acquire(index, IndexLock::kMerge)) {
      return;
    }
    merge_segments(index, flushed ? merge_limit_bytes : UINT64_MAX);
    release(index, IndexLock::kMerge);
    if (flushed) return;
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-non-const-parameter): the signature is PostgreSQL's.
bool insert_tuple(Relation index, Datum* values, bool* nulls, ItemPointer tid, Relation /*table*/,
                  IndexUniqueCheck /*unique_check*/, bool /*is_unchanged*/, IndexInfo* info) {
  if (nulls[0]) return false;
  if (info->ii_AmCache == nullptr)
    info->ii_AmCache = MemoryContextAllocZero(info->ii_Context, sizeof(uint64_t));
  uint64_t& inserted_bytes = *static_cast<uint64_t*>(info->ii_AmCache);

  MemoryContext scratch =
      AllocSetContextCreate(CurrentMemoryContext, "geofence insert", ALLOCSET_DEFAULT_SIZES);
  MemoryContext caller = MemoryContextSwitchTo(scratch);
  const ByteSpan geometry = varlena_bytes(values[0]);
  const Space space = space_of(index->rd_opcintype[0]);
  call_cpp(index, [&] {
    CancellableWorkspace workspace;
    const NewRow added = row_for(geometry, space, *tid, workspace);
    inserted_bytes += weight_of(1, added.shape.size());
    insert(index, added, std::max(kSmallMergeBytes, inserted_bytes * kMergedPerInsertedByte));
  });
  // PostgreSQL looked for serializable readers before it called us. One that has come since then
  // may have missed the row too.
  CheckForSerializableConflictIn(index, nullptr, InvalidBlockNumber);
  MemoryContextSwitchTo(caller);
  MemoryContextDelete(scratch);
  return false;
}

}  // namespace geofence
