#include "pg/postgis.h"

#include <array>

#include "pg/guard.h"

extern "C" {
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "utils/builtins.h"
#include "utils/syscache.h"
}

namespace geofence {
namespace {

struct Function {
  const char* name;
  Predicate row_first;
  Predicate row_second;
};

// In the order of the operator class in the extension's script.
constexpr std::array<Function, Strategy::kCount / 2> kFunctions{{
    {"st_covers", Predicate::kCovers, Predicate::kCoveredBy},
    {"st_coveredby", Predicate::kCoveredBy, Predicate::kCovers},
    {"st_contains", Predicate::kContains, Predicate::kWithin},
    {"st_within", Predicate::kWithin, Predicate::kContains},
    {"st_containsproperly", Predicate::kContainsProperly, Predicate::kWithinProperly},
    {"st_intersects", Predicate::kIntersects, Predicate::kIntersects},
}};

// PostGIS has its functions in the schema of its types, so nobody else can have these signatures.
Oid find_function(const char* name, Oid geometry_type) {
  HeapTuple type = SearchSysCache1(TYPEOID, ObjectIdGetDatum(geometry_type));
  if (!HeapTupleIsValid(type)) elog(ERROR, "cache lookup failed for type %u", geometry_type);
  const Oid schema = reinterpret_cast<Form_pg_type>(GETSTRUCT(type))->typnamespace;
  ReleaseSysCache(type);
  const std::array arguments{geometry_type, geometry_type};
  return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
                         PointerGetDatum(buildoidvector(arguments.data(), arguments.size())),
                         ObjectIdGetDatum(schema));
}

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
  const ByteSpan start = geometry_bytes(geometry);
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
  const ByteSpan bytes = geometry_bytes(plain);
  return call_cpp(nullptr, [&] {
    const std::optional<ByteVector> cleaned = SerializedGeometry(bytes).without_empty_parts();
    return cleaned ? call_pg([&] { return geometry_datum(*cleaned); }) : plain;
  });
}

}  // namespace

Datum geometry_datum(ByteSpan bytes) {
  auto* value = static_cast<varlena*>(palloc(VARHDRSZ + bytes.size()));
  SET_VARSIZE(value, VARHDRSZ + bytes.size());
  memcpy(VARDATA(value), bytes.data(), bytes.size());
  return PointerGetDatum(value);
}

Datum point_datum(Point point, int32_t srid) {
  return call_cpp(nullptr, [&] {
    const ByteVector bytes = SerializedGeometry::from_point(point, srid);
    return call_pg([&] { return geometry_datum(bytes); });
  });
}

Strategy::Strategy(int number) : number_(number) {
  if (number < 1 || number > kCount)
    elog(ERROR, "unrecognized geofence strategy number: %d", number);
}

std::optional<Strategy> Strategy::of_function(Oid function, Oid geometry_type, bool row_is_first) {
  for (size_t i = 0; i < kFunctions.size(); ++i) {
    if (find_function(kFunctions[i].name, geometry_type) == function) {
      return Strategy(static_cast<int>(2 * i) + (row_is_first ? 1 : 2));
    }
  }
  return std::nullopt;
}

Predicate Strategy::predicate() const {
  const Function& function = kFunctions[(number_ - 1) / 2];
  return row_is_first() ? function.row_first : function.row_second;
}

Oid Strategy::function(Oid geometry_type) const {
  const char* name = kFunctions[(number_ - 1) / 2].name;
  const Oid function = find_function(name, geometry_type);
  if (!OidIsValid(function)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
            errmsg("PostGIS function %s(geometry, geometry) does not exist", name));
  }
  return function;
}

void Recheck::prepare(Strategy strategy, Oid geometry_type, MemoryContext context) {
  fmgr_info_cxt(strategy.function(geometry_type), &function_, context);
  row_is_first_ = strategy.row_is_first();
  predicate_ = strategy.predicate();
}

bool Recheck::matches(Datum row, Datum probe) {
  FmgrInfo uncached;
  FmgrInfo* function = &function_;
  const bool has_point_route =
      predicate_ != Predicate::kContainsProperly && predicate_ != Predicate::kWithinProperly;
  const Kind row_kind = kind_of(row);
  const Kind probe_kind = kind_of(probe);
  // Otherwise PostGIS raises an error, which names the types that it is given.
  const bool may_rewrite = row_kind.srid == probe_kind.srid;
  if (may_rewrite && has_point_route && is_point_and_polygon(row_kind.family, probe_kind.family)) {
    // PostGIS has its own code for points against polygons, which can crash on empty parts. When
    // it meets a polygon twice it also builds a tree, which loses edges shorter than 1e-12.
    row = without_empty_parts(row);
    probe = without_empty_parts(probe);
    fmgr_info_copy(&uncached, &function_, CurrentMemoryContext);
    function = &uncached;
  } else if (may_rewrite &&
             (predicate_ == Predicate::kContains || predicate_ == Predicate::kWithin)) {
    // GEOS crashes when it asks whether a rectangle contains an empty member.
    Datum& held = predicate_ == Predicate::kContains ? probe : row;
    held = without_empty_parts(held);
  }
  return DatumGetBool(row_is_first_ ? FunctionCall2(function, row, probe)
                                    : FunctionCall2(function, probe, row));
}

double cost_of_recheck(Strategy strategy, Oid geometry_type) {
  QualCost cost{0, 0};
  add_function_cost(nullptr, strategy.function(geometry_type), nullptr, &cost);
  return cost.per_tuple;
}

}  // namespace geofence
