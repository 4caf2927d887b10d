#include "pg/strategy.h"

#include <array>

#include "pg/postgis.h"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "utils/catcache.h"
#include "utils/syscache.h"
}

namespace geofence {
namespace {

struct Function {
  const char* name;
  Predicate row_first;
  Predicate row_second;
  bool is_planar_only;
};

// In the order of the operator classes in the extension's script.
constexpr std::array<Function, (Strategy::kCount + 1) / 2> kFunctions{{
    {"st_covers", Predicate::kCovers, Predicate::kCoveredBy, false},
    {"st_coveredby", Predicate::kCoveredBy, Predicate::kCovers, false},
    {"st_contains", Predicate::kContains, Predicate::kWithin, true},
    {"st_within", Predicate::kWithin, Predicate::kContains, true},
    {"st_containsproperly", Predicate::kContainsProperly, Predicate::kWithinProperly, true},
    {"st_intersects", Predicate::kIntersects, Predicate::kIntersects, false},
    {"st_dwithin", Predicate::kWithinDistance, Predicate::kWithinDistance, false},
    {"covers_approx", Predicate::kCoversApproximately, Predicate::kCoversApproximately, false},
}};

// PostGIS has its functions in the schema of its types, so nobody else can have these signatures.
Oid find(const Function& function, Oid type) {
  const std::array<Oid, 4> arguments{type, type, FLOAT8OID, BOOLOID};
  if (function.row_first == Predicate::kCoversApproximately) {
    return find_function(get_namespace_oid("geofence", true), function.name,
                         std::span(arguments).first(3));
  }
  size_t count = 2;
  if (function.row_first == Predicate::kWithinDistance)
    count = space_of(type) == Space::kPlane ? 3 : 4;
  return find_function(schema_of(type), function.name, std::span(arguments).first(count));
}

}  // namespace

Strategy::Strategy(int number) : number_(number) {
  if (number < 1 || number > kCount)
    elog(ERROR, "unrecognized geofence strategy number: %d", number);
}

std::optional<Strategy> Strategy::of_function(Oid function, Oid type, bool row_is_first) {
  const Space space = space_of(type);
  for (int number = row_is_first ? 1 : 2; number <= kCount; number += 2) {
    if (Strategy(number).exists_for(space) && find(kFunctions[(number - 1) / 2], type) == function)
      return Strategy(number);
  }
  return std::nullopt;
}

Predicate Strategy::predicate() const {
  const Function& function = kFunctions[(number_ - 1) / 2];
  return row_is_first() ? function.row_first : function.row_second;
}

bool Strategy::exists_for(Space space) const {
  return space == Space::kPlane || !kFunctions[(number_ - 1) / 2].is_planar_only;
}

bool Strategy::has_distance() const {
  return predicate() == Predicate::kWithinDistance ||
         predicate() == Predicate::kCoversApproximately;
}

Oid Strategy::exact_function(Oid type) const {
  const Function& exact =
      kFunctions[predicate() == Predicate::kCoversApproximately ? 0 : (number_ - 1) / 2];
  const Oid function = find(exact, type);
  if (!OidIsValid(function)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
            errmsg("PostGIS function %s does not exist", exact.name));
  }
  return function;
}

Oid Strategy::operator_in(Oid family) const {
  CatCList* members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
  Oid found = InvalidOid;
  for (int i = 0; i < members->n_members; ++i) {
    const auto* member = reinterpret_cast<Form_pg_amop>(GETSTRUCT(&members->members[i]->tuple));
    if (member->amopstrategy == number_) found = member->amopopr;
  }
  ReleaseSysCacheList(members);
  return found;
}

std::optional<Reach> Reach::unpack(Strategy strategy, Datum operand) {
  if (!strategy.has_distance()) return Reach{operand};
  HeapTupleHeader row = DatumGetHeapTupleHeader(operand);
  std::array<Datum, 4> fields;
  for (size_t i = 0; i < fields.size(); ++i) {
    bool is_null = false;
    fields[i] = GetAttributeByNum(row, static_cast<AttrNumber>(i + 1), &is_null);
    if (is_null) return std::nullopt;
  }
  return Reach{
      fields[0], DatumGetFloat8(fields[1]), DatumGetBool(fields[2]),
      strategy.predicate() == Predicate::kWithinDistance ? DatumGetInt16(fields[3]) : int16{0}};
}

}  // namespace geofence
