#include "tracker/round.h"

#include <queue>

#include "pg/pause.h"
#include "pg/settings.h"
#include "tracker/buckets.h"
#include "tracker/cache.h"
#include "tracker/changes.h"
#include "tracker/inbox.h"
#include "tracker/rules.h"
#include "tracker/visits.h"

extern "C" {
#include "utils/timestamp.h"
}

namespace geofence {
namespace {

constexpr Time kFutureAfter = Time{24} * 3600 * kSecond;

class Round {
 public:
  explicit Round(Tracker& tracker)
      : tracker_(tracker),
        state_(tracker.state()),
        objects_(tracker, cache_of(tracker.schema()).hints),
        buckets_(tracker, objects_),
        log_(tracker),
        obstacles_(tracker),
        visits_(tracker, objects_, log_, obstacles_, watched_),
        rules_(tracker, objects_, log_) {
    for (Watch& watch : Watch::all_of(tracker)) watched_.push_back({std::move(watch)});
    for (Watched& watched : watched_) {
      if (watched.watch.is_for_pairs()) {
        watched.pairs = std::make_unique<Pairs>(tracker, objects_, log_, watched.watch);
        has_pairs_ = true;
      }
      keeps_regions_ = keeps_regions_ || watched.watch.kind == WatchKind::kKeptObstacles;
    }
    has_timers_ = visits_.has_dwell() || tracker.options().expire_after != kNever;
  }

  Outcome run(bool is_worker);
  void end_watch(const Watch& watch);
  bool remove_object(std::string_view name);
  void apply_options(const TrackerOptions& before);

 private:
  struct Timer {
    Time due;
    Object* object;

    bool operator>(const Timer& other) const {
      return due != other.due ? due > other.due : object->name > other.object->name;
    }
  };

  void open_fences();
  void close_fences();
  std::vector<Object*> objects_near_changes(const Changes& changes);
  void test_again(std::span<Object* const> objects, Time at, Cause cause);
  void drop_ended_watches();

  bool is_usable(const Report& report) const;
  void take(std::span<const Report> reports);
  void move(Object& object, const Report& report, size_t position);
  void remove(Object& object, Time at, Cause cause);
  void settle_moves();
  void settle(Time at, Cause cause);
  void start_pairs(Time at);

  Time first_timer(const Object& object) const;
  void start_timers(Time horizon);
  void schedule(Object& object);
  void run_timers(Time until);

  void save();

