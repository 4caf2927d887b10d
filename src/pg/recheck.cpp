#include "pg/recheck.h"

#include <algorithm>

#include "pg/guard.h"
#include "pg/postgis.h"

extern "C" {
#include "optimizer/plancat.h"
}

namespace geofence {
namespace {

enum class Family { kPuntal, kPolygonal, kOther };

struct Kind {
  Family family;
  int32_t srid;
};

Kind kind_of(Datum geometry) {
  constexpr int kEnoughForTheType = 64;
  if (VARATT_IS_COMPRESSED(DatumGetPointer(geometry)) ||
      VARATT_IS_EXTERNAL(DatumGetPointer(geometry))) {
    geometry = PointerGetDatum(PG_DETOAST_DATUM_SLICE(geometry, 0, kEnoughForTheType));
  }
  const ByteSpan start = varlena_bytes(geometry);
  return call_cpp(nullptr, [&] {
    const SerializedGeometry value(start);
    if (value.is_puntal()) return Kind{Family::kPuntal, value.srid()};
    return Kind{value.is_polygonal() ? Family::kPolygonal : Family::kOther, value.srid()};
  });
}

bool is_point_and_polygon(Family a, Family b) {
  return a != b && a != Family::kOther && b != Family::kOther;
}

Datum without_empty_parts(Datum geometry) {
  const Datum plain = PointerGetDatum(PG_DETOAST_DATUM(geometry));
  const ByteSpan bytes = varlena_bytes(plain);
  return call_cpp(nullptr, [&] {
    const std::optional<ByteVector> cleaned = SerializedGeometry(bytes).without_empty_parts();
    return cleaned ? call_pg([&] { return varlena_datum(*cleaned); }) : plain;
  });
}

}  // namespace

void Recheck::prepare(Strategy strategy, Oid type, MemoryContext context) {
  fmgr_info_cxt(strategy.exact_function(type), &function_, context);
  row_is_first_ = strategy.row_is_first();
  predicate_ = strategy.predicate();
  space_ = space_of(type);
}

// Returns the function to call, which may be `spare`.
FmgrInfo* Recheck::avoid_crashes(Datum& row, Datum& probe, FmgrInfo& spare) {
  const Kind row_kind = kind_of(row);
  const Kind probe_kind = kind_of(probe);
  // PostGIS raises an error then, which names the types that it is given.
  if (row_kind.srid != probe_kind.srid) return &function_;
  const bool has_point_route = space_ == Space::kPlane &&
                               predicate_ != Predicate::kContainsProperly &&
                               predicate_ != Predicate::kWithinProperly;
  if (has_point_route && is_point_and_polygon(row_kind.family, probe_kind.family)) {
    // PostGIS has its own code for points against polygons, which can crash on empty parts. When
    // it meets a polygon twice it also builds a tree, which loses edges shorter than 1e-12.
    row = without_empty_parts(row);
    probe = without_empty_parts(probe);
    fmgr_info_copy(&spare, &function_, CurrentMemoryContext);
    return &spare;
  }
  if (predicate_ == Predicate::kWithinDistance || space_ == Space::kSphere) {
    // At an empty member PostGIS stops measuring, and on the sphere it fails or crashes.
    row = without_empty_parts(row);
    probe = without_empty_parts(probe);
  } else if (predicate_ == Predicate::kContains || predicate_ == Predicate::kWithin) {
    // GEOS crashes when it asks whether a rectangle contains an empty member.
    Datum& held = predicate_ == Predicate::kContains ? probe : row;
    held = without_empty_parts(held);
  }
  return &function_;
}

bool Recheck::matches(Datum row, const Reach& reach) {
  if (predicate_ == Predicate::kCoversApproximately) require_valid_tolerance(reach.distance);
  Datum probe = reach.probe;
  FmgrInfo spare;
  FmgrInfo* function = avoid_crashes(row, probe, spare);
  const Datum first = row_is_first_ ? row : probe;
  const Datum second = row_is_first_ ? probe : row;
  if (predicate_ != Predicate::kWithinDistance)
    return DatumGetBool(FunctionCall2(function, first, second));
  // On the sphere, from about 1e45 m on, PostGIS measures between points that it has not set.
  constexpr double kBeyondAnyGlobe = 1e40;
  const Datum distance = Float8GetDatum(
      space_ == Space::kSphere ? std::min(reach.distance, kBeyondAnyGlobe) : reach.distance);
  return DatumGetBool(space_ == Space::kPlane ? FunctionCall3(function, first, second, distance)
                                              : FunctionCall4(function, first, second, distance,
                                                              BoolGetDatum(reach.uses_spheroid)));
}

void require_valid_tolerance(double tolerance) {
  if (tolerance >= 0) return;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
          errmsg("tolerance must be zero or more, not %g", tolerance));
}

double cost_of_recheck(Strategy strategy, Oid type) {
  QualCost cost{0, 0};
  add_function_cost(nullptr, strategy.exact_function(type), nullptr, &cost);
  return cost.per_tuple;
}

}  // namespace geofence
