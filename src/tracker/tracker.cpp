#include "tracker/tracker.h"

#include "tracker/wake.h"

extern "C" {
#include "access/xact.h"
#include "catalog/pg_namespace.h"
#include "common/pg_prng.h"
#include "storage/lmgr.h"
#include "tcop/utility.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

// Each field of TrackerState is one column, as a Datum holds it.
using StateColumns = std::array<Datum, layout::kState.size() - 1>;
static_assert(sizeof(TrackerState) == sizeof(StateColumns));

// Commands lock a schema as part 0, so this part is ours alone.
constexpr uint16 kWriterPart = 1;

void work_on(Oid schema, Snapshot snapshot, TrackerWork work) {
  MemoryContext context =
      AllocSetContextCreate(CurrentMemoryContext, "geofence tracker", ALLOCSET_DEFAULT_SIZES);
  MemoryContext caller = MemoryContextSwitchTo(context);
  call_cpp(nullptr, [&] {
    Tracker tracker(schema, snapshot);
    work(tracker);
    tracker.close();
  });
  MemoryContextSwitchTo(caller);
  MemoryContextDelete(context);
}

}  // namespace

Tracker::Tracker(Oid schema, Snapshot snapshot)
    : schema_(schema), is_writing_(snapshot == nullptr), snapshot_(snapshot) {
  call_pg([&] {
    owner_ = owner_of_tracker(schema);
    name_ = get_namespace_name(schema);
  });
  if (is_writing_) {
    // Each writer holds this table open, and nothing else does for long.
    if (table(TableId::kChanges).relation()->rd_refcnt > 1) {
      throw_error([&] {
        ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
                errmsg("tracker \"%s\" cannot be changed from inside its own round", name_));
      });
    }
    // Under a snapshot from before its lock, a table that has been rewritten would seem empty.
    table(TableId::kRules);
    table(TableId::kLandmarks);
    renew_snapshot();
  }
  read_state();
  read_options();
  if (is_writing_ && IsolationUsesXactSnapshot()) require_current_snapshot();
}

void Tracker::close() {
  for (const std::unique_ptr<Table>& table : tables_) {
    if (table) table->close();
  }
  if (is_writing_) call_pg([&] { UnregisterSnapshot(snapshot_); });
}

Table& Tracker::table(TableId id) {
  std::unique_ptr<Table>& table = tables_[static_cast<size_t>(id)];
  if (table) return *table;
  table = std::make_unique<Table>(
      schema_, spec_of(id), is_writing_ ? RowExclusiveLock : AccessShareLock, snapshot_, context_);
  // We check no privilege on these tables, so they must all be the owner's own.
  if (table->relation()->rd_rel->relowner != owner_) {
    throw_error([&] {
      ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
              errmsg("the tables of tracker \"%s\" have different owners", name_),
              errdetail("\"%s\" does not belong to the owner of \"_state\".", spec_of(id).name));
    });
  }
  return *table;
}

void Tracker::renew_snapshot() {
  call_pg([&] {
    CommandCounterIncrement();
    UnregisterSnapshot(snapshot_);
    snapshot_ = RegisterSnapshot(GetLatestSnapshot());
  });
}

void Tracker::read_state() {
  int rows = 0;
  table(TableId::kState).scan([&](const Columns& row) {
    if (const int32_t format = row.integer(0); format != kTrackerFormat) {
      throw_error([&] {
        ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                errmsg("tracker \"%s\" has format %d, and this version of geofence reads %d", name_,
                       format, kTrackerFormat));
      });
    }
    StateColumns columns;
    for (size_t i = 0; i < columns.size(); ++i) columns[i] = row.datum(static_cast<int>(i + 1));
    state_ = std::bit_cast<TrackerState>(columns);
    state_tid_ = row.tid();
    ++rows;
  });
  if (rows != 1) throw DamagedTracker("_state must have one row");
  if (state_.grid_level < -1 || state_.grid_level > BucketCell::kMaxLevel ||
      !(state_.overlap >= 0 && std::isfinite(state_.overlap))) {
    throw DamagedTracker("a value in _state is out of range");
  }
}

void Tracker::read_options() {
  constexpr TableId kId = TableId::kOptions;
  int rows = 0;
  table(kId).scan([&](const Columns& row) {
    constexpr int kOverlap = column_of(kId, "overlap");
    options_ = {row.integer(column_of(kId, "srid")),
                row.boolean(column_of(kId, "is_lon_lat")),
                row.text(column_of(kId, "buckets")) == "adaptive",
                row.is_null(kOverlap) ? std::nullopt : std::optional(row.number(kOverlap)),
                row.number(column_of(kId, "accuracy")),
                row.length(column_of(kId, "expire_after")),
                row.length(column_of(kId, "retention")),
                row.text(column_of(kId, "partitions")) == "grid" ? PartitionScheme::kGrid
                                                                 : PartitionScheme::kKdTree};
    ++rows;
  });
  if (rows != 1) throw DamagedTracker("_options must have one row");
}

// A transaction that does not see the last round would see both its rows and ours afterwards.
void Tracker::require_current_snapshot() {
  Relation state = table(TableId::kState).relation();
  call_pg([&] {
    TupleTableSlot* slot = table_slot_create(state, nullptr);
    if (!table_tuple_fetch_row_version(state, &state_tid_, GetTransactionSnapshot(), slot)) {
      ereport(
          ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
          errmsg("could not serialize access due to a concurrent round of tracker \"%s\"", name_));
    }
    ExecDropSingleTupleTableSlot(slot);
  });
}

void Tracker::save_state() {
  state_.version = pg_prng_int64(&pg_global_prng_state);
  table(TableId::kState).update(state_tid_, [&](Values& values) {
    values.add_integer(kTrackerFormat);
    for (const Datum column : std::bit_cast<StateColumns>(state_)) values.add(column);
  });
}

bool lock_tracker(Oid schema, bool waits) {
  LOCKTAG tag;
  SET_LOCKTAG_OBJECT(tag, MyDatabaseId, NamespaceRelationId, schema, kWriterPart);
  if (LockAcquire(&tag, ExclusiveLock, false, !waits) == LOCKACQUIRE_NOT_AVAIL) return false;
  AcceptInvalidationMessages();
  return true;
}

void append_note(Oid schema, Oid owner, TableId id, size_t count, Table::FillRow fill) {
  if (count == 0) return;
  wake_at_commit(schema);
  call_cpp(nullptr, [&] {
    Snapshot none = nullptr;
    Table table(schema, spec_of(id), RowExclusiveLock, none, CurrentMemoryContext);
    if (table.relation()->rd_rel->relowner != owner)
      throw DamagedTracker("they have different owners");
    table.append(count, fill);
    table.close();
  });
}

void read_tracker(Oid schema, TrackerWork work) { work_on(schema, GetActiveSnapshot(), work); }

void write_tracker(Oid schema, TrackerWork work) {
  PreventCommandDuringRecovery("a tracker's round");
  PreventCommandIfReadOnly("a tracker's round");
  lock_tracker(schema, true);
  as_tracker_owner(schema, [&] { work_on(schema, nullptr, work); });
  CommandCounterIncrement();
}

}  // namespace geofence
