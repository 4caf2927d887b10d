// PostGIS's values, types and functions. Everything here raises.
#pragma once

#include <span>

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
Datum point_datum(Point point, int32_t srid, Space space);

// For the type geometry or geography.
Space space_of(Oid type);
Oid schema_of(Oid type);

bool is_spatial_type(Oid type, Oid postgis_schema);

// Invalid if there is none.
Oid find_function(Oid schema, const char* name, std::span<const Oid> arguments);

}  // namespace geofence
