#include "pg/units.h"

#include <array>
#include <string_view>

#include "pg/postgis.h"

extern "C" {
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

constexpr int32_t kWgs84Srid = 4326;

bool is_lon_lat(Oid type, int32_t srid) {
  const Oid table_id = get_relname_relid("spatial_ref_sys", schema_of(type));
  if (!OidIsValid(table_id)) return false;
  Relation table = table_open(table_id, AccessShareLock);
  ScanKeyData key;
  ScanKeyInit(&key, get_attnum(table_id, "srid"), BTEqualStrategyNumber, F_INT4EQ,
              Int32GetDatum(srid));
  const Oid index = RelationGetPrimaryKeyIndex(table);
  SysScanDesc scan = systable_beginscan(table, index, OidIsValid(index), nullptr, 1, &key);
  bool found = false;
  if (HeapTuple row = systable_getnext(scan); HeapTupleIsValid(row)) {
    const auto text_in = [&](const char* column) {
      bool is_null = false;
      const Datum value =
          heap_getattr(row, get_attnum(table_id, column), RelationGetDescr(table), &is_null);
      return std::string_view(is_null ? "" : TextDatumGetCString(value));
    };
    found = text_in("proj4text").find("+proj=longlat") != std::string_view::npos ||
            text_in("srtext").starts_with("GEOGC");
  }
  systable_endscan(scan);
  table_close(table, AccessShareLock);
  return found;
}

// PostGIS takes the ellipsoid from PROJ. Two distances that it measures reveal both axes.
Metric measure_ellipsoid(Oid type, int32_t srid) {
  const Oid function =
      find_function(schema_of(type), "st_distance", std::array<Oid, 3>{type, type, BOOLOID});
  if (!OidIsValid(function)) elog(ERROR, "PostGIS function st_distance does not exist");
  const auto radius_along = [&](Point step) {
    const double length = DatumGetFloat8(
        OidFunctionCall3(function, point_datum({-step.x, -step.y}, srid, Space::kSphere),
                         point_datum(step, srid, Space::kSphere), BoolGetDatum(true)));
    return length / (2 * (step.x + step.y) * std::numbers::pi / 180);
  };
  const double major_axis = radius_along({10, 0});
  return {major_axis, std::max(0.0, 1 - radius_along({0, 0.005}) / major_axis)};
}

}  // namespace

Metric metric_of(Oid type, int32_t srid) {
  if (srid == kWgs84Srid) return Metric::wgs84();
  if (space_of(type) == Space::kSphere) return measure_ellipsoid(type, srid);
  return srid != 0 && is_lon_lat(type, srid) ? Metric::wgs84() : Metric{};
}

}  // namespace geofence
