// PostGIS's values and predicates. Everything here raises.
#pragma once

#include <optional>

#include "core/serialized.h"
#include "pg/server.h"

namespace geofence {

// The serialized bytes of a geometry, detoasted into the current context if need be.
inline ByteSpan geometry_bytes(Datum geometry) {
  auto* value = reinterpret_cast<varlena*>(DatumGetPointer(geometry));
  if (VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL(value))
    value = pg_detoast_datum_packed(value);
  return {reinterpret_cast<const std::byte*>(VARDATA_ANY(value)), VARSIZE_ANY_EXHDR(value)};
}

// A geometry in the current context.
Datum geometry_datum(ByteSpan bytes);
Datum point_datum(Point point, int32_t srid);

// One of the PostGIS functions that the index serves, and the argument that is the indexed row.
// Its number is the strategy number of our operator that stands for the call.
class Strategy {
 public:
  static constexpr int kCount = 12;

  explicit Strategy(int number);

  // Nothing unless `function` is one of PostGIS's own, on its type `geometry_type`.
  static std::optional<Strategy> of_function(Oid function, Oid geometry_type, bool row_is_first);

  int number() const { return number_; }
  bool row_is_first() const { return number_ % 2 == 1; }
  Predicate predicate() const;
  Oid function(Oid geometry_type) const;

 private:
  int number_;
};

// Asks PostGIS itself, with the call that the user wrote.
class Recheck {
 public:
  // PostGIS keeps prepared geometries in `context`.
  void prepare(Strategy strategy, Oid geometry_type, MemoryContext context);

  // Leaves garbage in the current context.
  bool matches(Datum row, Datum probe);

 private:
  FmgrInfo function_;
  bool row_is_first_;
  Predicate predicate_;
};

// What the planner charges for one call.
double cost_of_recheck(Strategy strategy, Oid geometry_type);

}  // namespace geofence
