#include "pg/region.h"

#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/workspace.h"

namespace geofence {
namespace {

Region prepared(Datum value, Space space) {
  CancellableWorkspace workspace;
  return {SerializedGeometry(varlena_bytes(value)), space, workspace};
}

}  // namespace

ExactRegion::ExactRegion(Datum value, Space space)
    : value_(value),
      space_(space),
      region_(prepared(value, space)),
      context_(CurrentMemoryContext) {}

bool ExactRegion::ask_postgis(Point point) {
  const SerializedGeometry geometry(varlena_bytes(value_));
  const int32_t srid = geometry.srid();
  if (scratch_ == nullptr) {
    const Strategy strategy = Strategy::for_point_in(geometry.is_polygonal());
    call_pg([&] {
      recheck_.prepare(strategy, postgis_type(space_ == Space::kPlane ? "geometry" : "geography"),
                       context_);
      scratch_ = AllocSetContextCreate(context_, "geofence region", ALLOCSET_DEFAULT_SIZES);
    });
  }
  bool covers = false;
  call_in(scratch_, [&] {
    CHECK_FOR_INTERRUPTS();
    covers = recheck_.matches(value_, {point_datum(point, srid, space_)});
  });
  return covers;
}

bool postgis_covers(ByteSpan geometry, Point point) {
  const SerializedGeometry value(geometry);
  const Strategy strategy = Strategy::for_point_in(value.is_polygonal());
  MemoryContext scratch = call_pg([] {
    return AllocSetContextCreate(CurrentMemoryContext, "geofence region", ALLOCSET_SMALL_SIZES);
  });
  bool covers = false;
  call_in(scratch, [&] {
    Recheck recheck{};
    recheck.prepare(strategy, postgis_type("geometry"), scratch);
    covers =
        recheck.matches(varlena_datum(geometry), {point_datum(point, value.srid(), Space::kPlane)});
  });
  MemoryContextDelete(scratch);
  return covers;
}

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
