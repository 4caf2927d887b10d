// Describes the access method to PostgreSQL, and implements its operators.
#include "index/am.h"
#include "pg/owned.h"
#include "pg/postgis.h"

extern "C" {
#include "access/reloptions.h"
#include "commands/vacuum.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

relopt_kind option_kind;

// There are no options, so this only rejects them.
bytea* parse_options(Datum options, bool validate) {
  return static_cast<bytea*>(
      build_reloptions(options, validate, option_kind, VARHDRSZ, nullptr, 0));
}

bool validate_opclass(Oid opclass) {
  const Oid family = get_opclass_family(opclass);
  const Oid type = get_opclass_input_type(opclass);
  bool valid = true;
  for (int16 strategy = 1; strategy <= Strategy::kCount; ++strategy) {
    if (OidIsValid(get_opfamily_member(family, type, type, strategy))) continue;
    ereport(
        INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
        errmsg("geofence operator class %u has no operator for strategy %d", opclass, strategy));
    valid = false;
  }
  return valid;
}

Datum evaluate_operator(FunctionCallInfo fcinfo, int strategy) {
  FmgrInfo* self = fcinfo->flinfo;
  if (self->fn_extra == nullptr) {
    Oid* types = nullptr;
    int count = 0;
    get_func_signature(self->fn_oid, &types, &count);
    auto* recheck = static_cast<Recheck*>(MemoryContextAlloc(self->fn_mcxt, sizeof(Recheck)));
    recheck->prepare(Strategy(strategy), types[0], self->fn_mcxt);
    self->fn_extra = recheck;
  }
  PG_RETURN_BOOL(
      static_cast<Recheck*>(self->fn_extra)->matches(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1)));
}

}  // namespace

void define_index_options() { option_kind = add_reloption_kind(); }

GEOFENCE_SQL_FUNCTION(geofence_handler) {
  (void)fcinfo;
  IndexAmRoutine* am = makeNode(IndexAmRoutine);
  am->amstrategies = Strategy::kCount;
  am->amusemaintenanceworkmem = true;
  // VACUUM may truncate the file, which takes a transaction id.
  am->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;
  am->ambuild = build_index;
  am->ambuildempty = build_init_fork;
  am->ambuildphasename = build_phase_name;
  am->aminsert = insert_tuple;
  am->ambulkdelete = bulk_delete;
  am->amvacuumcleanup = vacuum_cleanup;
  am->amcostestimate = estimate_scan_cost;
  am->amoptions = parse_options;
  am->amvalidate = validate_opclass;
  am->ambeginscan = begin_scan;
  am->amrescan = restart_scan;
  am->amgettuple = next_tuple;
  am->amendscan = end_scan;
  PG_RETURN_POINTER(am);
}

// clang-format off
GEOFENCE_SQL_FUNCTION(geofence_covers) { return evaluate_operator(fcinfo, 1); }
GEOFENCE_SQL_FUNCTION(geofence_covers_reversed) { return evaluate_operator(fcinfo, 2); }
GEOFENCE_SQL_FUNCTION(geofence_coveredby) { return evaluate_operator(fcinfo, 3); }
GEOFENCE_SQL_FUNCTION(geofence_coveredby_reversed) { return evaluate_operator(fcinfo, 4); }
GEOFENCE_SQL_FUNCTION(geofence_contains) { return evaluate_operator(fcinfo, 5); }
GEOFENCE_SQL_FUNCTION(geofence_contains_reversed) { return evaluate_operator(fcinfo, 6); }
GEOFENCE_SQL_FUNCTION(geofence_within) { return evaluate_operator(fcinfo, 7); }
GEOFENCE_SQL_FUNCTION(geofence_within_reversed) { return evaluate_operator(fcinfo, 8); }
GEOFENCE_SQL_FUNCTION(geofence_containsproperly) { return evaluate_operator(fcinfo, 9); }
GEOFENCE_SQL_FUNCTION(geofence_containsproperly_reversed) { return evaluate_operator(fcinfo, 10); }
GEOFENCE_SQL_FUNCTION(geofence_intersects) { return evaluate_operator(fcinfo, 11); }
GEOFENCE_SQL_FUNCTION(geofence_intersects_reversed) { return evaluate_operator(fcinfo, 12); }
// clang-format on

}  // namespace geofence
