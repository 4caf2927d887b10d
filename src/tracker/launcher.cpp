#include "tracker/launcher.h"

#include <utility>

#include "pg/settings.h"
#include "tracker/slots.h"

extern "C" {
#include "access/heapam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

constexpr int kNapMs = 200;
constexpr int kNapWhileStartingMs = 20;

List* all_databases() {
  List* databases = NIL;
  StartTransactionCommand();
  GetTransactionSnapshot();
  Relation table = table_open(DatabaseRelationId, AccessShareLock);
  TableScanDesc scan = table_beginscan_catalog(table, 0, nullptr);
  for (HeapTuple tuple = nullptr; (tuple = heap_getnext(scan, ForwardScanDirection)) != nullptr;) {
    const auto* row = reinterpret_cast<Form_pg_database>(GETSTRUCT(tuple));
    if (!row->datallowconn || row->datistemplate) continue;
    MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
    databases = lappend_oid(databases, row->oid);
    MemoryContextSwitchTo(caller);
  }
  table_endscan(scan);
  table_close(table, AccessShareLock);
  CommitTransactionCommand();
  return databases;
}

// Only a process that is connected to a database can tell whether it has trackers. One with none
// leaves at once. They go one at a time, to leave the server's other workers their slots.
[[noreturn]] void launch() {
  List* unvisited = NIL;
  bool was_enabled = false;
  for (;;) {
    ResetLatch(MyLatch);
    CHECK_FOR_INTERRUPTS();
    if (std::exchange(ConfigReloadPending, 0) != 0) ProcessConfigFile(PGC_SIGHUP);
    if (!std::exchange(was_enabled, worker_is_enabled()) && was_enabled)
      unvisited = all_databases();
    if (was_enabled && !start_waiting_workers() && unvisited != NIL) {
      call_worker(linitial_oid(unvisited), {{}, 0, true});
      unvisited = list_delete_first(unvisited);
    }
    WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH,
              unvisited != NIL ? kNapWhileStartingMs : kNapMs, PG_WAIT_EXTENSION);
  }
}

}  // namespace

void register_launcher() {
  reserve_slots();
  BackgroundWorker launcher = describe_worker("geofence_launcher_main", "geofence launcher");
  RegisterBackgroundWorker(&launcher);
}

}  // namespace geofence

extern "C" [[gnu::visibility("default")]] void geofence_launcher_main(Datum /*unused*/) {
  pqsignal(SIGHUP, SignalHandlerForConfigReload);
  pqsignal(SIGTERM, die);
  BackgroundWorkerUnblockSignals();
  if (!geofence::attach_slots()) proc_exit(0);
  BackgroundWorkerInitializeConnection(nullptr, nullptr, 0);
  on_shmem_exit([](int, Datum) { geofence::announce_launcher(false); }, 0);
  geofence::announce_launcher(true);
  geofence::launch();
}
