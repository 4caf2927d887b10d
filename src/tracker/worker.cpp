// The background worker of one database, which runs the rounds of all its trackers.
//
// It leaves with status 0 when there is nothing to wait for. After any other end the postmaster
// starts it again, also after a crash.
#include <map>

#include "pg/settings.h"
#include "tracker/round.h"
#include "tracker/searchers.h"
#include "tracker/slots.h"
#include "tracker/upkeep.h"

extern "C" {
#include "access/twophase.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "commands/extension.h"
#include "executor/spi.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"
}

namespace geofence {
namespace {

constexpr Time kNap = kSecond / 5;
constexpr Time kIdleBeforeLeaving = 5 * kSecond;
constexpr Time kFirstRetry = kSecond / 10;
constexpr Time kLongestRetry = 10 * kSecond;

// Only a worker finds out that its database is gone, and frees the slot that a timer holds.
constexpr Time kLongestAbsence = 600 * kSecond;

// Below the default deadlock_timeout, so that in a deadlock with a user it is we who give way.
constexpr const char* kLockTimeout = "100ms";

struct Job {
  Time run_at = kLongAgo;
  Time retry_after = 0;  // Zero unless it has failed. Calls do not cut that wait short.
  Upkeep upkeep;
};

// Raises.
template <typename Work>
void in_transaction(const char* activity, Work work) {
  SetCurrentStatementStartTimestamp();
  StartTransactionCommand();
  pgstat_report_activity(STATE_RUNNING, activity);
  work();
  CommitTransactionCommand();
}

// Does not raise. On failure it logs the error, and returns it in the current context.
template <typename Work>
ErrorData* attempt(Work work) {
  MemoryContext context = CurrentMemoryContext;
  ErrorData* volatile error = nullptr;
  PG_TRY();
  { work(); }
  PG_CATCH();
  {
    HOLD_INTERRUPTS();
    MemoryContextSwitchTo(context);
    error = CopyErrorData();
    EmitErrorReport();
    AbortOutOfAnyTransaction();
    FlushErrorState();
    RESUME_INTERRUPTS();
  }
  PG_END_TRY();
  MemoryContextSwitchTo(context);
  return error;
}

// Raises.
void run(Oid schema, Job& job) {
  bool is_busy = false;
  Outcome outcome{0, 0, kNever};
  in_transaction("a tracker's round", [&] {
    is_busy = !lock_tracker(schema, false);
    if (is_busy || !is_tracker(schema)) return;
    ErrorContextCallback context{
        error_context_stack,
        [](void* name) { errcontext("round of tracker \"%s\"", static_cast<char*>(name)); },
        get_namespace_name(schema)};
    error_context_stack = &context;
    PushActiveSnapshot(GetTransactionSnapshot());
    write_tracker(schema, [&](Tracker& tracker) {
      outcome = run_round(tracker, true);
      job.upkeep.note_round(tracker);
    });
    PopActiveSnapshot();
    error_context_stack = context.previous;
  });
  const Time now = GetCurrentTimestamp();
  job.run_at = is_busy ? now + kFirstRetry : outcome.left > 0 ? now : outcome.next_timer;
  if (is_busy) return;
  job.retry_after = 0;
  set_last_error(schema, nullptr);
  if (job.upkeep.is_due(now)) in_transaction("vacuum", [&] { job.upkeep.run(schema, now); });
  job.run_at = std::min(job.run_at, job.upkeep.next_look());
}

void run_or_put_off(Oid schema, Job& job) {
  const ErrorData* error = attempt([&] { run(schema, job); });
  if (error == nullptr) return;
  // Whoever holds a lock wakes nobody when it lets go.
  const Time longest = error->sqlerrcode == ERRCODE_LOCK_NOT_AVAILABLE ? kSecond : kLongestRetry;
  job.retry_after = std::clamp(2 * job.retry_after, kFirstRetry, longest);
  job.run_at = GetCurrentTimestamp() + job.retry_after;
  set_last_error(schema, error->hint != nullptr ? psprintf("%s. %s", error->message, error->hint)
                                                : error->message);
}

bool has_prepared_transactions() {
  bool found = false;
  if (max_prepared_xacts == 0) return false;
  in_transaction("looking for prepared transactions", [&] {
    PushActiveSnapshot(GetTransactionSnapshot());
    SPI_connect();
    SPI_execute("SELECT FROM pg_prepared_xacts WHERE database = current_database()", true, 1);
    found = SPI_processed > 0;
    SPI_finish();
    PopActiveSnapshot();
  });
  return found;
}

// DROP DATABASE and the like lock the database, and then wait five seconds for others to leave.
bool is_in_the_way() {
  LOCKTAG tag;
  SET_LOCKTAG_OBJECT(tag, InvalidOid, DatabaseRelationId, MyDatabaseId, 0);
  if (LockAcquire(&tag, RowExclusiveLock, true, true) == LOCKACQUIRE_NOT_AVAIL) return true;
  LockRelease(&tag, RowExclusiveLock, true);
  return false;
}

// Everything here raises, and an error outside a round ends the process.
class Worker {
 public:
  [[noreturn]] void serve();

 private:
  void note_call(Oid schema);
  void note_calls(Time now);
  void forget_dropped(Time now);
  Time run_jobs();
  bool may_leave(Time now, Time next) const;

