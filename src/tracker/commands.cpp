// The functions that change a tracker: sync, watch, unwatch and remove_object, and what
// create_tracker and alter_tracker need.
#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/units.h"
#include "tracker/changes.h"
#include "tracker/round.h"
#include "tracker/slots.h"
#include "tracker/wake.h"

extern "C" {
#include "access/relation.h"
#include "tcop/utility.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

Oid own_tracker(FunctionCallInfo fcinfo) {
  require_arguments(fcinfo, {"tracker"});
  const Oid schema = tracker_named(PG_GETARG_DATUM(0));
  require_tracker_owner(schema);
  return schema;
}

// It stops at what was pending when it began, however fast more comes.
int64_t sync(Oid schema) {
  int64_t done = 0;
  int64_t wanted = 0;
  Outcome outcome{};
  do {
    write_tracker(schema, [&](Tracker& tracker) { outcome = run_round(tracker, false); });
    if (done == 0) wanted = outcome.reports + outcome.left;
    done += outcome.reports;
  } while (outcome.left > 0 && done < wanted);
  // A worker that has failed may be waiting to try again, and would find nothing wrong.
  if (attach_slots()) set_last_error(schema, nullptr);
  if (outcome.next_timer != kNever) wake_at_commit(schema);
  return done;
}

void require_fit_rows(Relation table, AttrNumber column, bool is_about_discs, Tracker& tracker) {
  if (space_of(getBaseType(get_atttype(RelationGetRelid(table), column))) == Space::kSphere &&
      !tracker.options().is_lon_lat) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("table \"%s\" holds geographies, and tracker \"%s\" is not in degrees",
                   RelationGetRelationName(table), tracker.name()));
  }
  for_each_fence(table, column, tracker, [&](Datum fence) {
    if (is_about_discs) require_finite(fence);
  });
}

enum class Standing : uint8_t { kAbsent, kSound, kBroken, kTableDropped };

// Of the watch with this name. A broken one stops the rounds.
Standing standing_of(Oid schema, std::string_view name) {
  Standing standing = Standing::kAbsent;
  write_tracker(schema, [&](Tracker& tracker) {
    for (const Watch& watch : Watch::all_of(tracker)) {
      if (!watch.is_named(name)) continue;
      Relation table = watch.open_table();
      if (table == nullptr) {
        standing = watch.is_for_pairs() ? Standing::kSound : Standing::kTableDropped;
        continue;
      }
      call_pg([&] {
        const Fitness fitness = Fitness::of(table, watch, tracker);
        standing = fitness.refusal || has_foreign_srid(table, fitness.columns.geometry, tracker)
                       ? Standing::kBroken
                       : Standing::kSound;
        relation_close(table, NoLock);
      });
    }
  });
  return standing;
}

// The watch of a dropped table has its name until a round has closed its visits.
void free_name(Oid schema, std::string_view name) {
  if (standing_of(schema, name) == Standing::kTableDropped) sync(schema);
}

// Throws.
int32_t id_for_new_watch(Tracker& tracker, std::optional<std::string_view> name) {
  int32_t id = 1;
  for (const Watch& watch : Watch::all_of(tracker)) {
    if (name && watch.is_named(*name)) {
      throw_error([&] {
        ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
                errmsg("tracker \"%s\" already has a watch \"%s\"", tracker.name(),
                       message_text(*name)),
                errhint("Give this one another name, or call geofence.unwatch first."));
      });
    }
    if (watch.id == id) ++id;
  }
  return id;
}

Time dwell_argument(FunctionCallInfo fcinfo, int number) {
  const Time dwell = PG_ARGISNULL(number) ? kNever : length_of(PG_GETARG_DATUM(number));
  if (dwell <= 0)
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("dwell must be above zero"));
  return dwell;
}

std::optional<double> confidence_argument(FunctionCallInfo fcinfo, int number, bool has_crossings) {
  if (PG_ARGISNULL(number)) return std::nullopt;
  const double confidence = PG_GETARG_FLOAT8(number);
  if (!(confidence > 0.5 && confidence <= 1)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("confidence must be above 0.5 and at most 1, not %g", confidence));
  }
  if (has_crossings) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("a watch cannot have both crossings and a confidence"),
            errdetail("The way to one poor fix would cross fences."));
  }
  return confidence;
}

void follow_table(Oid schema, Oid table_id, std::optional<std::string_view> name,
                  const WatchTerms& terms) {
  PreventCommandIfReadOnly("a change to a tracker");
  // Whoever may not create the triggers must not hold up the table's writers either.
  if (pg_class_aclcheck(table_id, GetUserId(), ACL_TRIGGER) != ACLCHECK_OK) {
    ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
            errmsg("permission denied for table %s", get_rel_name(table_id)),
            errdetail("Watching a table takes its TRIGGER and SELECT privileges."));
  }
  Relation table = relation_open(table_id, ShareRowExclusiveLock);
  const FenceColumns columns = Fitness::of(table, terms, "", owner_of_tracker(schema)).require();
  const auto text_for = [](const char* word) { return text_of(CStringGetTextDatum(word)); };
  if (!name && !terms.is_for_obstacles()) name = text_for(RelationGetRelationName(table));
  const std::string_view column = text_for(get_attname(table_id, columns.geometry, false));
  const char* trigger = name_for_change_triggers(table);

  if (name) free_name(schema, *name);
  int32_t id = 0;
  write_tracker(schema, [&](Tracker& tracker) {
    id = id_for_new_watch(tracker, name);
    call_pg([&] { require_fit_rows(table, columns.geometry, terms.is_about_discs(), tracker); });
    Watch{terms, id, std::string(name.value_or("")), table_id, std::string(column), trigger}.save(
        tracker);
    tracker.save_state();
  });
  create_change_triggers(table, schema, id, trigger);
  relation_close(table, NoLock);
  wake_at_commit(schema);
}

