#include "tracker/catalog.h"

#include "tracker/layout.h"

extern "C" {
#include "access/table.h"
#include "catalog/namespace.h"
#include "commands/trigger.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace geofence {
namespace {

const char* name_of(TableId id) { return spec_of(id).name; }

Oid owner_of_relation(Oid relation) {
  HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(relation));
  if (!HeapTupleIsValid(row)) return InvalidOid;
  const Oid owner = reinterpret_cast<Form_pg_class>(GETSTRUCT(row))->relowner;
  ReleaseSysCache(row);
  return owner;
}

// No user's search_path applies, and a key's text is the same in every session.
void use_own_settings() {
  constexpr std::array<std::array<const char*, 2>, 7> kSettings{{
      {"search_path", "pg_catalog, pg_temp"},
      {"DateStyle", "ISO, MDY"},
      {"IntervalStyle", "postgres"},
      {"TimeZone", "UTC"},
      {"bytea_output", "hex"},
      {"extra_float_digits", "1"},
      {"jit", "off"},
  }};
  for (const auto& [name, value] : kSettings) {
    if (strcmp(GetConfigOption(name, false, false), value) != 0)
      set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
  }
}

}  // namespace

bool is_tracker(Oid schema) {
  const Oid reports = get_relname_relid(name_of(TableId::kReports), schema);
  return OidIsValid(reports) && OidIsValid(get_trigger_oid(reports, kReportTrigger, true));
}

Oid tracker_named(Datum name) {
  const char* given = TextDatumGetCString(name);
  const Oid schema = strlen(given) < NAMEDATALEN ? get_namespace_oid(given, true) : InvalidOid;
  if (!OidIsValid(schema) || !is_tracker(schema)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
            errmsg("tracker \"%s\" does not exist", given),
            errhint("The view geofence.trackers lists them."));
  }
  return schema;
}

Oid readable_tracker_named(Datum name) {
  const Oid schema = tracker_named(name);
  require_tracker_reader(schema);
  return schema;
}

List* all_trackers() {
  ScanKeyData key;
  ScanKeyInit(&key, Anum_pg_class_relname, BTEqualStrategyNumber, F_NAMEEQ,
              CStringGetDatum(name_of(TableId::kState)));
  Relation classes = table_open(RelationRelationId, AccessShareLock);
  SysScanDesc scan = systable_beginscan(classes, ClassNameNspIndexId, true, nullptr, 1, &key);
  List* schemas = NIL;
  for (HeapTuple row = nullptr; HeapTupleIsValid(row = systable_getnext(scan));) {
    const Oid schema = reinterpret_cast<Form_pg_class>(GETSTRUCT(row))->relnamespace;
    if (is_tracker(schema)) schemas = lappend_oid(schemas, schema);
  }
  systable_endscan(scan);
  table_close(classes, AccessShareLock);
  return schemas;
}

Oid owner_of_tracker(Oid schema) {
  const Oid owner = owner_of_relation(get_relname_relid(name_of(TableId::kState), schema));
  if (!OidIsValid(owner)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
            errmsg("the tracker has been dropped, or has lost its table \"_state\""));
  }
  return owner;
}

void require_tracker_owner(Oid schema) {
  if (has_privs_of_role(GetUserId(), owner_of_tracker(schema))) return;
  ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
          errmsg("must be owner of tracker \"%s\"", get_namespace_name(schema)));
}

void require_tracker_reader(Oid schema) {
  const Oid owner = owner_of_tracker(schema);
  if (has_privs_of_role(GetUserId(), owner)) return;
  const Oid view = get_relname_relid("objects", schema);
  if (owner_of_relation(view) == owner &&
      pg_namespace_aclcheck(schema, GetUserId(), ACL_USAGE) == ACLCHECK_OK &&
      pg_class_aclcheck(view, GetUserId(), ACL_SELECT) == ACLCHECK_OK) {
    return;
  }
  ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
          errmsg("permission denied for tracker \"%s\"", get_namespace_name(schema)),
          errdetail("This takes USAGE on its schema, and SELECT on its view \"objects\"."));
}

// An error undoes all of this with its transaction.
void as_tracker_owner(Oid schema, FunctionRef<void()> work) {
  Oid user = InvalidOid;
  int security = 0;
  GetUserIdAndSecContext(&user, &security);
  SetUserIdAndSecContext(owner_of_tracker(schema),
                         security | SECURITY_LOCAL_USERID_CHANGE | SECURITY_RESTRICTED_OPERATION);
  const int settings = NewGUCNestLevel();
  use_own_settings();
  work();
  AtEOXact_GUC(false, settings);
  SetUserIdAndSecContext(user, security);
}

}  // namespace geofence
