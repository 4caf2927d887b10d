#include "tracker/changes.h"

#include "core/serialized.h"
#include "pg/owned.h"
#include "pg/postgis.h"

extern "C" {
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/pg_depend.h"
#include "catalog/pg_trigger.h"
#include "commands/comment.h"
#include "commands/trigger.h"
#include "parser/parser.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

constexpr TableId kChangeTable = TableId::kChanges;
constexpr const char* kChangeTableName = spec_of(kChangeTable).name;

const char* truncate_trigger_for(const char* name) { return psprintf("%s_truncate", name); }

// A trigger names its tracker in a condition that always holds. That survives a dump and a
// renaming, and makes the trigger go when the tracker does.
Oid tracker_of_trigger(Oid trigger, Oid table) {
  std::array<ScanKeyData, 2> keys;
  ScanKeyInit(&keys[0], Anum_pg_depend_classid, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(TriggerRelationId));
  ScanKeyInit(&keys[1], Anum_pg_depend_objid, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(trigger));
  Relation dependencies = table_open(DependRelationId, AccessShareLock);
  SysScanDesc scan =
      systable_beginscan(dependencies, DependDependerIndexId, true, nullptr, 2, keys.data());
  Oid schema = InvalidOid;
  for (HeapTuple tuple = nullptr; HeapTupleIsValid(tuple = systable_getnext(scan));) {
    const auto* row = reinterpret_cast<Form_pg_depend>(GETSTRUCT(tuple));
    if (row->refclassid == RelationRelationId && row->refobjid != table)
      schema = get_rel_namespace(row->refobjid);
  }
  systable_endscan(scan);
  table_close(dependencies, AccessShareLock);
  return schema;
}

// What a trigger works out once per statement.
struct Watcher {
  Oid tracker;  // Invalid if it has no such watch.
  Oid owner;
  char* name;
  int32_t watch;
  int32_t srid;
  bool is_about_discs;
  FenceColumns columns;
};

// Anyone can put this function on a table, so it is the tracker that says what it watches.
void find_watcher(const TriggerData& call, Watcher& watcher) {
  Relation table = call.tg_relation;
  const Trigger* trigger = call.tg_trigger;
  const Oid schema = tracker_of_trigger(trigger->tgoid, RelationGetRelid(table));
  if (!OidIsValid(schema) || trigger->tgnargs != 1 || !is_tracker(schema)) return;
  const int32_t id = pg_strtoint32(trigger->tgargs[0]);
  char* name = get_namespace_name(schema);
  PushActiveSnapshot(GetLatestSnapshot());
  read_tracker(schema, [&](Tracker& tracker) {
    for (const Watch& watch : Watch::all_of(tracker)) {
      if (watch.id != id || watch.table != RelationGetRelid(table)) continue;
      watcher = {
          schema,
          tracker.owner(),
          name,
          id,
          tracker.options().srid,
          watch.is_about_discs(),
          call_pg([&] { return FenceColumns::of(table, message_text(watch.geometry_column)); })};
    }
  });
  PopActiveSnapshot();
}

// Throws.
Windows boxes_around(ByteSpan geometry, Space space) {
  const SerializedGeometry value(geometry);
  if (space == Space::kPlane) {
    const FloatBox box = widened(value.box());
    return box.is_empty() ? Windows() : Windows(box_of(box));
  }
  const std::optional<Box3> box = value.geocentric_box();
  return box ? Ruler(true).windows(*box, 0) : Windows();
}

void note(const Watcher& watcher, const Windows& windows) {
  append_note(watcher.tracker, watcher.owner, kChangeTable, windows.boxes().size(),
              [&](size_t i, Values& values) {
                const Box& box = windows.boxes()[i];
                values.add_integer(watcher.watch);
                for (const double side : {box.x_min, box.y_min, box.x_max, box.y_max})
                  values.add_number(side);
              });
}

bool has_same_value(const TriggerData& call, AttrNumber number) {
  const FormData_pg_attribute* column =
      TupleDescAttr(RelationGetDescr(call.tg_relation), number - 1);
  bool was_null = false;
  bool is_null = false;
  const Datum before = slot_getattr(call.tg_trigslot, number, &was_null);
  const Datum now = slot_getattr(call.tg_newslot, number, &is_null);
  return was_null || is_null ? was_null == is_null
                             : datumIsEqual(before, now, column->attbyval, column->attlen);
}

void note_row(const Watcher& watcher, Relation table, TupleTableSlot* row, bool is_new) {
  bool is_null = false;
  const Datum fence = slot_getattr(row, watcher.columns.geometry, &is_null);
  if (is_null) return;
  if (is_new) require_fence_srid(table, fence, watcher.srid, watcher.name);
  if (is_new && watcher.is_about_discs) require_finite(fence);
  const Space space = space_of(
      getBaseType(TupleDescAttr(RelationGetDescr(table), watcher.columns.geometry - 1)->atttypid));
  const ByteSpan bytes = varlena_bytes(fence);
  note(watcher, call_cpp(nullptr, [&] { return boxes_around(bytes, space); }));
}

}  // namespace

