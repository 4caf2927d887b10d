// The functions that change a tracker: sync, watch, unwatch and remove_object, and what
// create_tracker and alter_tracker need.
#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/units.h"
#include "tracker/changes.h"
#include "tracker/round.h"
#include "tracker/slots.h"
#include "tracker/wake.h"

extern "C" {
#include "access/relation.h"
#include "access/xact.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

Oid own_tracker(FunctionCallInfo fcinfo) {
  require_arguments(fcinfo, {"tracker"});
  const Oid schema = tracker_named(PG_GETARG_DATUM(0));
  require_tracker_owner(schema);
  return schema;
}

// It stops at what was pending when it began, however fast more comes.
int64_t sync(Oid schema) {
  int64_t done = 0;
  int64_t wanted = 0;
  Outcome outcome{};
  do {
    write_tracker(schema, [&](Tracker& tracker) { outcome = run_round(tracker, false); });
    if (done == 0) wanted = outcome.reports + outcome.left;
    done += outcome.reports;
  } while (outcome.left > 0 && done < wanted);
  // A worker that has failed may be waiting to try again, and would find nothing wrong.
  if (attach_slots()) set_last_error(schema, nullptr);
  if (outcome.next_timer != kNever) wake_at_commit(schema);
  return done;
}

void require_fence_srids(Relation table, AttrNumber column, Tracker& tracker) {
  if (space_of(getBaseType(get_atttype(RelationGetRelid(table), column))) == Space::kSphere &&
      !tracker.options().is_lon_lat) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("table \"%s\" holds geographies, and tracker \"%s\" is not in degrees",
                   RelationGetRelationName(table), tracker.name()));
  }
  MemoryContext scratch =
      AllocSetContextCreate(CurrentMemoryContext, "geofence fence", ALLOCSET_SMALL_SIZES);
  TupleTableSlot* slot = table_slot_create(table, nullptr);
  TableScanDesc scan = table_beginscan(table, tracker.snapshot(), 0, nullptr);
  while (table_scan_getnextslot(scan, ForwardScanDirection, slot)) {
    bool is_null = false;
    const Datum fence = slot_getattr(slot, column, &is_null);
    MemoryContext caller = MemoryContextSwitchTo(scratch);
    if (!is_null) require_fence_srid(table, fence, tracker.options().srid, tracker.name());
    MemoryContextSwitchTo(caller);
    MemoryContextReset(scratch);
  }
  table_endscan(scan);
  ExecDropSingleTupleTableSlot(slot);
}

// Throws.
int32_t id_for_new_watch(Tracker& tracker, std::string_view name) {
  int32_t id = 1;
  for (const Watch& watch : Watch::all_of(tracker)) {
    if (watch.name == name) {
      throw_error([&] {
        ereport(
            ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
            errmsg("tracker \"%s\" already has a watch \"%s\"", tracker.name(), message_text(name)),
            errhint("Give this one another name, or call geofence.unwatch first."));
      });
    }
    if (watch.id == id) ++id;
  }
  return id;
}

Time dwell_argument(FunctionCallInfo fcinfo, int number) {
  const Time dwell = PG_ARGISNULL(number) ? kNever : length_of(PG_GETARG_DATUM(number));
  if (dwell <= 0)
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("dwell must be above zero"));
  return dwell;
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_sync) { PG_RETURN_INT64(sync(own_tracker(fcinfo))); }

