#include "tracker/rule_table.h"

#include "pg/postgis.h"
#include "tracker/report.h"

extern "C" {
#include "utils/array.h"
}

namespace geofence {
namespace {

constexpr TableId kRuleTable = TableId::kRules;
constexpr int kRuleName = column_of(kRuleTable, "name");
constexpr int kKind = column_of(kRuleTable, "kind");
constexpr int kObjects = column_of(kRuleTable, "objects");
constexpr int kDistance = column_of(kRuleTable, "distance");
constexpr int kRuleGeom = column_of(kRuleTable, "geom");
constexpr int kLandmark = column_of(kRuleTable, "landmark");
constexpr int kK = column_of(kRuleTable, "k");

// In the order of RuleKind.
constexpr std::array<std::string_view, 6> kRuleKinds{"together", "apart",  "near",
                                                     "away",     "inside", "nearest"};

struct Problem {
  const char* text = nullptr;
  Flaw flaw = Flaw::kNone;  // Of its point.

  explicit operator bool() const { return text != nullptr || flaw != Flaw::kNone; }
};

Problem read_objects(const Columns& columns, RuleRow& row) {
  if (columns.is_null(kObjects)) return {"has no objects"};
  Datum* names = nullptr;
  bool* nulls = nullptr;
  int count = 0;
  const Datum array = columns.datum(kObjects);
  call_pg([&] {
    deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &names, &nulls,
                      &count);
  });
  if (static_cast<size_t>(count) > kMaxRuleObjects) return {"has over 10,000 objects"};
  const Columns elements(names, nulls);
  for (int i = 0; i < count; ++i) {
    if (nulls[i]) return {"has a null among its objects"};
    if (row.objects.emplace_back(elements.text(i)).size() > kMaxObjectBytes)
      return {"names an object of over 1000 bytes"};
  }
  std::ranges::sort(row.objects);
  row.objects.erase(std::unique(row.objects.begin(), row.objects.end()), row.objects.end());
  if (row.kind <= RuleKind::kApart && row.objects.size() < 2)
    return {"needs at least two different objects"};
  if (row.kind == RuleKind::kNearest && row.objects.size() != 1)
    return {"needs exactly one object"};
  return {row.objects.empty() ? "has no objects" : nullptr};
}

// All but the landmark's position.
Problem read_rule(const Columns& columns, int32_t srid, bool is_lon_lat, RuleRow& row) {
  if (columns.is_null(kRuleName)) return {"has no name"};
  row.name = columns.text(kRuleName);
  const auto kind =
      std::ranges::find(kRuleKinds, columns.is_null(kKind) ? "" : columns.text(kKind));
  if (kind == kRuleKinds.end())
    return {"has an unknown kind: it must be together, apart, near, away, inside or nearest"};
  row.kind = static_cast<RuleKind>(kind - kRuleKinds.begin());
  if (const Problem problem = read_objects(columns, row)) return problem;

  const bool has_distance = row.kind < RuleKind::kInside;
  const bool has_geom = row.kind >= RuleKind::kNear && row.kind <= RuleKind::kInside;
  const bool has_landmark = row.kind == RuleKind::kNearest;
  if (columns.is_null(kDistance) == has_distance)
    return {has_distance ? "needs a distance" : "is of a kind that takes no distance"};
  if (columns.is_null(kRuleGeom) == has_geom)
    return {has_geom ? "needs a geom" : "is of a kind that takes no geom"};
  if (columns.is_null(kLandmark) == has_landmark)
    return {has_landmark ? "needs a landmark" : "is of a kind that takes no landmark"};

  row.distance = has_distance ? columns.number(kDistance) : 1;
  if (!(row.distance > 0 && row.distance <= kMaxCoordinate))
    return {"needs a distance above 0, and up to 1e+12"};
  if (!columns.is_null(kK) && !has_landmark) return {"is of a kind that takes no k"};
  if (!columns.is_null(kK) && columns.integer(kK) < 1) return {"needs a k of 1 or more"};
  row.k = columns.is_null(kK) ? 1 : columns.integer(kK);
  if (!has_geom) return {};
  if (row.kind != RuleKind::kInside)
    return {nullptr, read_position(columns.bytes(kRuleGeom), srid, is_lon_lat, row.point)};
  row.area = columns.bytes(kRuleGeom);
  const SerializedGeometry area(row.area);
  area.outline();  // For its limits.
  return {nullptr, area.srid() != srid && area.srid() != 0 ? Flaw::kWrongSrid : Flaw::kNone};
}

}  // namespace

