#include "core/rule_graph.h"

#include <utility>

namespace geofence {
namespace {

// An object may be in any number of rules. A missing edge costs only an evaluation.
constexpr size_t kMostNeighbours = 32;
constexpr size_t kMostLinks = 8;

// Two evaluations may round differently.
double loosened(double value, double sign) { return value + sign * std::abs(value) * 1e-9; }

}  // namespace

// The newest groups of the members that have this measure.
std::vector<RuleGraph::Group*> RuleGraph::neighbours_of(const Measure& measure,
                                                        std::span<Member* const> members) {
  std::vector<Group*> found;
  for (const Member* member : members.first(std::min(members.size(), kMostNeighbours))) {
    const std::span<Group* const> groups = member->groups;
    for (Group* group : groups.last(std::min(groups.size(), kMostNeighbours))) {
      if (found.size() < kMostNeighbours && group->measure.is_same(measure) &&
          std::ranges::find(found, group) == found.end()) {
        found.push_back(group);
      }
    }
  }
  return found;
}

RuleGraph::Group& RuleGraph::find_or_add(const Measure& measure, std::vector<Member*> members,
                                         std::span<Group* const> neighbours) {
  const auto same = std::ranges::find(neighbours, members, &Group::members);
  if (same != neighbours.end()) return **same;
  Group& group = groups_.emplace_front();
  group.measure = measure;
  group.members = std::move(members);
  group.place = groups_.begin();
  for (Member* member : group.members) member->groups.push_back(&group);
  return group;
}

void RuleGraph::link(Group& subset, Group& superset) {
  if (&subset == &superset || subset.supersets.size() >= kMostLinks ||
      superset.subsets.size() >= kMostLinks ||
      std::ranges::find(superset.subsets, &subset) != superset.subsets.end()) {
    return;
  }
  subset.supersets.push_back(&superset);
  superset.subsets.push_back(&subset);
}

RuleGraph::Group& RuleGraph::join(const Measure& measure, std::vector<Member*> members) {
  std::ranges::sort(members);
  const std::vector<Group*> neighbours = neighbours_of(measure, members);
  Group& group = find_or_add(measure, std::move(members), neighbours);
  if (group.rules++ > 0) return group;

  std::vector<Group*> known = neighbours;
  for (Group* other : neighbours) {
    std::vector<Member*> shared;
    std::ranges::set_intersection(group.members, other->members, std::back_inserter(shared));
    if (shared.size() == other->members.size()) {
      link(*other, group);
    } else if (shared.size() == group.members.size()) {
      link(group, *other);
    } else if (shared.size() >= 2 && other->rules > 0 && other->subsets.size() < kMostLinks &&
               group.subsets.size() < kMostLinks) {
      Group& common = find_or_add(measure, std::move(shared), known);
      link(common, group);
      link(common, *other);
      known.push_back(&common);
    }
  }
  return group;
}

void RuleGraph::leave(Group& group) {
  --group.rules;
  drop_if_unused(group);
}

// A virtual rule is worth its evaluation only if it can settle two others.
void RuleGraph::drop_if_unused(Group& group) {
  for (std::vector<Group*> suspects{&group}; !suspects.empty();) {
    Group& next = *suspects.back();
    suspects.pop_back();
    if (next.rules > 0 || next.supersets.size() >= 2) continue;
    for (Member* member : next.members) std::erase(member->groups, &next);
    for (Group* superset : next.supersets) std::erase(superset->subsets, &next);
    for (Group* subset : next.subsets) std::erase(subset->supersets, &next);
    std::erase(suspects, &next);
    suspects.insert(suspects.end(), next.subsets.begin(), next.subsets.end());
    groups_.erase(next.place);
  }
}

Range& RuleGraph::range_of(Group& group) const {
  if (std::exchange(group.step, step_) != step_) group.range = {};
  return group.range;
}

void RuleGraph::evaluate(Group& group) {
  ++evaluations_;
  points_.clear();
  for (const Member* member : group.members) points_.push_back(member->in_space);
  const double value = group.measure.of(points_, nullptr);
  range_of(group) = {value, value};

  // Breadth first, as far as the bound is news.
  for (const bool upwards : {true, false}) {
    const double bound = loosened(value, upwards ? -1 : 1);
    reached_.assign(1, &group);
    for (size_t i = 0; i < reached_.size(); ++i) {
      for (Group* next : upwards ? reached_[i]->supersets : reached_[i]->subsets) {
        Range& range = range_of(*next);
        if (range.low == range.high || (upwards ? bound <= range.low : bound >= range.high))
          continue;
        (upwards ? range.low : range.high) = bound;
        reached_.push_back(next);
      }
    }
  }
}

bool RuleGraph::holds(Group& group, const Condition& condition) {
  std::optional<bool> answer = condition.holds(range_of(group));
  for (Group* subset : group.subsets) {
    if (answer) break;
    const Range range = range_of(*subset);
    if (subset->rules > 0 || range.low == range.high || range.high < condition.threshold())
      continue;
    evaluate(*subset);
    answer = condition.holds(group.range);
  }
  if (answer) return *answer;
  evaluate(group);
  return condition.holds(group.range).value_or(false);
}

}  // namespace geofence
