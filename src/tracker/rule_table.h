// Reads a tracker's rules and landmarks. Everything here throws.
#pragma once

#include "core/condition.h"
#include "tracker/tracker.h"

namespace geofence {

// A row lasts as long as the call that it is given to. One that is unfit, which takes a dropped
// constraint, counts as not there.
class RuleTable {
 public:
  using Take = FunctionRef<void(const RuleRow&)>;

  explicit RuleTable(Tracker& tracker) : tracker_(tracker) {}

  bool is_empty();
  bool read(std::string_view name, Take take);
  void read_rules_of(std::string_view object, FunctionRef<bool(std::string_view)> is_wanted,
                     Take take);
  std::vector<Point> read_landmarks();

 private:
  bool give(const Columns& columns, Take take);
  std::optional<Point> landmark_in(const Columns& row);

  Tracker& tracker_;
};

}  // namespace geofence
