// The calls that a geofence index serves. Everything here raises.
#pragma once

#include <optional>

#include "core/geometry.h"
#include "pg/server.h"

namespace geofence {

// One of the functions, and the argument that is the indexed row. Its number is the strategy
// number of our operator that stands for the call. `type` is geometry or geography throughout.
class Strategy {
 public:
  static constexpr int kCount = 15;

  explicit Strategy(int number);

  // With the row first: ST_Covers for a polygon, and otherwise ST_DWithin. At distance 0 that says
  // the same of a point, and does not go to GEOS, which refuses some collections. Does not raise.
  static Strategy for_point_in(bool is_polygonal) { return Strategy(is_polygonal ? 1 : 13); }

  // Nothing unless `function` is one of PostGIS's or our own.
  static std::optional<Strategy> of_function(Oid function, Oid type, bool row_is_first);

  int number() const { return number_; }
  bool row_is_first() const { return number_ % 2 == 1; }
  Predicate predicate() const;
  bool exists_for(Space space) const;

  // Whether a distance or tolerance comes third. The operator's right operand is then a Reach.
  bool has_distance() const;

  // The PostGIS function that decides a pair exactly.
  Oid exact_function(Oid type) const;

  // Invalid if the family lacks it.
  Oid operator_in(Oid family) const;

 private:
  int number_;
};

// The fields of the composite types that pack the arguments of a call with a distance.
struct Reach {
  Datum probe = 0;
  double distance = 0;
  bool uses_spheroid = true;
  // If not zero, each row's distance is in this column of its table. The operator cannot see that,
  // so it passes every row, and the plan keeps the user's call as a filter.
  AttrNumber distance_column = 0;

  // Nothing if a field is null.
  static std::optional<Reach> unpack(Strategy strategy, Datum operand);
};

}  // namespace geofence
