// geofence.objects_in() and geofence.nearest().
#include <queue>

#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/region.h"
#include "tracker/packs.h"
#include "tracker/report.h"

extern "C" {
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// By this session's queries, one at a time, as against those that whole buckets settled.
int64_t positions_checked = 0;

// The tracker that the first argument names. A statement may call for each of many rows, so it
// checks once, as it does for a table. From the first call on, its locks keep the tracker. Raises.
Oid tracker_argument(FunctionCallInfo fcinfo) {
  struct Checked {
    NameData name;
    Oid schema;
  };
  void*& memory = fcinfo->flinfo->fn_extra;
  if (memory == nullptr) memory = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(Checked));
  Checked& last = *static_cast<Checked*>(memory);
  const char* name = TextDatumGetCString(PG_GETARG_DATUM(0));
  if (!OidIsValid(last.schema) || strcmp(NameStr(last.name), name) != 0) {
    last.schema = readable_tracker_named(PG_GETARG_DATUM(0));
    namestrcpy(&last.name, name);
  }
  return last.schema;
}

void add_object(Values& values, const PackedObject& object, int32_t srid) {
  values.add_text(object.name);
  values.add_point(object.position, srid);
  values.add_integer(object.at);
}

void list_objects_in(Tracker& tracker, Datum value, Space space, ResultRows& rows) {
  const int32_t srid = tracker.options().srid;
  ExactRegion region(call_pg([&] { return region_argument(value, srid); }), space);
  const Box bounds = region.region().windows().bounds();
  Packs(tracker).search(
      region.region().windows(), [&](const Box& box) { return region.region().cover(box); },
      [&](const StoredPack& pack, Cover cover) {
        for (PackReader reader(pack.positions()); reader.has_more();) {
          const PackedObject object = reader.object();
          positions_checked += cover != Cover::kAll ? 1 : 0;
          if (cover == Cover::kAll ||
              (bounds.contains(object.position) && region.covers(object.position)))
            rows.add([&](Values& values) { add_object(values, object, srid); });
        }
      });
}

// Visits the cells in order of distance, until the next is farther than the kth object so far.
class NearestObjects {
 public:
  struct Found {
    double distance;
    std::string name;
    Point position;
    Time at;

    bool operator<(const Found& other) const {
      return std::tie(distance, name) < std::tie(other.distance, other.name);
    }
  };

  NearestObjects(Tracker& tracker, Point point, size_t count)
      : packs_(tracker),
        ruler_(tracker.ruler()),
        overlap_(tracker.overlap()),
        point_(point),
        in_space_(ruler_.in_space(point)),
        count_(count) {}

  std::vector<Found> find() {
    for (queue(BucketCell(), false); !cells_.empty() && cells_.top().distance <= reach();) {
      const Cell next = cells_.top();
      cells_.pop();
      if (next.is_bucket) {
        packs_.for_each_in(next.cell, [&](const StoredPack& pack) { return check(pack), true; });
      } else if (const auto part = packs_.occupied_part(next.cell); part && part->is_bucket) {
        queue(part->cell, true);
      } else if (part) {
        for (int child = 0; child < 4; ++child) queue(part->cell.child(child), false);
      }
    }
    std::sort_heap(best_.begin(), best_.end());
    return std::move(best_);
  }

 private:
  struct Cell {
    double distance;
    BucketCell cell;
    bool is_bucket;

    bool operator<(const Cell& other) const { return distance > other.distance; }
  };

  double reach() const { return best_.size() < count_ ? kInfinity : best_.front().distance; }

  void queue(BucketCell cell, bool is_bucket) {
    const Box box = is_bucket ? overlap_.expanded(cell) : overlap_.reach_of(cell);
    if (!box.is_empty()) cells_.push({ruler_.least_distance(point_, box), cell, is_bucket});
  }

  void check(const StoredPack& pack) {
    for (PackReader reader(pack.positions()); reader.has_more();) {
      const PackedObject object = reader.object();
      ++positions_checked;
      if ((ruler_.in_space(object.position) - in_space_).length() > reach() + 1e-6) continue;
      best_.push_back({ruler_.distance(point_, object.position), std::string(object.name),
                       object.position, object.at});
      std::push_heap(best_.begin(), best_.end());
      if (best_.size() <= count_) continue;
      std::pop_heap(best_.begin(), best_.end());
      best_.pop_back();
    }
  }

  Packs packs_;
  Ruler ruler_;
  BucketOverlap overlap_;
  Point point_;
  Vector3 in_space_;
  size_t count_;
  std::priority_queue<Cell> cells_;
  std::vector<Found> best_;  // A heap, with the farthest on top.
};

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_objects_in) {
  const Oid schema = tracker_argument(fcinfo);
  Oid* types = nullptr;
  int count = 0;
  get_func_signature(fcinfo->flinfo->fn_oid, &types, &count);
  const Space space = space_of(types[1]);
  const Datum region =
      types[1] != TEXTOID ? PG_GETARG_DATUM(1) : geometry_from_text(PG_GETARG_DATUM(1));
  ResultRows rows(fcinfo);
  read_tracker(schema, [&](Tracker& tracker) { list_objects_in(tracker, region, space, rows); });
  return 0;
}

GEOFENCE_SQL_FUNCTION(geofence_nearest) {
  const Oid schema = tracker_argument(fcinfo);
  const ByteSpan geometry = varlena_bytes(PG_GETARG_DATUM(1));
  const int32_t count = PG_GETARG_INT32(2);
  if (count < 0) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("k must be zero or more, not %d", count));
  }
  ResultRows rows(fcinfo);
  read_tracker(schema, [&](Tracker& tracker) {
    const TrackerOptions& options = tracker.options();
    Point point{};
    if (const Flaw flaw = read_position(geometry, options.srid, options.is_lon_lat, point);
        flaw != Flaw::kNone) {
      throw_error([&] { refuse(flaw, "the position", geometry, options.srid); });
    }
    if (count == 0) return;
    for (const NearestObjects::Found& found : NearestObjects(tracker, point, count).find()) {
      rows.add([&](Values& values) {
        add_object(values, {found.name, found.position, found.at, 0, {}}, options.srid);
        values.add_number(found.distance);
      });
    }
  });
  return 0;
}

GEOFENCE_SQL_FUNCTION(geofence_positions_checked) { PG_RETURN_INT64(positions_checked); }

}  // namespace geofence
