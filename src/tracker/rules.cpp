#include "tracker/rules.h"

#include <set>

#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/settings.h"

extern "C" {
#include "commands/trigger.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

constexpr int64_t kLeastDepartures = 1000;
constexpr TableId kStates = TableId::kRuleStates;
constexpr int kStateName = column_of(kStates, "name");
constexpr int kChangedRule = column_of(TableId::kRuleChanges, "rule");
constexpr int kIsLandmarks = column_of(TableId::kRuleChanges, "is_landmarks");

}  // namespace

Rules::Rules(Tracker& tracker, Objects& objects, Log& log)
    : tracker_(tracker), objects_(objects), log_(log), table_(tracker) {
  TrackerCache& cache = cache_of(tracker.schema());
  engine_ = std::move(cache.rules);
  if (cache.version != tracker.state().version || cache.scheme != tracker.options().partitions)
    engine_.reset();
  // Starting anew frees the objects that have gone.
  if (engine_ && static_cast<int64_t>(engine_->counters().departures) >
                     tracker.state().objects + kLeastDepartures)
    engine_.reset();
}

void Rules::keep_cache() {
  TrackerCache& cache = cache_of(tracker_.schema());
  cache.rules = std::move(engine_);
  cache.version = tracker_.state().version;
  cache.scheme = tracker_.options().partitions;
}

// Null if there are no rules.
RuleEngine* Rules::engine() {
  if (!has_rules_) has_rules_ = !table_.is_empty();
  if (!*has_rules_) {
    engine_.reset();
    return nullptr;
  }
  if (!engine_)
    engine_ = std::make_unique<RuleEngine>(
        RuleEngine::Setup{tracker_.ruler(), tracker_.options().partitions, {}});
  engine_->limit_memory(rule_memory_bytes());
  return engine_.get();
}

bool Rules::apply_changes(Time at) {
  std::set<std::string> names;
  std::vector<ItemPointerData> tids;
  bool was_truncated = false;
  bool has_new_landmarks = false;
  Table& changes = tracker_.table(TableId::kRuleChanges);
  changes.scan([&](const Columns& row) {
    tids.push_back(row.tid());
    if (!row.is_null(kChangedRule)) {
      names.emplace(row.text(kChangedRule));
    } else {
      (row.boolean(kIsLandmarks) ? has_new_landmarks : was_truncated) = true;
    }
  });
  if (was_truncated || has_new_landmarks) engine_.reset();
  if (was_truncated)
    tracker_.table(kStates).scan([&](const Columns& row) { names.emplace(row.text(kStateName)); });
  if (has_new_landmarks) {
    tracker_.table(TableId::kRules).scan([&](const Columns& row) {
      constexpr int kName = column_of(TableId::kRules, "name");
      if (!row.is_null(column_of(TableId::kRules, "landmark"))) names.emplace(row.text(kName));
    });
  }

  at_ = at;
  cause_ = Cause::kRuleChange;
  for (const std::string& name : names) {
    Truth now = Truth::kUnknown;
    if (RuleEngine* rules = engine()) {
      if (!table_.read(name, [&](const RuleRow& row) { now = rules->put(row, *this); }))
        rules->erase(name);
    }
    set_truth(name, truth_of(name), now, nullptr);
  }
  log_changes();
  changes.remove(tids);
  return !tids.empty();
}

void Rules::settle(std::span<Object* const> movers, Time at, Cause cause) {
  if (engine() == nullptr) return;
  std::array<std::string_view, 32> names;
  while (!movers.empty()) {
    const auto some = movers.first(std::min(movers.size(), names.size()));
    std::ranges::transform(some, names.begin(), &Object::name);
    engine_->prefetch(std::span(names).first(some.size()));
    for (const Object* object : some) {
      engine_->move(engine_->body_named(object->name),
                    object->is_present ? std::optional(object->position) : std::nullopt);
    }
    movers = movers.subspan(some.size());
  }
  at_ = at;
  cause_ = cause;
  engine_->settle(*this);
  log_changes();
}

void Rules::change(std::string_view rule, Truth before, Truth now, std::string_view object) {
  set_truth(rule, before, now, &objects_.named(object));
}

void Rules::set_truth(std::string_view rule, Truth before, Truth now, const Object* mover) {
  if (before == now) return;
  const auto known = changed_.insert_or_assign(std::string(rule), Known{now, at_}).first;
  if (before != Truth::kTrue && now != Truth::kTrue) return;
  Event event{at_,
              {},
              known->first,
              {},
              {kInfinity, kInfinity},
              now == Truth::kTrue ? Kind::kMet : Kind::kUnmet,
              cause_};
  if (mover != nullptr) {
    event.object = mover->name;
    event.position = mover->position;
  }
  events_.push_back(event);
}

