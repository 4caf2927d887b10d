#include "tracker/slots.h"

#include <span>
#include <utility>

extern "C" {
#include "mb/pg_wchar.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/timestamp.h"
}

namespace geofence {
namespace {

constexpr size_t kSlots = 128;
constexpr size_t kErrors = 24;
constexpr int kRestartSeconds = 1;

// A worker that has not come by then is asked for again. A second one would only leave.
constexpr Time kTimeToStart = 5 * kSecond;

struct Slot {
  Oid database;  // Invalid if the slot is free.
  int pid;       // Of its worker, or 0.
  Latch* latch;
  Time start_at;  // With no worker: when to ask for one.
  bool is_starting;
  bool is_denied;
  Calls calls;
};

struct Error {
  Oid database;
  Oid tracker;
  Time at;
  decltype(WorkerStatus::error) message;
};

struct Shared {
  slock_t mutex;
  bool has_launcher;
  std::array<Slot, kSlots> slots;
  std::array<Error, kErrors> errors;
};

Shared* shared = nullptr;
shmem_request_hook_type next_request_hook = nullptr;

// `work` must be short, and must not raise.
template <typename Work>
auto locked(Work work) {
  SpinLockAcquire(&shared->mutex);
  const auto result = work();
  SpinLockRelease(&shared->mutex);
  return result;
}

Slot* slot_of(Oid database) {
  const auto found = std::ranges::find(shared->slots, database, &Slot::database);
  return found != shared->slots.end() ? &*found : nullptr;
}

Slot* slot_for(Oid database) {
  if (Slot* own = slot_of(database)) return own;
  Slot* slot = slot_of(InvalidOid);
  if (slot != nullptr) {
    *slot = {};
    slot->database = database;
  }
  return slot;
}

Error* error_of(Oid tracker) {
  const auto found = std::ranges::find_if(shared->errors, [&](const Error& error) {
    return error.database == MyDatabaseId && error.tracker == tracker;
  });
  return found != shared->errors.end() ? &*found : nullptr;
}

// Under the mutex. Whether the caller is to start the slot's worker.
bool take_start(Slot& slot, Time now) {
  if (slot.pid != 0 || (slot.is_starting && now < slot.start_at)) return false;
  slot.is_starting = true;
  slot.start_at = now + kTimeToStart;
  return true;
}

void start_worker(Oid database) {
  BackgroundWorker worker = describe_worker("geofence_worker_main", "geofence worker");
  worker.bgw_main_arg = ObjectIdGetDatum(database);
  if (RegisterDynamicBackgroundWorker(&worker, nullptr)) return;
  locked([&] {
    Slot* slot = slot_of(database);
    if (slot == nullptr || slot->pid != 0) return false;
    slot->is_starting = false;
    slot->start_at = kLongAgo;
    return slot->is_denied = true;
  });
}

}  // namespace

void Calls::add(Oid tracker) {
  const std::span<const Oid> listed(trackers.data(), count);
  if (std::ranges::find(listed, tracker) != listed.end()) return;
  if (OidIsValid(tracker) && count < kMost) {
    trackers[count++] = tracker;
  } else {
    is_for_all = true;
  }
}

BackgroundWorker describe_worker(const char* function, const char* name) {
  BackgroundWorker worker{};
  strlcpy(worker.bgw_library_name, "geofence", sizeof worker.bgw_library_name);
  strlcpy(worker.bgw_function_name, function, sizeof worker.bgw_function_name);
  strlcpy(worker.bgw_type, name, sizeof worker.bgw_type);
  strlcpy(worker.bgw_name, name, sizeof worker.bgw_name);
  worker.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION;
  worker.bgw_start_time = BgWorkerStart_RecoveryFinished;
  worker.bgw_restart_time = kRestartSeconds;
  return worker;
}

void reserve_slots() {
  next_request_hook = std::exchange(shmem_request_hook, [] {
    if (next_request_hook != nullptr) next_request_hook();
    RequestAddinShmemSpace(sizeof(Shared));
  });
}

// Reports must not be refused just because a lock table once took the spare memory.
bool attach_slots() {
  if (shared != nullptr) return true;
  MemoryContext context = CurrentMemoryContext;
  LWLockAcquire(AddinShmemInitLock, LW_EXCLUSIVE);
  const uint32 holdoffs = InterruptHoldoffCount;
  PG_TRY();
  {
    bool exists = false;
    shared = static_cast<Shared*>(ShmemInitStruct("geofence", sizeof(Shared), &exists));
    if (!exists) {
      *shared = {};
      SpinLockInit(&shared->mutex);
    }
  }
  PG_CATCH();
  {
    // It has cleaned up after itself.
    MemoryContextSwitchTo(context);
    FlushErrorState();
    InterruptHoldoffCount = holdoffs;
  }
  PG_END_TRY();
  LWLockRelease(AddinShmemInitLock);
  return shared != nullptr;
}

void call_worker(Oid database, const Calls& calls) {
  const Time now = GetCurrentTimestamp();
  Latch* latch = nullptr;
  const bool starts = locked([&] {
    Slot* slot = slot_for(database);
    if (slot == nullptr) return false;
    slot->calls.is_for_all |= calls.is_for_all;
    for (size_t i = 0; i < calls.count; ++i) slot->calls.add(calls.trackers[i]);
    if (slot->pid != 0) latch = slot->latch;
    return take_start(*slot, now);
  });
  if (latch != nullptr) SetLatch(latch);
  if (starts) start_worker(database);
}

bool start_waiting_workers() {
  const Time now = GetCurrentTimestamp();
  std::array<Oid, kSlots> databases;
  size_t count = 0;
  const bool is_any_waiting = locked([&] {
    bool is_waiting = false;
    for (Slot& slot : shared->slots) {
      if (!OidIsValid(slot.database) || slot.pid != 0) continue;
      if (slot.start_at <= now && take_start(slot, now)) databases[count++] = slot.database;
      is_waiting = is_waiting || slot.is_starting;
    }
    return is_waiting;
  });
  for (size_t i = 0; i < count; ++i) start_worker(databases[i]);
  return is_any_waiting;
}

bool claim_slot() {
  return locked([] {
    Slot* slot = slot_for(MyDatabaseId);
    if (slot == nullptr || slot->pid != 0) return false;
    *slot = {MyDatabaseId, MyProcPid, MyLatch, kNever, false, false, {{}, 0, true}};
    return true;
  });
}

Calls take_calls() {
  return locked([] { return std::exchange(slot_of(MyDatabaseId)->calls, {}); });
}

bool try_to_leave(Time resume_at) {
  return locked([&] {
    Slot* slot = slot_of(MyDatabaseId);
    if (!slot->calls.is_empty()) return false;
    *slot = {
        resume_at == kNever ? InvalidOid : MyDatabaseId, 0, nullptr, resume_at, false, false, {}};
    return true;
  });
}

void abandon_slot() {
  const Time now = GetCurrentTimestamp();
  locked([&] {
    Slot* slot = slot_of(MyDatabaseId);
    if (slot == nullptr || slot->pid != MyProcPid) return false;
    slot->pid = 0;
    return take_start(*slot, now);
  });
}

void forget_database(Oid database) {
  locked([&] {
    Slot* slot = slot_of(database);
    if (slot == nullptr || slot->pid != 0) return false;
    *slot = {};
    return true;
  });
}

void announce_launcher(bool is_running) {
  locked([&] { return shared->has_launcher = is_running; });
}

bool has_launcher() {
  return locked([] { return shared->has_launcher; });
}

void set_last_error(Oid tracker, const char* message) {
  Error noted{};
  if (message != nullptr) {
    noted = {MyDatabaseId, tracker, GetCurrentTimestamp(), {}};
    memcpy(noted.message.data(), message,
           pg_mbcliplen(message, static_cast<int>(strlen(message)), noted.message.size() - 1));
  }
  locked([&] {
    Error* error = error_of(tracker);
    if (error == nullptr && message != nullptr)
      error = &*std::ranges::min_element(shared->errors, {}, &Error::at);
    if (error != nullptr) *error = noted;
    return true;
  });
}

WorkerStatus worker_status(Oid tracker) {
  return locked([&] {
    const Slot* slot = slot_of(MyDatabaseId);
    WorkerStatus status{0, slot == nullptr && slot_of(InvalidOid) == nullptr, {}};
    if (slot != nullptr) status = {slot->pid, slot->is_denied, {}};
    if (const Error* error = error_of(tracker)) status.error = error->message;
    return status;
  });
}

}  // namespace geofence
