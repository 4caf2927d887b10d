// geofence.probably_in().
#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/region.h"
#include "tracker/changes.h"
#include "tracker/obstacles.h"
#include "uncertain/arguments.h"

namespace geofence {
namespace {

// Returns whether the regions that rounds have kept are for these very obstacles.
bool open_obstacles(Tracker& tracker, Obstacles& obstacles) {
  const std::vector<Watch> watches = Watch::all_of(tracker);
  const auto watch = std::ranges::find_if(watches, &Watch::is_for_obstacles);
  if (watch == watches.end()) return false;
  Relation table = watch->open_table();
  if (table == nullptr) return false;
  obstacles.open(*watch, table);
  if (watch->kind != WatchKind::kKeptObstacles ||
      watch->seen_file != call_pg([&] { return file_and_key_of(table); }))
    return false;
  const Changes changes(tracker);
  return std::ranges::find(changes.all(), watch->id, &Change::watch) == changes.all().end();
}

void list_objects(Tracker& tracker, Datum value, double least, Pdf pdf, ResultRows& rows) {
  CancellableWorkspace workspace;
  const Ruler ruler = tracker.ruler();
  const Datum exact = call_pg([&] { return region_argument(value, tracker.options().srid); });
  const QueryRegion region(ruler,
                           SerializedGeometry(call_pg([&] { return straight_bytes(exact); })),
                           Space::kPlane, workspace);
  std::optional<ExactRegion> for_points;
  Obstacles obstacles(tracker);
  const bool has_kept_regions = open_obstacles(tracker, obstacles);

  const auto chance_of = [&](const PackedObject& object, double radius) {
    if (radius == 0) {
      if (!for_points) for_points.emplace(exact, Space::kPlane);
      return for_points->covers(object.position) ? 1.0 : 0.0;
    }
    const Cover cover = region.cover(object.position, radius, workspace);
    if (cover != Cover::kUnknown) return cover == Cover::kAll ? 1.0 : 0.0;
    const auto kept = has_kept_regions ? obstacles.kept_region_of(object) : std::nullopt;
    return probability(kept ? *kept : obstacles.region_of(object), region, pdf, {}, workspace);
  };
  const Box bounds = box_of(SerializedGeometry(varlena_bytes(exact)).box());
  Packs(tracker).search_discs(bounds, 0, [&](const StoredPack& pack, const Windows& windows) {
    for (PackReader reader(pack.positions()); reader.has_more();) {
      const PackedObject object = reader.object();
      if (!windows.overlaps(box_of(object.position))) continue;
      const double chance = chance_of(object, tracker.options().radius_of(object.accuracy));
      if (chance == 0 || chance < least) continue;
      rows.add([&](Values& values) {
        values.add_text(object.name);
        values.add_number(chance);
      });
    }
  });
  obstacles.close();
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_probably_in) {
  const Oid schema = readable_tracker_named(PG_GETARG_DATUM(0));
  const double least = PG_GETARG_FLOAT8(2);
  if (!(least >= 0 && least <= 1)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("min_probability must be from 0 to 1, not %g", least));
  }
  const Pdf pdf = pdf_argument(PG_GETARG_DATUM(3));
  ResultRows rows(fcinfo);
  as_tracker_owner(schema, [&] {
    read_tracker(schema, [&](Tracker& tracker) {
      list_objects(tracker, PG_GETARG_DATUM(1), least, pdf, rows);
    });
  });
  return 0;
}

}  // namespace geofence
