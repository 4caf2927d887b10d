// A tracker's proximity rules during one round: feeds the engine, and keeps its answers. Throws.
#pragma once

#include <map>

#include "pg/exact_test.h"
#include "tracker/cache.h"
#include "tracker/log.h"
#include "tracker/objects.h"
#include "tracker/rule_table.h"

namespace geofence {

class Rules : private RuleSource {
 public:
  Rules(Tracker& tracker, Objects& objects, Log& log);

  // Evaluates the rules that have been changed, or whose landmarks have. False if there are none.
  bool apply_changes(Time at);

  // These objects have moved, come or gone together.
  void settle(std::span<Object* const> movers, Time at, Cause cause);

  void save();

  // Once the tracker's state is final: lets the next round use what is in memory.
  void keep_cache();

 private:
  struct Known {
    Truth truth;
    Time since;
  };

  RuleEngine* engine();
  std::optional<Columns> stored_state(std::string_view rule);
  void set_truth(std::string_view rule, Truth before, Truth now, const Object* mover);
  void log_changes();

  void read_rules_of(std::string_view object, FunctionRef<bool(std::string_view)> is_wanted,
                     RuleTable::Take take) override {
    table_.read_rules_of(object, is_wanted, take);
  }
  Truth truth_of(std::string_view rule) override;
  std::optional<Point> position_of(std::string_view object) override;
  std::vector<Point> read_landmarks() override { return table_.read_landmarks(); }
  bool covers(ByteSpan area, Point point) override;
  void change(std::string_view rule, Truth before, Truth now, std::string_view object) override;
  void poll() override { check_for_interrupts(); }

  Tracker& tracker_;
  Objects& objects_;
  Log& log_;
  RuleTable table_;
  ExactTest exact_{Space::kPlane};
  std::unique_ptr<RuleEngine> engine_;  // Taken from the cache, so that an error destroys it.
  std::optional<bool> has_rules_;
  std::map<std::string, Known, std::less<>> changed_;
  std::vector<Event> events_;
  Time at_ = 0;
  Cause cause_ = Cause::kMove;
};

}  // namespace geofence