bool RuleTable::is_empty() { return tracker_.table(kRuleTable).is_empty(); }

std::optional<Point> RuleTable::landmark_in(const Columns& row) {
  constexpr int kPosition = column_of(TableId::kLandmarks, "geom");
  const TrackerOptions& options = tracker_.options();
  Point point{};
  if (row.is_null(kPosition) ||
      read_position(row.bytes(kPosition), options.srid, options.is_lon_lat, point) != Flaw::kNone) {
    return std::nullopt;
  }
  return point;
}

bool RuleTable::give(const Columns& columns, Take take) {
  RuleRow row{};
  if (read_rule(columns, tracker_.options().srid, tracker_.options().is_lon_lat, row)) return false;
  if (row.kind == RuleKind::kNearest) {
    const auto found =
        tracker_.table(TableId::kLandmarks)
            .find_text(column_of(TableId::kLandmarks, "name"), columns.text(kLandmark));
    const std::optional<Point> point = found ? landmark_in(*found) : std::nullopt;
    if (!point) return false;
    row.point = *point;
  }
  take(row);
  return true;
}

bool RuleTable::read(std::string_view name, Take take) {
  const std::optional<Columns> found = tracker_.table(kRuleTable).find_text(kRuleName, name);
  return found && give(*found, take);
}

void RuleTable::read_rules_of(std::string_view object,
                              FunctionRef<bool(std::string_view)> is_wanted, Take take) {
  tracker_.table(kRuleTable).seek_element(kObjects, object, [&](const Columns& row) {
    if (is_wanted(row.text(kRuleName))) give(row, take);
  });
}

std::vector<Point> RuleTable::read_landmarks() {
  std::vector<Point> points;
  tracker_.table(TableId::kLandmarks).scan([&](const Columns& row) {
    if (const std::optional<Point> point = landmark_in(row)) points.push_back(*point);
  });
  return points;
}

// The check constraint of `rules`: its columns, then the tracker's SRID and whether that is in
// degrees.
GEOFENCE_SQL_FUNCTION(geofence_check_rule) {
  const Arguments<layout::kRules.size()> arguments(fcinfo);
  const Columns columns = arguments.columns();
  const int32_t srid = PG_GETARG_INT32(layout::kRules.size());
  const Problem problem = call_cpp(nullptr, [&] {
    RuleRow row{};
    return read_rule(columns, srid, PG_GETARG_BOOL(layout::kRules.size() + 1), row);
  });
  if (!problem) PG_RETURN_BOOL(true);
  const char* rule =
      PG_ARGISNULL(kRuleName)
          ? "a rule"
          : psprintf("rule \"%s\"", message_text(text_of(PG_GETARG_DATUM(kRuleName))));
  if (problem.text == nullptr)
    refuse(problem.flaw, psprintf("the geom of %s", rule),
           varlena_bytes(PG_GETARG_DATUM(kRuleGeom)), srid);
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s %s", rule, problem.text));
}

// The same for `landmarks`.
GEOFENCE_SQL_FUNCTION(geofence_check_landmark) {
  const ByteSpan geometry = PG_ARGISNULL(1) ? ByteSpan() : varlena_bytes(PG_GETARG_DATUM(1));
  const int32_t srid = PG_GETARG_INT32(2);
  const Flaw flaw = call_cpp(nullptr, [&] {
    Point point{};
    return geometry.empty() ? Flaw::kNoPosition
                            : read_position(geometry, srid, PG_GETARG_BOOL(3), point);
  });
  if (flaw == Flaw::kNone || PG_ARGISNULL(0)) PG_RETURN_BOOL(true);
  refuse(flaw, psprintf("landmark \"%s\"", message_text(text_of(PG_GETARG_DATUM(0)))), geometry,
         srid);
}

}  // namespace geofence
