// A report, and what can be wrong with one.
#pragma once

#include "pg/values.h"

namespace geofence {

inline constexpr size_t kMaxObjectBytes = 1000;

enum class Flaw : uint8_t {
  kNone,
  kNoObject,
  kLongObject,
  kNoPosition,
  kNotPoint,
  kEmpty,
  kWrongSrid,
  kNotFinite,
  kLatitude,
  kLongitude,
  kTooFar,
  kNoTime,
  kAccuracy,
};

struct Report {
  std::string_view object;  // Its data is null for a null.
  Point position;           // Not a number if there is none.
  Time at;                  // kLongAgo if there is none.
  double accuracy;          // Not a number if there is none.
  Flaw flaw;

  // From the columns of `reports`, which it points into. Throws.
  static Report of(const Columns& columns, int32_t srid, bool is_lon_lat);
  static Time time_of(const Columns& columns);  // Its `at` alone.
};

// Reads a point that must have this SRID or none. Throws.
Flaw read_position(ByteSpan geometry, int32_t srid, bool is_lon_lat, Point& position);

// Raises the error for a flaw in `subject`, which is a phrase such as "the point".
[[noreturn]] void refuse(Flaw flaw, const char* subject, ByteSpan geometry, int32_t srid);

}  // namespace geofence
