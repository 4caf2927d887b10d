#include "tracker/upkeep.h"

extern "C" {
#include "access/table.h"
#include "commands/vacuum.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

constexpr size_t kInbox = static_cast<size_t>(TableId::kReports);
constexpr uint64_t kLeastDeadRows = 2000;
constexpr uint64_t kLeastDeadReports = 10000;
constexpr uint64_t kSmallInboxPages = 32;
constexpr uint64_t kReportsPerPage = 100;

// An index's expression may need a snapshot. As in VACUUM it must protect no rows, or any old
// transaction of another database would keep them all. The flag goes with our transaction. Raises.
void push_vacuum_snapshot() {
  LWLockAcquire(ProcArrayLock, LW_EXCLUSIVE);
  MyProc->statusFlags |= PROC_IN_VACUUM;
  ProcGlobal->statusFlags[MyProc->pgxactoff] = MyProc->statusFlags;
  LWLockRelease(ProcArrayLock);
  PushActiveSnapshot(GetTransactionSnapshot());
}

// Raises.
void vacuum_table(Oid id, Oid owner, bool truncates) {
  if (!OidIsValid(id) || !ConditionalLockRelationOid(id, ShareUpdateExclusiveLock)) return;
  Relation table = try_table_open(id, NoLock);
  if (table == nullptr) return;
  // VACUUM would wait five seconds for this lock.
  truncates = truncates &&
              (table->rd_options == nullptr ||
               reinterpret_cast<StdRdOptions*>(table->rd_options)->vacuum_truncate) &&
              ConditionalLockRelation(table, AccessExclusiveLock);
  if (truncates) UnlockRelation(table, AccessExclusiveLock);
  VacuumParams options{};
  options.options = VACOPT_VACUUM;
  options.freeze_min_age = options.freeze_table_age = -1;
  options.multixact_freeze_min_age = options.multixact_freeze_table_age = -1;
  options.log_min_duration = -1;
  options.index_cleanup = VACOPTVALUE_ENABLED;
  options.truncate = truncates ? VACOPTVALUE_ENABLED : VACOPTVALUE_DISABLED;
  options.nworkers = -1;
  if (table->rd_rel->relkind == RELKIND_RELATION && table->rd_rel->relowner == owner)
    table_relation_vacuum(table, &options, nullptr);
  table_close(table, NoLock);
}

}  // namespace

void Upkeep::note_round(const Tracker& tracker) {
  for (size_t i = 0; i < kTables.size(); ++i) {
    const Table* table = tracker.open_table(static_cast<TableId>(i));
    if (table == nullptr || (table->dead_rows() == 0 && i != kInbox)) continue;
    dead_rows_[i] += table->dead_rows();
    pages_[i] = table->pages();
  }
}

// A vacuum reads all of a table's indexes, so a larger table waits for more.
bool Upkeep::is_due(TableId id, Time now) const {
  const auto i = static_cast<size_t>(id);
  if (i == kInbox) {
    return now >= next_look() ||
           (pages_[i] > kSmallInboxPages && dead_rows_[i] > kLeastDeadReports);
  }
  const uint64_t rows_per_page = id == TableId::kPacks ? 1 : 50;
  return dead_rows_[i] > kLeastDeadRows + pages_[i] * rows_per_page;
}

bool Upkeep::is_due(Time now) const {
  for (size_t i = 0; i < kTables.size(); ++i) {
    if (is_due(static_cast<TableId>(i), now)) return true;
  }
  return false;
}

Time Upkeep::next_look() const {
  return pages_[kInbox] > kSmallInboxPages ? inbox_vacuumed_ + kSecond : kNever;
}

void Upkeep::run(Oid schema, Time now) {
  push_vacuum_snapshot();
  as_tracker_owner(schema, [&] {
    for (size_t i = 0; i < kTables.size(); ++i) {
      if (!is_due(static_cast<TableId>(i), now)) continue;
      // The inbox keeps the pages that its traffic fills, and is looked at again until that ends.
      const bool truncates = i == kInbox && dead_rows_[i] < pages_[i] * kReportsPerPage / 4;
      // First, so that a vacuum that fails is not due again at once.
      dead_rows_[i] = 0;
      if (i != kInbox || truncates) pages_[i] = 0;
      if (i == kInbox) inbox_vacuumed_ = now;
      vacuum_table(get_relname_relid(kTables[i].name, schema), GetUserId(), truncates);
    }
  });
  PopActiveSnapshot();
}

}  // namespace geofence
