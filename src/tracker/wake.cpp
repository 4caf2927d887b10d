#include "tracker/wake.h"

#include <utility>

#include "pg/settings.h"
#include "tracker/inbox.h"
#include "tracker/slots.h"

extern "C" {
#include "access/xact.h"
#include "commands/trigger.h"
#include "utils/lsyscache.h"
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

GEOFENCE_SQL_FUNCTION(geofence_reported) {
  if (!CALLED_AS_TRIGGER(fcinfo)) elog(ERROR, "geofence._reported must be a trigger");
  const auto* call = reinterpret_cast<const TriggerData*>(fcinfo->context);
  Relation reports = call->tg_relation;
  if (reports->rd_rel->relkind != RELKIND_RELATION) return 0;
  wake_at_commit(RelationGetNamespace(reports));
  if (TRIGGER_FIRED_FOR_STATEMENT(call->tg_event) &&
      has_backlog_over(reports, most_pending_reports())) {
    ereport(
        ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
        errmsg("tracker \"%s\" would have over %zu pending reports",
               get_namespace_name(RelationGetNamespace(reports)), most_pending_reports()),
        errhint(
            "See why in geofence.trackers. Call geofence.sync, or raise geofence.max_backlog."));
  }
  return 0;
}

// For the event triggers that see a watched table dropped or rewritten.
GEOFENCE_SQL_FUNCTION(geofence_wake) {
  wake_at_commit(InvalidOid);
  PG_RETURN_VOID();
}

}  // namespace geofence
