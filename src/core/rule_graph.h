// The graph of conflicting and harmonious rules of "Adaptive Location Constraint Processing".
//
// All of the paper's cases follow from one fact: a subset's measure is never larger. So a node is a
// set of objects, which all rules on that set share, and an edge joins it to a superset. Working
// out one node bounds its supersets from below and its subsets from above, and a bound settles
// every rule whose distance lies beyond it. Where two sets share several objects, those become a
// virtual rule.
#pragma once

#include <list>

#include "core/condition.h"

namespace geofence {

class RuleGraph {
 public:
  struct Group;

  struct Member {
    Vector3 in_space{};
    std::vector<Group*> groups;
  };

  struct Group {
    Measure measure;
    std::vector<Member*> members;  // In order of address.
    std::vector<Group*> subsets;
    std::vector<Group*> supersets;
    size_t rules = 0;   // None makes it virtual.
    uint64_t step = 0;  // In which `range` was found.
    Range range;
    std::list<Group>::iterator place;
  };

  // For one more rule on these members, and one fewer. The measure must not be kLead.
  Group& join(const Measure& measure, std::vector<Member*> members);
  void leave(Group& group);

  // Before the first question after members have moved.
  void forget_ranges() { ++step_; }

  bool holds(Group& group, const Condition& condition);

  size_t size() const { return groups_.size(); }
  uint64_t evaluations() const { return evaluations_; }  // Also those of virtual rules.

 private:
  static std::vector<Group*> neighbours_of(const Measure& measure,
                                           std::span<Member* const> members);
  Group& find_or_add(const Measure& measure, std::vector<Member*> members,
                     std::span<Group* const> neighbours);
  static void link(Group& subset, Group& superset);
  void drop_if_unused(Group& group);
  Range& range_of(Group& group) const;
  void evaluate(Group& group);

  std::list<Group> groups_;
  uint64_t step_ = 1;
  uint64_t evaluations_ = 0;
  std::vector<Vector3> points_;
  std::vector<Group*> reached_;
};

}  // namespace geofence
