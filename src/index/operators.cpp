// The functions behind our operators, and geofence.covers_approx().
#include "pg/recheck.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

Recheck& recheck_for(FunctionCallInfo fcinfo, Strategy strategy) {
  FmgrInfo* self = fcinfo->flinfo;
  if (self->fn_extra == nullptr) {
    Oid* types = nullptr;
    int count = 0;
    get_func_signature(self->fn_oid, &types, &count);
    auto* recheck = static_cast<Recheck*>(MemoryContextAlloc(self->fn_mcxt, sizeof(Recheck)));
    recheck->prepare(strategy, types[0], self->fn_mcxt);
    self->fn_extra = recheck;
  }
  return *static_cast<Recheck*>(self->fn_extra);
}

Datum evaluate(FunctionCallInfo fcinfo, int number) {
  const Strategy strategy(number);
  const std::optional<Reach> reach = Reach::unpack(strategy, PG_GETARG_DATUM(1));
  if (!reach) PG_RETURN_NULL();
  if (reach->distance_column != 0) PG_RETURN_BOOL(true);
  PG_RETURN_BOOL(recheck_for(fcinfo, strategy).matches(PG_GETARG_DATUM(0), *reach));
}

}  // namespace

// clang-format off
GEOFENCE_SQL_FUNCTION(geofence_covers) { return evaluate(fcinfo, 1); }
GEOFENCE_SQL_FUNCTION(geofence_covers_reversed) { return evaluate(fcinfo, 2); }
GEOFENCE_SQL_FUNCTION(geofence_coveredby) { return evaluate(fcinfo, 3); }
GEOFENCE_SQL_FUNCTION(geofence_coveredby_reversed) { return evaluate(fcinfo, 4); }
GEOFENCE_SQL_FUNCTION(geofence_contains) { return evaluate(fcinfo, 5); }
GEOFENCE_SQL_FUNCTION(geofence_contains_reversed) { return evaluate(fcinfo, 6); }
GEOFENCE_SQL_FUNCTION(geofence_within) { return evaluate(fcinfo, 7); }
GEOFENCE_SQL_FUNCTION(geofence_within_reversed) { return evaluate(fcinfo, 8); }
GEOFENCE_SQL_FUNCTION(geofence_containsproperly) { return evaluate(fcinfo, 9); }
GEOFENCE_SQL_FUNCTION(geofence_containsproperly_reversed) { return evaluate(fcinfo, 10); }
GEOFENCE_SQL_FUNCTION(geofence_intersects) { return evaluate(fcinfo, 11); }
GEOFENCE_SQL_FUNCTION(geofence_intersects_reversed) { return evaluate(fcinfo, 12); }
GEOFENCE_SQL_FUNCTION(geofence_dwithin) { return evaluate(fcinfo, 13); }
GEOFENCE_SQL_FUNCTION(geofence_dwithin_reversed) { return evaluate(fcinfo, 14); }
GEOFENCE_SQL_FUNCTION(geofence_covers_roughly) { return evaluate(fcinfo, 15); }
// clang-format on

// Without an index there is nothing to save, so the answer is exact.
GEOFENCE_SQL_FUNCTION(geofence_covers_approx) {
  PG_RETURN_BOOL(recheck_for(fcinfo, Strategy(15))
                     .matches(PG_GETARG_DATUM(0), {PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(2)}));
}

}  // namespace geofence
