// Describes the access method to PostgreSQL.
#include "index/am.h"
#include "index/options.h"
#include "pg/postgis.h"
#include "pg/strategy.h"

extern "C" {

#include "commands/vacuum.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

bool validate_opclass(Oid opclass) {
  const Oid family = get_opclass_family(opclass);
  const Space space = space_of(get_opclass_input_type(opclass));
  bool valid = true;
  for (int16 strategy = 1; strategy <= Strategy::kCount; ++strategy) {
    if (!Strategy(strategy).exists_for(space) || OidIsValid(Strategy(strategy).operator_in(family)))
      continue;
    ereport(
        INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
        errmsg("geofence operator class %u has no operator for strategy %d", opclass, strategy));
    valid = false;
  }
  return valid;
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_handler) {
  (void)fcinfo;
  IndexAmRoutine* am = makeNode(IndexAmRoutine);
  am->amstrategies = Strategy::kCount;
  am->amusemaintenanceworkmem = true;
  // VACUUM may truncate the file, which only its leader can do.
  am->amparallelvacuumoptions = VACUUM_OPTION_NO_PARALLEL;
  am->ambuild = build_index;
  am->ambuildempty = build_init_fork;
  am->ambuildphasename = build_phase_name;
  am->aminsert = insert_tuple;
  am->ambulkdelete = bulk_delete;
  am->amvacuumcleanup = vacuum_cleanup;
  am->amcostestimate = estimate_scan_cost;
  am->amoptions = parse_index_options;
  am->amvalidate = validate_opclass;
  am->ambeginscan = begin_scan;
  am->amrescan = restart_scan;
  am->amgettuple = next_tuple;
  am->amendscan = end_scan;
  PG_RETURN_POINTER(am);
}

}  // namespace geofence
