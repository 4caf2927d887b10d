#include "tracker/log.h"

extern "C" {
#include "access/xact.h"
#include "commands/async.h"
}

namespace geofence {
namespace {

// In the order of the enums.
constexpr std::array<std::string_view, 5> kEventKinds{"enter", "exit", "dwell", "met", "unmet"};
constexpr std::array<std::string_view, 7> kCauses{
    "move", "crossing", "timer", "fence_change", "rule_change", "expiry", "removal"};
constexpr std::array<std::string_view, 4> kReasons{"late", "duplicate", "future", "invalid"};

void add_text(Values& values, std::string_view text) {
  text.data() != nullptr ? values.add_text(text) : values.add(std::nullopt);
}

void add_position(Values& values, Point position, int32_t srid) {
  position.is_finite() ? values.add_point(position, srid) : values.add(std::nullopt);
}

}  // namespace

void Log::add(const Event& event) {
  events_.push_back(event);
  TrackerState& state = tracker_.state();
  ++state.events;
  state.oldest_kept = std::min(state.oldest_kept, event.at);
}

void Log::add(const Skipped& report) {
  skipped_.push_back(report);
  TrackerState& state = tracker_.state();
  ++state.skipped;
  state.oldest_kept = std::min(state.oldest_kept, report.at.value_or(kNever));
}

void Log::release() {
  for (const Event& event : held_) add(event);
  held_.clear();
}

Time Log::oldest() const {
  Time first = kNever;
  for (const Event& event : events_) first = std::min(first, event.at);
  for (const Skipped& report : skipped_) first = std::min(first, report.at.value_or(kNever));
  return first;
}

void Log::write() {
  if (skipped_.empty() && events_.empty()) return;
  call_pg([] { CommandCounterIncrement(); });
  const int32_t srid = tracker_.options().srid;
  if (!skipped_.empty()) {
    tracker_.table(TableId::kSkipped).append(skipped_.size(), [&](size_t i, Values& values) {
      const Skipped& report = skipped_[i];
      add_text(values, report.object);
      add_position(values, report.position, srid);
      values.add(report.at ? std::optional(Int64GetDatum(*report.at)) : std::nullopt);
      values.add_text(kReasons[static_cast<size_t>(report.reason)]);
    });
  }
  if (events_.empty()) return;

  const int64_t last = tracker_.state().events;
  const int64_t first = last - std::ssize(events_) + 1;
  tracker_.table(TableId::kEvents).append(events_.size(), [&](size_t i, Values& values) {
    const Event& event = events_[i];
    values.add_integer(first + static_cast<int64_t>(i));
    values.add_integer(event.at);
    add_text(values, event.object);
    values.add_text(kEventKinds[static_cast<size_t>(event.kind)]);
    add_text(values, event.source);
    add_text(values, event.target);
    values.add_text(kCauses[static_cast<size_t>(event.cause)]);
    add_position(values, event.position, srid);
  });
  call_pg([&] { Async_Notify(tracker_.name(), psprintf(INT64_FORMAT, last)); });
}

Time next_purge(Tracker& tracker) {
  const Time retention = tracker.options().retention;
  return after(tracker.state().oldest_kept, after(retention, 1));
}

void purge_log(Tracker& tracker, Time clock) {
  Time oldest = kNever;
  for (const TableId id : {TableId::kEvents, TableId::kSkipped}) {
    Table& table = tracker.table(id);
    table.execute("DELETE FROM %s WHERE at < $1", clock - tracker.options().retention);
    oldest = std::min(oldest, table.execute("SELECT min(at) FROM %s", 0).value_or(kNever));
  }
  // A user's trigger may have kept rows. They must not make the purge due for ever.
  tracker.state().oldest_kept = oldest < clock - tracker.options().retention ? clock : oldest;
}

}  // namespace geofence
