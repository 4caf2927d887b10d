#include "tracker/visits.h"

#include "tracker/crossing.h"

namespace geofence {
namespace {

bool has_target(std::span<Fences::Fence* const> fences, std::string_view target) {
  return std::ranges::binary_search(fences, target, {}, &Fences::Fence::target);
}

bool has_target(std::span<const Visit> visits, std::string_view target) {
  return std::ranges::binary_search(visits, target, {}, &Visit::target);
}

}  // namespace

const Watched& Visits::watched_by(const Visit& visit) const {
  const auto found = std::ranges::lower_bound(watched_, visit.watch, {},
                                              [](const Watched& each) { return each.watch.id; });
  if (found == watched_.end() || found->watch.id != visit.watch)
    throw DamagedTracker("a visit belongs to no watch");
  return *found;
}

void Visits::read(const Object& object) {
  old_.clear();
  for (PackReader reader(object.visits); reader.has_more();) old_.push_back(reader.visit());
}

void Visits::write(Object& object) {
  std::ranges::sort(new_, {},
                    [](const Visit& visit) { return std::pair(visit.watch, visit.target); });
  packed_.clear();
  for (const Visit& visit : new_) append_visit(packed_, visit);
  if (std::ranges::equal(packed_, object.visits)) return;
  object.visits = objects_.keep(packed_);
  objects_.touch(object);
}

void Visits::look_up(std::span<const Point> positions) {
  for (Watched& watched : watched_) {
    if (watched.fences && !watched.watch.confidence)
      watched.fences->find(positions, watched.watch.distance, watched.found);
  }
}

// The common case, which needs no copy of the visits.
bool Visits::is_unchanged(const Object& object, size_t position) const {
  PackReader reader(object.visits);
  for (const Watched& watched : watched_) {
    if (watched.has_ended || watched.watch.has_crossings || watched.watch.confidence) return false;
    while (!watched.fences && reader.has_more() &&
           PackReader(reader).visit().watch == watched.watch.id)
      reader.visit();
    if (!watched.fences) continue;
    for (const Fences::Fence* fence : watched.found.of(position)) {
      if (!reader.has_more()) return false;
      const Visit visit = reader.visit();
      if (visit.watch != watched.watch.id || visit.target != fence->target) return false;
    }
  }
  return !reader.has_more();
}

// A change to a fence can begin a visit after the time of the object's next report.
void Visits::log_exit(Event event, const Visit& visit) {
  event.at = std::max(event.at, visit.since);
  log_.add(event);
}

// Logs the exits, and notes the enters and the visits that there are now.
void Visits::compare(Watched& watched, std::span<const Visit> old, const Object& object,
                     size_t position, Event event) {
  const Watch& watch = watched.watch;
  const double outer = watch.distance + watch.margin;
  const auto sure_of = [&](double distance, FunctionRef<bool(double)> passes) {
    return confidence_.likely_fences(*watched.fences, object, distance, passes);
  };
  std::vector<Fences::Fence*> likely_inside;
  std::span<Fences::Fence* const> inside;
  if (watched.fences && watch.confidence) {
    inside = likely_inside =
        sure_of(watch.distance, [&](double chance) { return chance >= *watch.confidence; });
  } else if (watched.fences) {
    inside = watched.found.of(position);
  }
  std::optional<std::vector<Fences::Fence*>> kept;
  const auto is_kept = [&](std::string_view target) {
    if (!kept && watch.confidence) {
      kept = sure_of(outer, [&](double chance) { return chance > 1 - *watch.confidence; });
    } else if (!kept && watch.margin > 0) {
      const auto found = watched.fences->find_one(object.position, outer);
      kept.emplace(found.begin(), found.end());
    }
    return kept && has_target(*kept, target);
  };

  event.source = watch.name;
  for (const Visit& visit : old) {
    const bool stays = watched.fences ? has_target(inside, visit.target) || is_kept(visit.target)
                                      : !watched.has_ended;
    event.target = visit.target;
    if (stays) new_.push_back(visit);
    if (!stays && !visit.is_mirror) log_exit(event, visit);
  }
  event.kind = Kind::kEnter;
  for (const Fences::Fence* fence : inside) {
    if (has_target(old, fence->target)) continue;
    event.target = fence->target;
    log_.hold(event);
    new_.push_back({fence->target, event.at, watch.id, false});
  }
}

void Visits::add_crossings(Watched& watched, std::span<const Visit> old, const PackedObject& before,
                           const Object& object, size_t position) {
  const Watch& watch = watched.watch;
  Fences& fences = *watched.fences;
  const Way way(tracker_.ruler(), fences.space(), before.position, object.position);
  const auto time_at = [&](double share) {
    return before.at + std::llround(share * static_cast<double>(object.at - before.at));
  };
  const auto is_new = [&](const Fences::Fence& fence) {
    return !has_target(old, fence.target) && !has_target(watched.found.of(position), fence.target);
  };
  for (const auto& [fence, enter, exit] : way.passages(fences, watch, is_new)) {
    const auto add = [&, target = fence->target](Kind kind, Cause cause, Time at, double share) {
      crossings_.push_back({at, object.name, watch.name, target, way.at(share), kind, cause});
    };
    add(Kind::kEnter, Cause::kCrossing, time_at(enter), enter);
    if (watch.margin > 0 &&
        has_target(fences.find_one(object.position, watch.distance + watch.margin),
                   fence->target)) {
      new_.push_back({fence->target, time_at(enter), watch.id, false});
      continue;
    }
    if (const Time due = after(time_at(enter), watch.dwell); due <= time_at(exit))
      add(Kind::kDwell, Cause::kTimer, due, 1.0 * (due - before.at) / (object.at - before.at));
    add(Kind::kExit, Cause::kCrossing, time_at(exit), exit);
  }
}

void Visits::update(Object& object, size_t position, Time at, Cause cause,
                    const PackedObject* before) {
  if (is_unchanged(object, position)) return;
  read(object);
  new_.clear();
  crossings_.clear();

  std::span<const Visit> rest = old_;
  for (Watched& watched : watched_) {
    size_t count = 0;
    while (count < rest.size() && rest[count].watch == watched.watch.id) ++count;
    compare(watched, rest.first(count), object, position,
            {at, object.name, {}, {}, object.position, Kind::kExit, cause});
    if (before != nullptr && watched.fences && watched.watch.has_crossings)
      add_crossings(watched, rest.first(count), *before, object, position);
    rest = rest.subspan(count);
  }
  if (!rest.empty()) throw DamagedTracker("a visit belongs to no watch");
  std::ranges::stable_sort(crossings_, {}, &Event::at);
  for (const Event& event : crossings_) log_.add(event);

  write(object);
}

void Visits::leave_fences(Object& object, Time at, Cause cause) {
  read(object);
  new_.clear();
  for (const Visit& visit : old_) {
    const Watch& watch = watched_by(visit).watch;
    watch.is_for_pairs()
        ? new_.push_back(visit)
        : log_exit({at, object.name, watch.name, visit.target, object.position, Kind::kExit, cause},
                   visit);
  }
  write(object);
}

bool Visits::has_dwell() const {
  return std::ranges::any_of(watched_,
                             [](const Watched& each) { return each.watch.dwell != kNever; });
}

Time Visits::next_dwell(const Object& object) const {
  Time first = kNever;
  for (PackReader reader(object.visits); reader.has_more();) {
    const Visit visit = reader.visit();
    if (!visit.has_dwelt)
      first = std::min(first, after(visit.since, watched_by(visit).watch.dwell));
  }
  return first;
}

void Visits::give_dwells(Object& object, Time until) {
  read(object);
  new_ = old_;
  for (Visit& visit : new_) {
    const Watch& watch = watched_by(visit).watch;
    const Time due = after(visit.since, watch.dwell);
    if (visit.has_dwelt || due > until) continue;
    visit.has_dwelt = true;
    log_.add(Event{due, object.name, watch.name, visit.target, object.position, Kind::kDwell,
                   Cause::kTimer});
  }
  write(object);
}

}  // namespace geofence
