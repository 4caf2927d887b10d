// The pairs of objects that are close, for one watch during one round. Everything here throws.
//
// The buckets give the objects around a mover, and a hash grid keeps those as the round moves them.
// Both objects of a pair have a visit for it. The one with the lesser name has the events.
#pragma once

#include "tracker/log.h"
#include "tracker/objects.h"
#include "tracker/watch.h"

namespace geofence {

class Pairs {
 public:
  // The watch must outlast this.
  Pairs(Tracker& tracker, Objects& objects, Log& log, const Watch& watch);

  // These objects have moved, come or gone together. It logs the exits, and holds the enters.
  void settle(std::span<Object* const> unordered, Time at, Cause cause);

  // Into the objects' visits.
  void save();

 private:
  struct Partner {
    std::string_view name;
    Time since;
  };
  struct Node {
    Object* object;
    Vector3 in_space{};
    std::optional<uint64_t> cell;
    size_t place = 0;                              // In the cell.
    std::optional<std::vector<Partner>> partners;  // In order of name, once they are read.
    bool is_dirty = false;
  };
  struct Near {
    Node* node;
    bool enters;  // Within the distance, and not just the margin.
  };

  void enter_loaded_objects();
  Node& node_of(const Object& object) { return nodes_[object.place]; }
  void file(Node& node);
  void find_near(const Node& node);
  std::vector<Partner>& partners_of(Node& node) const;
  void set_paired(Node& a, Node& b, bool is_paired, Time at, Cause cause);

  Objects& objects_;
  Log& log_;
  const Watch& watch_;
  Ruler ruler_;
  double reach_;
  double side_;             // Of a cell.
  std::deque<Node> nodes_;  // As Objects::all().
  std::unordered_map<uint64_t, std::vector<Node*>> cells_;
  std::vector<Near> near_;
  std::vector<Event> events_;
};

}  // namespace geofence
