#include "tracker/report.h"

#include "core/serialized.h"
#include "pg/postgis.h"
#include "pg/wal.h"
#include "tracker/layout.h"

namespace geofence {
namespace {

constexpr int kObject = column_of(TableId::kReports, "object");
constexpr int kGeom = column_of(TableId::kReports, "geom");
constexpr int kAt = column_of(TableId::kReports, "at");
constexpr int kAccuracy = column_of(TableId::kReports, "accuracy");
constexpr double kNoNumber = std::numeric_limits<double>::quiet_NaN();

const char* describe(Flaw flaw, ByteSpan geometry, int32_t srid) {
  Point point{};
  int32_t own = 0;
  if (!geometry.empty()) {
    call_cpp(nullptr, [&] {
      read_position(geometry, srid, false, point);
      own = SerializedGeometry(geometry).srid();
    });
  }
  switch (flaw) {
    case Flaw::kNoObject:
      return "has no object";
    case Flaw::kLongObject:
      return psprintf("names an object of over %zu bytes", kMaxObjectBytes);
    case Flaw::kNoPosition:
      return "has no position";
    case Flaw::kNotPoint:
      return "is not a point";
    case Flaw::kEmpty:
      return "is an empty point";
    case Flaw::kWrongSrid:
      return psprintf("has SRID %d, and the tracker has %d", own, srid);
    case Flaw::kNotFinite:
      return "has a coordinate that is not finite";
    case Flaw::kLatitude:
      return psprintf("has latitude %g, which is beyond 90", point.y);
    case Flaw::kLongitude:
      return psprintf("has longitude %g, which is beyond 180", point.x);
    case Flaw::kTooFar:
      return psprintf("has a coordinate beyond %g", kMaxCoordinate);
    case Flaw::kNoTime:
      return "has a time that is null or not finite";
    default:
      return psprintf("has an accuracy that is negative, not finite or above %g", kMaxCoordinate);
  }
}

}  // namespace

Flaw read_position(ByteSpan geometry, int32_t srid, bool is_lon_lat, Point& position) {
  int32_t own = 0;
  if (!SerializedGeometry::read_plain_point(geometry, position, own)) {
    const SerializedGeometry value(geometry);
    const std::optional<Point> point = value.point();
    if (!point) return value.is_point() ? Flaw::kEmpty : Flaw::kNotPoint;
    position = *point;
    own = value.srid();
  }
  if (own != srid && own != 0) return Flaw::kWrongSrid;
  if (!position.is_finite()) return Flaw::kNotFinite;
  if (is_lon_lat && std::abs(position.y) > 90) return Flaw::kLatitude;
  if (is_lon_lat && std::abs(position.x) > 180) return Flaw::kLongitude;
  return std::max(std::abs(position.x), std::abs(position.y)) > kMaxCoordinate ? Flaw::kTooFar
                                                                               : Flaw::kNone;
}

Time Report::time_of(const Columns& columns) {
  return columns.is_null(kAt) || columns.bigint(kAt) == kNever ? kLongAgo : columns.bigint(kAt);
}

Report Report::of(const Columns& columns, int32_t srid, bool is_lon_lat) {
  Report report{{}, {kNoNumber, kNoNumber}, time_of(columns), kNoNumber, Flaw::kNone};
  // The first columns' flaws count, so they come last.
  if (!columns.is_null(kAccuracy)) {
    report.accuracy = columns.number(kAccuracy);
    if (!(report.accuracy >= 0 && report.accuracy <= kMaxCoordinate)) report.flaw = Flaw::kAccuracy;
  }
  if (report.at == kLongAgo) report.flaw = Flaw::kNoTime;
  const Flaw of_position = columns.is_null(kGeom) ? Flaw::kNoPosition
                                                  : read_position(columns.bytes(kGeom), srid,
                                                                  is_lon_lat, report.position);
  if (of_position != Flaw::kNone) report.flaw = of_position;
  if (!columns.is_null(kObject)) report.object = columns.text(kObject);
  if (report.object.data() == nullptr) report.flaw = Flaw::kNoObject;
  if (report.object.size() > kMaxObjectBytes) report.flaw = Flaw::kLongObject;
  return report;
}

void refuse(Flaw flaw, const char* subject, ByteSpan geometry, int32_t srid) {
  const char* description = describe(flaw, geometry, srid);
  int code = ERRCODE_INVALID_PARAMETER_VALUE;
  if (flaw == Flaw::kNoObject || flaw == Flaw::kNoPosition) code = ERRCODE_NOT_NULL_VIOLATION;
  if (flaw == Flaw::kLongObject) code = ERRCODE_PROGRAM_LIMIT_EXCEEDED;
  const char* hint = nullptr;
  if (flaw == Flaw::kLatitude) hint = "The axes may be swapped. Longitude comes first.";
  if (flaw == Flaw::kLongitude) hint = "Longitudes run from -180 to 180.";
  if (flaw == Flaw::kWrongSrid) hint = "Use ST_Transform.";
  ereport(ERROR, errcode(code), errmsg("%s %s", subject, description),
          hint != nullptr ? errhint("%s", hint) : 0);
}

// The check constraint of `reports`: its columns, then the tracker's SRID and whether that is in
// degrees.
GEOFENCE_SQL_FUNCTION(geofence_check_report) {
  const Arguments<layout::kReports.size()> arguments(fcinfo);
  const int32_t srid = PG_GETARG_INT32(layout::kReports.size());
  const bool is_lon_lat = PG_GETARG_BOOL(layout::kReports.size() + 1);
  const Report report =
      call_cpp(nullptr, [&] { return Report::of(arguments.columns(), srid, is_lon_lat); });
  flush_wal_ahead();  // No other code of ours runs during a long INSERT.
  if (report.flaw == Flaw::kNone) PG_RETURN_BOOL(true);
  refuse(report.flaw,
         report.flaw == Flaw::kNoObject || report.flaw == Flaw::kLongObject
             ? "a report"
             : psprintf("the report of \"%s\"", message_text(report.object)),
         PG_ARGISNULL(kGeom) ? ByteSpan() : varlena_bytes(PG_GETARG_DATUM(kGeom)), srid);
}

}  // namespace geofence
