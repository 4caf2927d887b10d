#include "pg/postgis.h"

#include "pg/guard.h"

extern "C" {
#include "catalog/namespace.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace geofence {
namespace {

struct TypeName {
  Oid schema;
  bool is_geometry;
  bool is_geography;
};

TypeName name_of(Oid type) {
  HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
  if (!HeapTupleIsValid(tuple)) elog(ERROR, "cache lookup failed for type %u", type);
  auto* row = reinterpret_cast<Form_pg_type>(GETSTRUCT(tuple));
  const TypeName name{row->typnamespace, namestrcmp(&row->typname, "geometry") == 0,
                      namestrcmp(&row->typname, "geography") == 0};
  ReleaseSysCache(tuple);
  return name;
}

}  // namespace

Datum varlena_datum(ByteSpan bytes) {
  auto* value = static_cast<varlena*>(palloc(VARHDRSZ + bytes.size()));
  SET_VARSIZE(value, VARHDRSZ + bytes.size());
  memcpy(VARDATA(value), bytes.data(), bytes.size());
  return PointerGetDatum(value);
}

Datum point_datum(Point point, int32_t srid, Space space) {
  std::array<std::byte, SerializedGeometry::kPlainPointBytes> bytes;
  SerializedGeometry::write_plain_point(point, srid, space, bytes.data());
  return varlena_datum(bytes);
}

ByteSpan straight_bytes(Datum geometry) {
  const ByteSpan bytes = varlena_bytes(geometry);
  if (!call_cpp(nullptr, [&] { return SerializedGeometry(bytes).has_curves(); })) return bytes;
  constexpr double kPiecesPerQuadrant = 256;
  const Oid type = postgis_type("geometry");
  const Oid function = find_function(schema_of(type), "st_curvetoline",
                                     std::array<Oid, 4>{type, FLOAT8OID, INT4OID, INT4OID});
  return varlena_bytes(OidFunctionCall4(function, geometry, Float8GetDatum(kPiecesPerQuadrant),
                                        Int32GetDatum(0), Int32GetDatum(0)));
}

Space space_of(Oid type) { return name_of(type).is_geography ? Space::kSphere : Space::kPlane; }

Oid schema_of(Oid type) { return name_of(type).schema; }

bool is_spatial_type(Oid type, Oid postgis_schema) {
  const TypeName name = name_of(type);
  return name.schema == postgis_schema && (name.is_geometry || name.is_geography);
}

Datum geometry_from_text(Datum value) {
  Oid input = InvalidOid;
  Oid parameter = InvalidOid;
  getTypeInputInfo(postgis_type("geometry"), &input, &parameter);
  return OidInputFunctionCall(input, TextDatumGetCString(value), parameter, -1);
}

Oid postgis_type(const char* name) {
  // PostGIS's schema is the one that our operators' operands are in.
  const Oid reach =
      GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("_geometry_reach"),
                      ObjectIdGetDatum(get_namespace_oid("geofence", false)));
  const Oid geometry = get_atttype(get_typ_typrelid(reach), 1);
  return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
                         ObjectIdGetDatum(schema_of(geometry)));
}

Oid find_function(Oid schema, const char* name, std::span<const Oid> arguments) {
  return GetSysCacheOid3(
      PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
      PointerGetDatum(buildoidvector(arguments.data(), static_cast<int>(arguments.size()))),
      ObjectIdGetDatum(schema));
}

}  // namespace geofence