// Ends the watch that passes the test, if there is one.
void stop_following(Oid schema, FunctionRef<bool(const Watch&)> is_meant) {
  Oid table = InvalidOid;
  NameData trigger{};
  write_tracker(schema, [&](Tracker& tracker) {
    const std::vector<Watch> watches = Watch::all_of(tracker);
    const auto watch = std::ranges::find_if(watches, is_meant);
    if (watch == watches.end()) return;
    table = watch->table;
    namestrcpy(&trigger, watch->trigger.c_str());
    end_watch(tracker, *watch);
  });
  if (OidIsValid(table)) drop_change_triggers(table, schema, NameStr(trigger));
  wake_at_commit(schema);
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_sync) { PG_RETURN_INT64(sync(own_tracker(fcinfo))); }

GEOFENCE_SQL_FUNCTION(geofence_watch) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo,
                    {nullptr, "fences", nullptr, "distance", "margin", nullptr, "crossings"});

  const WatchTerms terms{WatchKind::kFences,
                         distance_argument(fcinfo, 3, "distance"),
                         distance_argument(fcinfo, 4, "margin"),
                         dwell_argument(fcinfo, 5),
                         PG_GETARG_BOOL(6),
                         confidence_argument(fcinfo, 7, PG_GETARG_BOOL(6))};
  follow_table(schema, PG_GETARG_OID(1),
               PG_ARGISNULL(2) ? std::nullopt : std::optional(text_of(PG_GETARG_DATUM(2))), terms);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_set_obstacles) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, nullptr, "precompute"});
  stop_following(schema, [](const Watch& watch) { return watch.is_for_obstacles(); });
  if (PG_ARGISNULL(1)) PG_RETURN_VOID();
  follow_table(schema, PG_GETARG_OID(1), std::nullopt,
               {PG_GETARG_BOOL(2) ? WatchKind::kKeptObstacles : WatchKind::kObstacles});
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_watch_pairs) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "distance", "margin", "name"});
  const double distance = distance_argument(fcinfo, 1, "distance");
  const double margin = distance_argument(fcinfo, 2, "margin");
  if (distance == 0)
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("distance must be above zero"));
  const std::string_view name = text_of(PG_GETARG_DATUM(3));
  free_name(schema, name);
  write_tracker(schema, [&](Tracker& tracker) {
    Watch{{WatchKind::kPairs, distance, margin}, id_for_new_watch(tracker, name), std::string(name)}
        .save(tracker);
    tracker.save_state();
  });
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_unwatch) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "name"});
  const std::string_view name = text_of(PG_GETARG_DATUM(1));
  const Standing standing = standing_of(schema, name);
  if (standing == Standing::kAbsent) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
            errmsg("tracker \"%s\" has no watch \"%s\"", get_namespace_name(schema),
                   message_text(name)));
  }
  // Ending a broken watch is the cure. What is pending then waits for the first round without it.
  if (standing != Standing::kBroken) sync(schema);
  stop_following(schema, [&](const Watch& watch) { return watch.is_named(name); });
  PG_RETURN_VOID();
}

// Its pending reports come first, or they would bring it back.
GEOFENCE_SQL_FUNCTION(geofence_remove_object) {
  const Oid schema = own_tracker(fcinfo);
  require_arguments(fcinfo, {nullptr, "object"});
  const std::string_view name = text_of(PG_GETARG_DATUM(1));
  sync(schema);
  bool was_there = false;
  write_tracker(schema, [&](Tracker& tracker) { was_there = remove_object(tracker, name); });
  PG_RETURN_BOOL(was_there);
}

// Returns the tracker's schema, once it is the caller's turn to change it.
GEOFENCE_SQL_FUNCTION(geofence_lock_tracker) {
  const Oid schema = own_tracker(fcinfo);
  lock_tracker(schema, true);
  PG_RETURN_OID(schema);
}

// After the tracker come the columns of _options from `buckets` on, and then a bit for each of
// those that is to change. A statement could run the owner's triggers with the caller's rights.
GEOFENCE_SQL_FUNCTION(geofence_set_options) {
  constexpr int kFirst = column_of(TableId::kOptions, "buckets");
  constexpr int kCount = layout::kOptions.size() - kFirst;
  const Oid schema = own_tracker(fcinfo);
  const int32_t changes = PG_GETARG_INT32(1 + kCount);
  TrackerOptions before{};
  write_tracker(schema, [&](Tracker& tracker) {
    before = tracker.options();
    Table& options = tracker.table(TableId::kOptions);
    options.scan([&](const Columns& row) {
      options.update(row.tid(), [&](Values& values) {
        for (int column = 0; column < kFirst + kCount; ++column) {
          const NullableDatum value =
              column >= kFirst && (changes >> (column - kFirst) & 1) != 0
                  ? fcinfo->args[1 + column - kFirst]
                  : NullableDatum{row.slot()->tts_values[column], row.is_null(column)};
          values.add(value.isnull ? std::nullopt : std::optional(value.value));
        }
      });
    });
  });
  write_tracker(schema, [&](Tracker& tracker) { apply_options(tracker, before); });
  wake_at_commit(schema);
  PG_RETURN_VOID();
}

GEOFENCE_SQL_FUNCTION(geofence_is_lon_lat) {
  PG_RETURN_BOOL(metric_of(postgis_type("geometry"), PG_GETARG_INT32(0)).major_axis > 0);
}

}  // namespace geofence
