#include "pg/exact_test.h"

#include "pg/guard.h"
#include "pg/postgis.h"

namespace geofence {

bool ExactTest::reaches(Datum shape, Point point, double distance) {
  const SerializedGeometry value(varlena_bytes(shape));
  return ask(distance == 0 && value.is_polygonal(), shape,
             SerializedGeometry::from_point(point, value.srid(), space_), distance);
}

bool ExactTest::reaches(Datum shape, const Edge& edge, double distance) {
  return ask(
      false, shape,
      SerializedGeometry::from_edge(edge, SerializedGeometry(varlena_bytes(shape)).srid(), space_),
      distance);
}

bool ExactTest::ask(bool uses_covers, Datum shape, ByteSpan probe, double distance) {
  check_for_interrupts();
  if (scratch_ == nullptr) {
    call_pg([&] {
      const Oid type = postgis_type(space_ == Space::kPlane ? "geometry" : "geography");
      covers_.prepare(Strategy::for_point_in(true), type, context_);
      within_.prepare(Strategy::for_point_in(false), type, context_);
      scratch_ = AllocSetContextCreate(context_, "geofence exact test", ALLOCSET_DEFAULT_SIZES);
    });
  }
  bool matches = false;
  call_in(scratch_, [&] {
    matches = (uses_covers ? covers_ : within_).matches(shape, {varlena_datum(probe), distance});
  });
  return matches;
}

}  // namespace geofence