  Tracker& tracker_;
  TrackerState& state_;
  Time now_ = GetCurrentTimestamp();
  std::vector<Watched> watched_;
  Objects objects_;
  Buckets buckets_;
  Log log_;
  Obstacles obstacles_;
  bool keeps_regions_ = false;
  Visits visits_;
  Rules rules_;
  bool has_pairs_ = false;
  std::vector<Object*> movers_;  // Those that have moved at one time, and are not settled yet.
  bool has_timers_;
  Time horizon_ = kLongAgo;  // No timer after this is queued.
  std::priority_queue<Timer, std::vector<Timer>, std::greater<>> timers_;
};

// Under a snapshot from before its lock, a table that has been rewritten would seem empty.
void Round::open_fences() {
  for (Watched& watched : watched_) {
    if (watched.watch.is_for_pairs()) continue;
    Relation table = watched.watch.open_table();
    watched.has_ended = table == nullptr;
    if (table == nullptr) continue;
    if (watched.watch.is_for_obstacles()) {
      obstacles_.open(watched.watch, table);
    } else {
      watched.fences =
          std::make_unique<Fences>(tracker_, watched.watch.require_fit(table, tracker_), table);
    }
    watched.file = call_pg([&] { return file_and_key_of(table); });
  }
  tracker_.renew_snapshot();
  now_ = GetCurrentTimestamp();
}

void Round::close_fences() {
  obstacles_.close();
  for (const Watched& watched : watched_) {
    if (watched.fences) watched.fences->close();
  }
}

std::vector<Object*> Round::objects_near_changes(const Changes& changes) {
  bool is_everywhere = std::ssize(changes.all()) > state_.objects / Objects::kObjectsPerSearch + 16;
  for (Watched& watched : watched_) {
    if (watched.watch.is_for_pairs() ||
        (!watched.has_ended && watched.file == watched.watch.seen_file))
      continue;
    is_everywhere = true;
    watched.watch.seen_file = watched.file;
    if (!watched.has_ended) watched.watch.save(tracker_);
  }

  if (is_everywhere) return objects_.all_by_name();
  std::vector<Object*> found;
  for (const Change& change : changes.all()) {
    for (const Watched& watched : watched_) {
      if (watched.watch.id != change.watch) continue;
      const double reach = watched.watch.distance + watched.watch.margin;
      watched.watch.is_about_discs()
          ? objects_.find_discs_near(change.box, reach, found)
          : objects_.find_in(tracker_.ruler().windows(change.box, reach), found);
    }
  }
  Objects::sort_by_name(found);
  return found;
}

void Round::test_again(std::span<Object* const> objects, Time at, Cause cause) {
  std::vector<Point> positions;
  for (size_t first = 0; first < objects.size(); first += kBatchSize) {
    check_for_interrupts();
    const auto batch = objects.subspan(first, std::min(kBatchSize, objects.size() - first));
    positions.clear();
    for (const Object* object : batch) positions.push_back(object->position);
    visits_.look_up(positions);
    for (size_t i = 0; i < batch.size(); ++i) {
      if (!batch[i]->is_present) continue;
      visits_.update(*batch[i], i, std::max(at, batch[i]->at), cause, nullptr);
      log_.release();
      schedule(*batch[i]);
    }
  }
}

void Round::drop_ended_watches() {
  for (const Watched& watched : watched_) {
    if (watched.has_ended) watched.watch.remove(tracker_);
  }
}

bool Round::is_usable(const Report& report) const {
  return report.flaw == Flaw::kNone && report.at <= now_ + kFutureAfter;
}

void Round::take(std::span<const Report> reports) {
  objects_.expect(reports.size());
  std::vector<std::string_view> names;
  std::vector<Point> positions;
  std::vector<Object*> objects;
  for (size_t first = 0; first < reports.size(); first += kBatchSize) {
    check_for_interrupts();
    const auto batch = reports.subspan(first, std::min(kBatchSize, reports.size() - first));
    names.clear();
    positions.clear();
    for (const Report& report : batch) {
      if (!is_usable(report)) continue;
      names.push_back(report.object);
      positions.push_back(report.position);
    }
    objects_.find_named(names, objects);
    visits_.look_up(positions);
    size_t position = 0;
    for (const Report& report : batch) {
      if (is_usable(report)) {
        move(*objects[position], report, position);
        ++position;
        continue;
      }
      log_.add(Skipped{report.object, report.position,
                       report.at == kLongAgo ? std::nullopt : std::optional(report.at),
                       report.flaw == Flaw::kNone ? Reason::kFuture : Reason::kInvalid});
    }
  }
  settle_moves();
  state_.reports += std::ssize(reports);
}

void Round::move(Object& object, const Report& report, size_t position) {
  if (report.at <= object.at) {
    log_.add(Skipped{report.object, report.position, report.at,
                     report.at == object.at ? Reason::kDuplicate : Reason::kLate});
    return;
  }
  if (!movers_.empty() && movers_[0]->at != report.at) settle_moves();
  if (has_timers_) {
    run_timers(std::min(report.at, now_));
    // A device whose clock is ahead must not miss the dwell of a visit that this report ends.
    if (visits_.next_dwell(object) <= report.at) visits_.give_dwells(object, report.at);
  }
  if (report.at > state_.newest_at) {
    state_.newest_at = report.at;
    state_.newest_seen = now_;
  }

  const PackedObject before = object;
  const bool was_present = std::exchange(object.is_present, true);
  object.position = report.position;
  object.at = report.at;
  object.accuracy = report.accuracy;
  object.needs_region = true;
  objects_.touch(object);
  if (was_present) buckets_.note_step(before.position, object.position);
  visits_.update(object, position, report.at, Cause::kMove, was_present ? &before : nullptr);
  schedule(object);
  movers_.push_back(&object);
  if (!has_pairs_) log_.release();
}

void Round::remove(Object& object, Time at, Cause cause) {
  settle_moves();
  visits_.leave_fences(object, at, cause);
  object.is_present = false;
  object.needs_region = true;
  objects_.touch(object);
  movers_.push_back(&object);
  settle(at, cause);
}

void Round::settle_moves() {
  if (!movers_.empty()) settle(movers_[0]->at, Cause::kMove);
}

void Round::settle(Time at, Cause cause) {
  for (const Watched& watched : watched_) {
    if (watched.pairs) watched.pairs->settle(movers_, at, cause);
  }
  log_.release();
  rules_.settle(movers_, at, cause);
  movers_.clear();
}

// A new watch of pairs looks at everyone once.
void Round::start_pairs(Time at) {
  for (Watched& watched : watched_) {
    if (!watched.pairs || watched.watch.seen_file) continue;
    watched.watch.seen_file = watched.file;
    watched.watch.save(tracker_);
    watched.pairs->settle(objects_.all_by_name(), at, Cause::kRuleChange);
    log_.release();
  }
}

Time Round::first_timer(const Object& object) const {
  if (!has_timers_ || !object.is_present) return kNever;
  return std::min(after(object.at, tracker_.options().expire_after), visits_.next_dwell(object));
}

// Queues every stored timer that can fall due in this round.
void Round::start_timers(Time horizon) {
  horizon_ = horizon;
  objects_.stored().for_each_due(horizon, [&](const StoredPack& stored) {
    Pack& pack = objects_.load(stored);
    pack.is_dirty = true;
    for (Object* object : pack.members) schedule(*object);
    return true;
  });
}

// An entry that is out of date does no harm.
void Round::schedule(Object& object) {
  if (const Time due = first_timer(object); due <= horizon_) timers_.push({due, &object});
}

void Round::run_timers(Time until) {
  while (!timers_.empty() && timers_.top().due <= until) {
    check_for_interrupts();
    const auto [due, object] = timers_.top();
    timers_.pop();
    if (first_timer(*object) != due) continue;
    due == visits_.next_dwell(*object) ? visits_.give_dwells(*object, due)
                                       : remove(*object, due, Cause::kExpiry);
    schedule(*object);
  }
}

void Round::save() {
  for (const Watched& watched : watched_) {
    if (watched.pairs) watched.pairs->save();
  }
  rules_.save();
  buckets_.settle();
  objects_.save([&](const Object& object) { return first_timer(object); }, state_.clock(now_),
                now_);
  if (keeps_regions_) obstacles_.keep_regions(objects_);
  drop_ended_watches();
  tracker_.save_state();
  pause_point("round-saved");
  log_.write();
  rules_.keep_cache();
}

Outcome Round::run(bool is_worker) {
  open_fences();
  Inbox inbox(tracker_, most_reports_per_round());
  const Changes changes(tracker_);
  pause_point("round-read");
  // First, so that the WAL writer has these records on disk by the time of the commit.
  inbox.remove_reports();
  changes.remove(tracker_);

  // The clock is where the reports will leave it. While there are more, it must not pass them.
  const auto is_wanted = [&](const Report& report) { return is_usable(report); };
  const auto first = std::ranges::find_if(inbox.reports(), is_wanted);
  const Time start = first != inbox.reports().end() ? std::min(first->at, state_.clock(now_))
                     : inbox.left() > 0             ? kLongAgo
                                                    : state_.clock(now_);
  // Changes come before the reports, but a late one must not date them back.
  const Time changed_at = std::max(start, std::min(state_.newest_at, state_.newest_seen));
  Time horizon = state_.clock(now_);
  for (const Report& report : inbox.reports()) {
    if (is_usable(report)) horizon = std::max(horizon, std::min(report.at, now_));
  }

  start_timers(horizon);
  run_timers(start);
  const std::vector<Object*> affected = objects_near_changes(changes);
  for (Object* object : affected) object->needs_region = true;
  test_again(affected, changed_at, Cause::kFenceChange);
  start_pairs(changed_at);
  const bool has_new_rules = rules_.apply_changes(changed_at);
  take(inbox.reports());
  if (inbox.left() == 0) run_timers(state_.clock(now_));

  // The worker lets rows gather for a second, rather than purge in each round.
  const Time purge_delay = is_worker ? kSecond : 0;
  const bool purges = after(next_purge(tracker_), purge_delay) <= state_.clock(now_);
  if (purges) {
    purge_log(tracker_, state_.clock(now_));
    state_.oldest_kept = std::min(state_.oldest_kept, log_.oldest());
  }

  const bool has_ended_watch = std::ranges::any_of(watched_, &Watched::has_ended);
  if (!inbox.reports().empty() || !objects_.packs().empty() || purges || has_ended_watch ||
      has_new_rules) {
    if (inbox.left() == 0) state_.drained = now_;
    save();
  } else {
    rules_.keep_cache();
  }
  close_fences();
  const Time due = std::min(objects_.first_due(), after(next_purge(tracker_), purge_delay));
  return {std::ssize(inbox.reports()), static_cast<int64_t>(inbox.left()), state_.time_of(due)};
}

void Round::end_watch(const Watch& watch) {
  for (Watched& watched : watched_) {
    watched.has_ended = watched.watch.id == watch.id;
    if (watch.is_for_obstacles() && !watched.has_ended) watched.watch.forget_accuracies(tracker_);
  }
  // Obstacles have no visits to close.
  if (!watch.is_for_obstacles())
    test_again(objects_.all_by_name(), state_.clock(now_), Cause::kRemoval);
  save();
}

bool Round::remove_object(std::string_view name) {
  Object& object = objects_.named(name);
  const bool was_present = object.is_present;
  remove(object, std::max(state_.clock(now_), object.at), Cause::kRemoval);
  object.at = kLongAgo;
  save();
  return was_present;
}

// The buckets follow their options in any round.
void Round::apply_options(const TrackerOptions& before) {
  if (tracker_.options().accuracy != before.accuracy) {
    for (Watched& watched : watched_) watched.watch.forget_accuracies(tracker_);
  }
  if (tracker_.options().expire_after != before.expire_after) {
    objects_.load_all();
    for (Pack& pack : objects_.packs()) pack.is_dirty = true;
  }
  save();
}

}  // namespace

Outcome run_round(Tracker& tracker, bool is_worker) { return Round(tracker).run(is_worker); }

void end_watch(Tracker& tracker, const Watch& watch) { Round(tracker).end_watch(watch); }

bool remove_object(Tracker& tracker, std::string_view name) {
  return Round(tracker).remove_object(name);
}

void apply_options(Tracker& tracker, const TrackerOptions& before) {
  Round(tracker).apply_options(before);
}

}  // namespace geofence
