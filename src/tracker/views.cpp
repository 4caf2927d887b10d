// What the views of a tracker, and geofence.trackers, are made of.
#include "core/serialized.h"
#include "pg/call.h"
#include "pg/postgis.h"
#include "tracker/entries.h"
#include "tracker/packs.h"
#include "tracker/slots.h"

extern "C" {
#include "catalog/pg_authid.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"
}

namespace geofence {
namespace {

// From the first two arguments: a pack, and the name of an object in it. Throws.
PackedObject object_in_pack(FunctionCallInfo fcinfo) {
  const Arguments<2> given(fcinfo);
  const Columns arguments = given.columns();
  const std::string_view name = arguments.text(1);
  for (PackReader reader(arguments.bytes(0)); reader.has_more();) {
    if (const PackedObject object = reader.object(); object.name == name) return object;
  }
  throw_wrong_entry();
}

const char* trouble_of(Oid schema, WorkerStatus& status) {
  if (!attach_slots()) {
    return "there is no shared memory for a worker. Add geofence to shared_preload_libraries.";
  }
  status = worker_status(schema);
  if (status.is_denied) {
    return "no background worker slot is free. Raise max_worker_processes, or call geofence.sync.";
  }
  return status.error[0] != '\0' ? status.error.data() : nullptr;
}

// Throws.
int64_t count_rows(Table& table) {
  int64_t rows = 0;
  table.scan([&](const Columns& /*row*/) { ++rows; });
  return rows;
}

// A round leaves no pack due, so one that is shows how long a round has been wanted. Throws.
Time timer_lag_of(Tracker& tracker, Time clock) {
  Time lag = 0;
  Packs(tracker).for_each_due(clock, [&](const StoredPack& pack) {
    lag = std::max<Time>(clock, MIN_TIMESTAMP) - std::max<Time>(pack.due, MIN_TIMESTAMP);
    return false;
  });
  return lag;
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_position) {
  const PackedObject object = call_cpp(nullptr, [&] { return object_in_pack(fcinfo); });
  Values values;
  values.add_point(object.position, PG_GETARG_INT32(2));
  values.add_integer(object.at);
  values.add(std::isnan(object.accuracy) ? std::nullopt
                                         : std::optional(Float8GetDatum(object.accuracy)));
  return result_row(fcinfo, values);
}

GEOFENCE_SQL_FUNCTION(geofence_visits) {
  ResultRows rows(fcinfo);
  call_cpp(nullptr, [&] {
    for (PackReader reader(object_in_pack(fcinfo).visits); reader.has_more();) {
      const Visit visit = reader.visit();
      if (visit.is_mirror) continue;
      rows.add([&](Values& values) {
        values.add_integer(visit.watch);
        values.add_text(visit.target);
        values.add_integer(visit.since);
      });
    }
  });
  return 0;
}

GEOFENCE_SQL_FUNCTION(geofence_bucket_box) {
  return call_cpp(nullptr, [&] {
    const Box box =
        BucketOverlap(PG_GETARG_FLOAT8(1), PG_GETARG_BOOL(3)).expanded(cell_of(PG_GETARG_DATUM(0)));
    const ByteVector polygon = SerializedGeometry::from_corners(box.corners(), PG_GETARG_INT32(2));
    return call_pg([&] { return varlena_datum(polygon); });
  });
}

GEOFENCE_SQL_FUNCTION(geofence_tracker_status) {
  const Oid schema = PG_GETARG_OID(0);
  if (!has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS)) require_tracker_reader(schema);
  const Time now = GetCurrentTimestamp();
  TrackerState state{};
  int64_t pending = 0;
  Time oldest = now;
  int64_t changes = 0;
  Time timer_lag = 0;
  int64_t inbox_pages = 0;
  read_tracker(schema, [&](Tracker& tracker) {
    state = tracker.state();
    Table& reports = tracker.table(TableId::kReports);
    inbox_pages = static_cast<int64_t>(reports.pages());
    reports.scan([&](const Columns& row) {
      constexpr int kAt = column_of(TableId::kReports, "at");
      ++pending;
      if (!row.is_null(kAt)) oldest = std::min(oldest, row.bigint(kAt));
    });
    changes = count_rows(tracker.table(TableId::kChanges)) +
              count_rows(tracker.table(TableId::kRuleChanges));
    timer_lag = timer_lag_of(tracker, state.clock(now));
  });
  WorkerStatus status{};
  const char* trouble = trouble_of(schema, status);

  Values values;
  values.add_integer(state.objects);
  values.add_integer(pending);
  // A report that is pending was not there when the inbox was last drained.
  values.add_length(now - std::clamp<Time>(std::max(oldest, state.drained), 0, now));
  values.add_integer(state.reports);
  values.add_integer(state.bucket_updates);
  values.add_integer(state.events);
  values.add(status.pid != 0 ? std::optional(Int32GetDatum(status.pid)) : std::nullopt);
  values.add(trouble != nullptr ? std::optional(CStringGetTextDatum(trouble)) : std::nullopt);
  values.add_integer(state.skipped);
  for (const Time time : {state.newest_at, state.clock(now)})
    values.add(state.newest_at != kLongAgo ? std::optional(Int64GetDatum(time)) : std::nullopt);
  values.add_number(state.overlap);
  values.add_integer(changes);
  values.add_length(timer_lag);
  values.add_integer(inbox_pages * BLCKSZ);
  return result_row(fcinfo, values);
}

}  // namespace geofence