GEOFENCE_SQL_FUNCTION(geofence_watch) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo,
                    {nullptr, "fences", nullptr, "distance", "margin", nullptr, "crossings"});
  PreventCommandIfReadOnly("geofence.watch()");
  const double distance = distance_argument(fcinfo, 3, "distance");
  const double margin = distance_argument(fcinfo, 4, "margin");
  const Time dwell = dwell_argument(fcinfo, 5);
  if (!PG_ARGISNULL(7))
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), errmsg("confidence is not supported"));

  // Whoever may not create the triggers must not hold up the table's writers either.
  const Oid table_id = PG_GETARG_OID(1);
  const Oid owner = owner_of_tracker(schema);
  if (pg_class_aclcheck(table_id, GetUserId(), ACL_TRIGGER) != ACLCHECK_OK) {
    ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
            errmsg("permission denied for table %s", get_rel_name(table_id)),
            errdetail("Watching a table takes its TRIGGER and SELECT privileges."));
  }
  Relation table = relation_open(table_id, ShareRowExclusiveLock);
  const FenceColumns columns = FenceColumns::require(table, "", owner);
  const auto text_for = [](const char* name) { return text_of(CStringGetTextDatum(name)); };
  const std::string_view name =
      PG_ARGISNULL(2) ? text_for(RelationGetRelationName(table)) : text_of(PG_GETARG_DATUM(2));
  const std::string_view column = text_for(get_attname(table_id, columns.geometry, false));

  int32_t id = 0;
  write_tracker(schema, [&](Tracker& tracker) {
    id = id_for_new_watch(tracker, name);
    call_pg([&] { require_fence_srids(table, columns.geometry, tracker); });
  });
  const char* trigger = create_change_triggers(table, schema, id);
  write_tracker(schema, [&](Tracker& tracker) {
    Watch{id,           std::string(name),   table_id, distance,   margin, dwell, PG_GETARG_BOOL(6),
          std::nullopt, std::string(column), trigger,  InvalidOid, {}}
        .save(tracker);
    tracker.save_state();
  });
  relation_close(table, NoLock);
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_watch_pairs) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "distance", "margin", "name"});
  const double distance = distance_argument(fcinfo, 1, "distance");
  const double margin = distance_argument(fcinfo, 2, "margin");
  if (distance == 0)
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("distance must be above zero"));
  const std::string_view name = text_of(PG_GETARG_DATUM(3));
  write_tracker(schema, [&](Tracker& tracker) {
    Watch watch{};
    watch.id = id_for_new_watch(tracker, name);
    watch.name = name;
    watch.distance = distance;
    watch.margin = margin;
    watch.dwell = kNever;
    watch.save(tracker);
    tracker.save_state();
  });
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_unwatch) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "name"});
  const std::string_view name = text_of(PG_GETARG_DATUM(1));
  Oid table = InvalidOid;
  NameData trigger{};
  write_tracker(schema, [&](Tracker& tracker) {
    const std::vector<Watch> watches = Watch::all_of(tracker);
    const auto watch = std::ranges::find(watches, name, &Watch::name);
    if (watch == watches.end()) {
      throw_error([&] {
        ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
                errmsg("tracker \"%s\" has no watch \"%s\"", tracker.name(), message_text(name)));
      });
    }
    table = watch->table;
    namestrcpy(&trigger, watch->trigger.c_str());
    end_watch(tracker, watch->id);
  });
  if (OidIsValid(table)) drop_change_triggers(table, schema, NameStr(trigger));
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

// Its pending reports come first, or they would bring it back.
GEOFENCE_SQL_FUNCTION(geofence_remove_object) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "object"});
  const std::string_view name = text_of(PG_GETARG_DATUM(1));
  sync(schema);
  bool was_there = false;
  write_tracker(schema, [&](Tracker& tracker) { was_there = remove_object(tracker, name); });
  PG_RETURN_BOOL(was_there);
}

// Returns the tracker's schema, once it is the caller's turn to change it.
GEOFENCE_SQL_FUNCTION(geofence_lock_tracker) {
  const Oid schema = own_tracker(fcinfo);
  lock_tracker(schema, true);
  PG_RETURN_OID(schema);
}

GEOFENCE_SQL_FUNCTION(geofence_apply_options) {
  const Oid schema = own_tracker(fcinfo);
  write_tracker(schema, [](Tracker& tracker) { apply_options(tracker); });
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_is_lon_lat) {
  PG_RETURN_BOOL(metric_of(postgis_type("geometry"), PG_GETARG_INT32(0)).major_axis > 0);
}

}  // namespace geofence
