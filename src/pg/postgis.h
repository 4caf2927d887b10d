// PostGIS's values, types and functions. Everything here raises.
#pragma once

#include <span>

#include "core/serialized.h"
#include "pg/server.h"

namespace geofence {

// The bytes of a geometry, text or bytea, detoasted into the current context if need be.
inline ByteSpan varlena_bytes(Datum datum) {
  auto* value = reinterpret_cast<varlena*>(DatumGetPointer(datum));
  if (VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL(value))
    value = pg_detoast_datum_packed(value);
  return {reinterpret_cast<const std::byte*>(VARDATA_ANY(value)), VARSIZE_ANY_EXHDR(value)};
}

// Such a value in the current context.
Datum varlena_datum(ByteSpan bytes);
Datum point_datum(Point point, int32_t srid, Space space);

// As varlena_bytes() for a geometry, with its curves made straight.
ByteSpan straight_bytes(Datum geometry);

// For the type geometry or geography.
Space space_of(Oid type);
Oid schema_of(Oid type);

bool is_spatial_type(Oid type, Oid postgis_schema);

Datum geometry_from_text(Datum value);

// "geometry" or "geography".
Oid postgis_type(const char* name);

// Invalid if there is none.
Oid find_function(Oid schema, const char* name, std::span<const Oid> arguments);

}  // namespace geofence
