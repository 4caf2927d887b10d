// As for a table, a file is cut only while nobody else has it open, so no reader can miss a block.
//
// A standby holds that exclusive lock until it replays the commit. A reader that waits for it there
// can in turn hold up replay, until max_standby_streaming_delay. Taking the lock last makes that
// as unlikely as it is for a table.
#include "index/truncate.h"

#include <utility>

#include "index/directory.h"
#include "pg/guard.h"
#include "pg/pause.h"

extern "C" {
#include "access/table.h"
#include "access/xact.h"
#include "catalog/storage.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
}

namespace geofence {
namespace {

// The file is cut only if most of it is free, and that frees this many blocks.
constexpr BlockNumber kBlocksWorthTruncating = 128;

List* waiting = NIL;  // The OIDs of indexes, in TopTransactionContext.

// The length that the file should have. Throws.
BlockNumber wanted_blocks(Relation index) {
  const BlockNumber blocks = block_count(index);
  const Directory directory = Directory::read(index);
  uint64_t used = 0;
  for (const SegmentRef& segment : directory.readable()) used += segment.pages;
  const BlockNumber end = directory.end_block();
  return blocks > 2 * used && uint64_t{end} + kBlocksWorthTruncating <= blocks ? end : blocks;
}

// The rest raise.
bool table_allows_truncation(Relation index) {
  Relation table = table_open(index->rd_index->indrelid, NoLock);
  const auto* options = reinterpret_cast<const StdRdOptions*>(table->rd_options);
  const bool allowed = options == nullptr || options->vacuum_truncate;
  table_close(table, NoLock);
  return allowed;
}

// VACUUM still has its lock on the table, so the index has not been dropped.
void truncate_if_unused(Oid id) {
  if (!ConditionalLockRelationOid(id, AccessExclusiveLock)) return;
  Relation index = index_open(id, NoLock);
  const BlockNumber blocks = call_cpp(index, [&] { return wanted_blocks(index); });
  if (blocks < RelationGetNumberOfBlocks(index)) {
    call_cpp(index, [] { pause_point("truncate-locked"); });
    RelationTruncate(index, blocks);
    call_cpp(index, [] { pause_point("truncate-done"); });
  }
  index_close(index, AccessExclusiveLock);
}

void on_transaction_event(XactEvent event, void* /*argument*/) {
  const List* indexes = std::exchange(waiting, NIL);
  if (event != XACT_EVENT_PRE_COMMIT) return;
  const ListCell* cell = nullptr;
  foreach (cell, indexes) truncate_if_unused(lfirst_oid(cell));
}

void remember(Relation index) {
  static bool is_registered = false;
  if (!is_registered) RegisterXactCallback(on_transaction_event, nullptr);
  is_registered = true;
  MemoryContext caller = MemoryContextSwitchTo(TopTransactionContext);
  waiting = lappend_oid(waiting, RelationGetRelid(index));
  MemoryContextSwitchTo(caller);
}

}  // namespace

BlockNumber truncate_at_commit(Relation index) {
  const BlockNumber blocks = block_count(index);
  const BlockNumber wanted = wanted_blocks(index);
  if (wanted >= blocks || !call_pg([&] { return table_allows_truncation(index); })) return blocks;
  call_pg([&] { remember(index); });
  return wanted;
}

}  // namespace geofence
