#include "pg/postgis.h"

#include "pg/guard.h"

extern "C" {
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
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

Datum geometry_datum(ByteSpan bytes) {
  auto* value = static_cast<varlena*>(palloc(VARHDRSZ + bytes.size()));
  SET_VARSIZE(value, VARHDRSZ + bytes.size());
  memcpy(VARDATA(value), bytes.data(), bytes.size());
  return PointerGetDatum(value);
}

Datum point_datum(Point point, int32_t srid, Space space) {
  return call_cpp(nullptr, [&] {
    const ByteVector bytes = SerializedGeometry::from_point(point, srid, space);
    return call_pg([&] { return geometry_datum(bytes); });
  });
}

Space space_of(Oid type) { return name_of(type).is_geography ? Space::kSphere : Space::kPlane; }

Oid schema_of(Oid type) { return name_of(type).schema; }

bool is_spatial_type(Oid type, Oid postgis_schema) {
  const TypeName name = name_of(type);
  return name.schema == postgis_schema && (name.is_geometry || name.is_geography);
}

Oid find_function(Oid schema, const char* name, std::span<const Oid> arguments) {
  return GetSysCacheOid3(
      PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(name),
      PointerGetDatum(buildoidvector(arguments.data(), static_cast<int>(arguments.size()))),
      ObjectIdGetDatum(schema));
}

}  // namespace geofence
