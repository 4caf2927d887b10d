#include "pg/region.h"

#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/workspace.h"

namespace geofence {
namespace {

Region prepared(ByteSpan shape, Space space) {
  CancellableWorkspace workspace;
  return {SerializedGeometry(shape), space, workspace};
}

}  // namespace

ExactRegion::ExactRegion(Datum value, Space space)
    : shape_(value), region_(prepared(varlena_bytes(value), space)), exact_(space) {}

Datum region_argument(Datum value, int32_t srid) {
  const Datum copy = PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
  const ByteSpan bytes = varlena_bytes(copy);
  const int32_t own = call_cpp(nullptr, [&] { return SerializedGeometry(bytes).srid(); });
  if (own != srid && own != 0) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("the region has SRID %d, and the tracker has %d", own, srid),
            errhint("Use ST_Transform."));
  }
  SerializedGeometry::set_srid(reinterpret_cast<std::byte*>(VARDATA(copy)), srid);
  return copy;
}

}  // namespace geofence
