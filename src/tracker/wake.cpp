#include "tracker/wake.h"

#include <utility>

#include "pg/settings.h"
#include "tracker/slots.h"

extern "C" {
#include "access/xact.h"
}

namespace geofence {
namespace {

Calls pending{};

// By now others see the commit. A prepared transaction commits later and elsewhere, so the worker
// keeps looking while there is one.
void end_transaction(XactEvent event, void* /*unused*/) {
  if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_PREPARE && event != XACT_EVENT_ABORT)
    return;
  const Calls calls = std::exchange(pending, {});
  if (event != XACT_EVENT_ABORT && !calls.is_empty()) call_worker(MyDatabaseId, calls);
}

}  // namespace

void wake_at_commit(Oid tracker) {
  static bool is_registered = false;
  if (!worker_is_enabled() || !IsUnderPostmaster || !attach_slots()) return;
  if (!is_registered) RegisterXactCallback(end_transaction, nullptr);
  is_registered = true;
  pending.add(tracker);
}

// For the event triggers that see a watched table dropped or rewritten.
GEOFENCE_SQL_FUNCTION(geofence_wake) {
  wake_at_commit(InvalidOid);
  PG_RETURN_VOID();
}

}  // namespace geofence