Changes::Changes(Tracker& tracker) {
  tracker.table(kChangeTable).scan([&](const Columns& row) {
    changes_.push_back({row.integer(column_of(kChangeTable, "watch")),
                        {row.number(column_of(kChangeTable, "x_min")),
                         row.number(column_of(kChangeTable, "y_min")),
                         row.number(column_of(kChangeTable, "x_max")),
                         row.number(column_of(kChangeTable, "y_max"))}});
    tids_.push_back(row.tid());
  });
}

void Changes::remove(Tracker& tracker) const { tracker.table(kChangeTable).remove(tids_); }

const char* name_for_change_triggers(Relation table) {
  const Oid id = RelationGetRelid(table);
  const char* name = nullptr;
  for (int number = 1; name == nullptr || OidIsValid(get_trigger_oid(id, name, true)) ||
                       OidIsValid(get_trigger_oid(id, truncate_trigger_for(name), true));
       ++number) {
    name = psprintf("geofence_watch_%d", number);
  }
  return name;
}

void create_change_triggers(Relation table, Oid tracker, int32_t watch, const char* name) {
  const char* link =
      quote_literal_cstr(quote_qualified_identifier(get_namespace_name(tracker), kChangeTableName));
  for (const bool is_for_rows : {true, false}) {
    const char* statement = psprintf(
        "CREATE TRIGGER %s AFTER %s ON %s FOR EACH %s WHEN (%s::pg_catalog.regclass IS NOT NULL) "
        "EXECUTE FUNCTION geofence._fence_changed(%d)",
        is_for_rows ? name : truncate_trigger_for(name),
        is_for_rows ? "INSERT OR UPDATE OR DELETE" : "TRUNCATE", quoted_name_of(table),
        is_for_rows ? "ROW" : "STATEMENT", link, watch);
    const RawStmt* parsed = linitial_node(RawStmt, raw_parser(statement, RAW_PARSE_DEFAULT));
    // Also for the changes that logical replication brings.
    const ObjectAddress made =
        CreateTriggerFiringOn(castNode(CreateTrigStmt, parsed->stmt), statement,
                              RelationGetRelid(table), InvalidOid, InvalidOid, InvalidOid,
                              InvalidOid, InvalidOid, nullptr, false, false, TRIGGER_FIRES_ALWAYS);
    CreateComments(made.objectId, TriggerRelationId, 0,
                   "internal: tells a tracker of this table's changes");
    CommandCounterIncrement();
  }
}

void drop_change_triggers(Oid table, Oid tracker, const char* name) {
  for (const char* each : {name, truncate_trigger_for(name)}) {
    const ObjectAddress trigger{TriggerRelationId, get_trigger_oid(table, each, true), 0};
    if (OidIsValid(trigger.objectId) && tracker_of_trigger(trigger.objectId, table) == tracker)
      performDeletion(&trigger, DROP_RESTRICT, 0);
  }
}

GEOFENCE_SQL_FUNCTION(geofence_fence_changed) {
  const auto* call = reinterpret_cast<const TriggerData*>(fcinfo->context);
  if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(call->tg_event))
    elog(ERROR, "geofence._fence_changed must be an AFTER trigger");
  if (fcinfo->flinfo->fn_extra == nullptr) {
    MemoryContext caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
    auto* found = allocate<Watcher>();
    find_watcher(*call, *found);
    fcinfo->flinfo->fn_extra = found;
    MemoryContextSwitchTo(caller);
  }
  const Watcher& watcher = *static_cast<Watcher*>(fcinfo->flinfo->fn_extra);
  if (!OidIsValid(watcher.tracker)) return 0;

  const FenceColumns& columns = watcher.columns;
  if (!TRIGGER_FIRED_FOR_ROW(call->tg_event) || columns.geometry == InvalidAttrNumber) {
    note(watcher, Windows(kEverywhere));
  } else if (!TRIGGER_FIRED_BY_UPDATE(call->tg_event)) {
    note_row(watcher, call->tg_relation, call->tg_trigslot,
             TRIGGER_FIRED_BY_INSERT(call->tg_event));
  } else if (columns.key == InvalidAttrNumber || !has_same_value(*call, columns.key) ||
             !has_same_value(*call, columns.geometry)) {
    note_row(watcher, call->tg_relation, call->tg_trigslot, false);
    note_row(watcher, call->tg_relation, call->tg_newslot, true);
  }
  return 0;
}

}  // namespace geofence