// In an order that does not depend on what is in memory.
void Rules::log_changes() {
  std::ranges::sort(events_, {}, &Event::source);
  for (const Event& event : events_) log_.add(event);
  events_.clear();
}

std::optional<Columns> Rules::stored_state(std::string_view rule) {
  return tracker_.table(kStates).find_text(kStateName, rule);
}

Truth Rules::truth_of(std::string_view rule) {
  if (const auto known = changed_.find(rule); known != changed_.end()) return known->second.truth;
  const std::optional<Columns> row = stored_state(rule);
  if (!row) return Truth::kUnknown;
  return row->boolean(column_of(kStates, "satisfied")) ? Truth::kTrue : Truth::kFalse;
}

std::optional<Point> Rules::position_of(std::string_view object) {
  const Object& found = objects_.named(object);
  return found.is_present ? std::optional(found.position) : std::nullopt;
}

bool Rules::covers(ByteSpan area, Point point) {
  const Datum shape = call_pg([&] { return varlena_datum(area); });
  const bool is_covered = exact_.reaches(shape, point);
  pfree(DatumGetPointer(shape));
  return is_covered;
}

void Rules::save() {
  std::vector<const decltype(changed_)::value_type*> added;
  const auto fill = [](const auto& change, Values& values) {
    values.add_text(change.first);
    values.add_bool(change.second.truth == Truth::kTrue);
    values.add_integer(change.second.since);
  };
  for (const auto& change : changed_) {
    const std::optional<Columns> row = stored_state(change.first);
    const bool is_known = change.second.truth != Truth::kUnknown;
    if (row && is_known) {
      tracker_.table(kStates).update(row->tid(), [&](Values& values) { fill(change, values); });
    } else if (row) {
      tracker_.table(kStates).remove(row->tid());
    } else if (is_known) {
      added.push_back(&change);
    }
  }
  if (added.empty()) return;
  tracker_.table(kStates).append(added.size(),
                                 [&](size_t i, Values& values) { fill(*added[i], values); });
}

// After each row of `rules` or `landmarks`, and after their truncation.
GEOFENCE_SQL_FUNCTION(geofence_rule_changed) {
  if (!CALLED_AS_TRIGGER(fcinfo)) elog(ERROR, "geofence._rule_changed must be a trigger");
  const auto* call = reinterpret_cast<const TriggerData*>(fcinfo->context);
  Relation table = call->tg_relation;
  const Oid schema = RelationGetNamespace(table);
  const auto is = [&](TableId id) {
    return strcmp(RelationGetRelationName(table), spec_of(id).name) == 0;
  };
  const bool is_rules = is(TableId::kRules);
  if ((!is_rules && !is(TableId::kLandmarks)) || !TRIGGER_FIRED_AFTER(call->tg_event) ||
      get_atttype(RelationGetRelid(table), 1) != TEXTOID) {
    elog(ERROR,
         "geofence._rule_changed must be an AFTER trigger on a tracker's rules or landmarks");
  }
  // No name stands for all.
  std::array<std::optional<Datum>, 2> names;
  const std::array rows{call->tg_trigslot, call->tg_newslot};
  const size_t count =
      is_rules && TRIGGER_FIRED_FOR_ROW(call->tg_event) && TRIGGER_FIRED_BY_UPDATE(call->tg_event)
          ? 2
          : 1;
  for (size_t i = 0; is_rules && TRIGGER_FIRED_FOR_ROW(call->tg_event) && i < count; ++i) {
    bool is_null = false;
    const Datum name = slot_getattr(rows[i], 1, &is_null);
    if (!is_null) names[i] = name;
  }
  append_note(schema, table->rd_rel->relowner, TableId::kRuleChanges, count,
              [&](size_t i, Values& values) {
                values.add(names[i]);
                values.add_bool(!is_rules);
              });
  return 0;
}

// What this session's engine has done since it was made.
GEOFENCE_SQL_FUNCTION(geofence_rule_counters) {
  const Oid schema = readable_tracker_named(PG_GETARG_DATUM(0));
  const RuleEngine* engine = call_cpp(nullptr, [&] { return cache_of(schema).rules.get(); });
  if (engine == nullptr) PG_RETURN_NULL();
  const RuleCounters counters = engine->counters();
  Values values;
  for (const uint64_t value : {counters.evaluations, counters.classings, counters.reads,
                               counters.splits, counters.merges, engine->rule_bytes()}) {
    values.add_integer(static_cast<int64_t>(value));
  }
  return result_row(fcinfo, values);
}

}  // namespace geofence
