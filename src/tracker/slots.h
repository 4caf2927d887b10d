// What the processes of a server tell each other about trackers: a slot for each database that has
// or wants a worker, and the last errors. None of it needs to survive a crash.
//
// It is small enough to come out of the spare shared memory when the library is not preloaded.
// Nothing here raises.
#pragma once

#include <array>
#include <optional>

#include "core/pack.h"
#include "pg/server.h"

extern "C" {
#include "postmaster/bgworker.h"
}

namespace geofence {

BackgroundWorker describe_worker(const char* function, const char* name);

// For a preloaded library.
void reserve_slots();

// Before any of the others. False if there is no shared memory to be had.
bool attach_slots();

// The trackers that have something to do.
struct Calls {
  static constexpr size_t kMost = 12;

  std::array<Oid, kMost> trackers;
  uint8_t count;
  bool is_for_all;

  void add(Oid tracker);  // An invalid one stands for all.
  bool is_empty() const { return count == 0 && !is_for_all; }
};

// Tells the database's worker, or starts one.
void call_worker(Oid database, const Calls& calls);

// Starts the workers that could not be started before, or whose timers are due. Returns whether any
// database still waits for one.
bool start_waiting_workers();

// For a worker: false if the database has one.
bool claim_slot();
Calls take_calls();

// False if a call has come. A launcher starts a worker again at `resume_at`.
bool try_to_leave(Time resume_at);

// For a worker that ends in any other way, and which the postmaster will start again.
void abandon_slot();

// For a worker that cannot connect.
void forget_database(Oid database);

void announce_launcher(bool is_running);
bool has_launcher();

// For the trackers of this database. A null clears the error.
void set_last_error(Oid tracker, const char* message);

struct WorkerStatus {
  int pid;         // Or 0.
  bool is_denied;  // The server had no worker to spare.
  std::array<char, 320> error;
};
WorkerStatus worker_status(Oid tracker);

}  // namespace geofence