  std::map<Oid, Job> jobs_;
  Time last_work_ = kLongAgo;
  Time dropped_checked_ = kLongAgo;
  Time prepared_checked_ = kLongAgo;
  bool has_prepared_ = false;
};

void Worker::note_call(Oid schema) {
  Job& job = *call_cpp(nullptr, [&] { return &jobs_[schema]; });
  if (job.retry_after == 0) job.run_at = kLongAgo;
}

void Worker::note_calls(Time now) {
  Calls calls = take_calls();
  if (!calls.is_empty() || now >= after(prepared_checked_, kNap)) {
    const bool had_prepared = std::exchange(has_prepared_, has_prepared_transactions());
    calls.is_for_all |= had_prepared && now >= after(prepared_checked_, kNap);
    has_prepared_ |= had_prepared && !calls.is_for_all;
    if (calls.is_for_all || !had_prepared) prepared_checked_ = now;
  }
  for (size_t i = 0; i < calls.count; ++i) note_call(calls.trackers[i]);
  if (!calls.is_for_all) return;
  in_transaction("listing the trackers", [&] {
    ListCell* cell = nullptr;
    List* schemas = OidIsValid(get_extension_oid("geofence", true)) ? all_trackers() : NIL;
    foreach (cell, schemas) note_call(lfirst_oid(cell));
  });
}

// The timer of a tracker that is gone must not keep us here. DROP EXTENSION calls nobody.
void Worker::forget_dropped(Time now) {
  if (jobs_.empty() || now < after(dropped_checked_, kSecond)) return;
  dropped_checked_ = now;
  in_transaction("listing the trackers", [&] {
    for (auto job = jobs_.begin(); job != jobs_.end();) {
      const bool is_gone = !is_tracker(job->first);
      if (is_gone) set_last_error(job->first, nullptr);
      job = is_gone ? jobs_.erase(job) : std::next(job);
    }
  });
}

// One round for each that is due. Returns when the next is.
Time Worker::run_jobs() {
  Time next = kNever;
  for (auto& [schema, job] : jobs_) {
    if (is_in_the_way()) proc_exit(1);
    if (job.run_at <= GetCurrentTimestamp()) {
      run_or_put_off(schema, job);
      last_work_ = GetCurrentTimestamp();
    }
    next = std::min(next, job.run_at);
  }
  return next;
}

// Without a launcher, nobody else would see to the timers.
bool Worker::may_leave(Time now, Time next) const {
  return !has_prepared_ && now >= after(last_work_, kIdleBeforeLeaving) &&
         (next == kNever || (has_launcher() && next > now + kLongestRetry));
}

void Worker::serve() {
  MemoryContext context =
      AllocSetContextCreate(TopMemoryContext, "geofence worker", ALLOCSET_DEFAULT_SIZES);
  for (;;) {
    ResetLatch(MyLatch);
    CHECK_FOR_INTERRUPTS();
    if (std::exchange(ConfigReloadPending, 0) != 0) ProcessConfigFile(PGC_SIGHUP);
    if (!worker_is_enabled()) {
      do take_calls();
      while (!try_to_leave(kNever));
      proc_exit(0);
    }
    if (is_in_the_way()) proc_exit(1);

    forget_dropped(GetCurrentTimestamp());
    note_calls(GetCurrentTimestamp());
    MemoryContextSwitchTo(context);
    const Time next = run_jobs();
    MemoryContextReset(context);
    start_waiting_workers();
    pgstat_report_activity(STATE_IDLE, nullptr);
    pgstat_report_stat(false);

    const Time now = GetCurrentTimestamp();
    const Time resume_at = next == kNever ? kNever : std::min(next, now + kLongestAbsence);
    if (may_leave(now, next) && try_to_leave(resume_at)) proc_exit(0);
    if (next <= now) continue;
    WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
              std::min(next - now, kNap) / 1000 + 1, PG_WAIT_EXTENSION);
  }
}

bool is_connected = false;

// The postmaster would try for ever to start the worker of a database that is gone.
void at_exit(int status, Datum database) {
  if (is_connected) return abandon_slot();
  forget_database(DatumGetObjectId(database));
  if (status != 0) proc_exit(0);
}

void use_worker_settings() {
  constexpr std::array<std::array<const char*, 2>, 5> kSettings{{
      {"search_path", "pg_catalog, pg_temp"},
      {"lock_timeout", kLockTimeout},
      {"default_transaction_isolation", "read committed"},
      {"default_transaction_read_only", "off"},
      {"exit_on_error", "off"},
  }};
  for (const auto& [name, value] : kSettings)
    SetConfigOption(name, value, PGC_SUSET, PGC_S_OVERRIDE);
}

}  // namespace
}  // namespace geofence

extern "C" [[gnu::visibility("default")]] void geofence_worker_main(Datum database) {
  using namespace geofence;  // NOLINT(google-build-using-namespace)
  pqsignal(SIGHUP, SignalHandlerForConfigReload);
  pqsignal(SIGTERM, die);
  BackgroundWorkerUnblockSignals();
  if (!attach_slots()) proc_exit(0);
  on_shmem_exit(at_exit, database);
  BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(database), InvalidOid, 0);
  is_connected = true;
  if (!claim_slot()) proc_exit(0);
  use_worker_settings();
  call_cpp(nullptr, [] { start_keeping_searchers(); });
  (new Worker())->serve();
}
