// Splits and merges the engine's partitions by the paper's cost model.
//
// A partition's dividing lines save the evaluations of the rules that they settle, and cost the
// classings of the objects that cross them. The same two sums decide about adding the lines and
// about removing them, with a gap between the two thresholds, and each change makes the partition
// wait twice as long for its next. So nothing oscillates. A trial costs as much as classing the
// partition's objects, so one that speaks against a change is not repeated at once.
#include <tuple>
#include <utility>

#include "core/rule_engine.h"

namespace geofence {
namespace {

constexpr double kFading = 0.8;
constexpr double kSplitAbove = 1.5;  // Saving over cost.
constexpr double kMergeBelow = 0.5;
constexpr uint32_t kSamplesToSplit = 2;
constexpr uint32_t kSamplesToMerge = 4;
constexpr uint32_t kLongestRest = 10;     // As a power of two.
constexpr uint64_t kRestWhenContent = 6;  // Adjustments, after a trial that spoke against a change.

// Lines that settle nothing may still lead to some that do, as in a partition that holds everyone.
constexpr double kPromise = 0.05;

double gain_of(double saving, double cost, bool is_split) {
  return is_split ? saving - kSplitAbove * cost : kMergeBelow * cost - saving;
}

}  // namespace

// The paper's a1 v + a2 r: every 16 moves an object when those are a hundredth of a box's radius,
// or when a hundredth of the rules has changed. It keeps between 4 and 64 moves, which bounds its
// cost.
bool RuleEngine::is_time_to_adjust() const {
  const auto bodies = static_cast<double>(bodies_.size());
  if (!partitions_ || moves_ < 4 * bodies) return false;
  return drift_ / (0.16 * bodies) + churn_ / (0.01 * static_cast<double>(rules_.size() + 1)) +
             moves_ / (64 * bodies) >=
         1;
}

// With the box that the object has on trial. That is an estimate, to which a float's rounding is
// nothing, nor that one box might decide a large rule.
bool RuleEngine::would_be_settled(const Body& body, const Link& link) {
  if (link.stays_wide(body.ball)) return true;
  if (link.is_pair && link.partner->position) {
    const Ball& other = link.partner->ball;
    return (body.ball.centre - other.centre).length() + body.ball.radius + other.radius <
           link.threshold;
  }
  return link.rule->is_large() ? !link.rule->is_uncertain : class_of(*link.rule).has_value();
}

void RuleEngine::try_lines(Partition& partition, std::span<const Resident> residents, bool is_split,
                           Workspace& workspace) {
  const double crossings = partitions_->crossings_per_unit(partition.box);
  const Ball whole = Ball::around(partition.box, setup_.ruler);
  double saving = 0;
  double cost = 0;
  for (const auto [unused, body] : residents) {
    workspace.advance(1 + body->links.size());
    const double degree = std::max<size_t>(body->degree, body->links.size());
    cost += kClassingCost * degree * std::min<double>(body->travel * crossings, body->moves);
    if (body->moves == 0 || (is_split && body->uncertain == 0)) continue;

    const auto own = std::pair(body->box, body->ball);
    if (is_split) {
      set_box(*body, partitions_->part_at(partition.box, *body->position));
    } else {
      std::tie(body->box, body->ball) = std::pair(partition.box, whole);
    }
    for (const Link& link : body->uncertain_links()) {
      const size_t members = link.is_pair ? 2 : link.rule->members.size();
      saving += kPromise * body->moves / static_cast<double>(members);
    }
    for (const Link& link : is_split ? body->uncertain_links() : body->settled_links()) {
      if (would_be_settled(*body, link) == is_split) saving += body->moves;
    }
    std::tie(body->box, body->ball) = own;
  }
  partition.saving = partition.saving * kFading + saving;
  partition.cost = partition.cost * kFading + cost;
  ++partition.samples;
  if (gain_of(saving, cost, is_split) <= 0 &&
      gain_of(partition.saving, partition.cost, is_split) <= 0)
    partition.rests_until = counters_.adjustments + kRestWhenContent;
}

// The partitions of these residents that would gain by the change.
std::vector<RuleEngine::Candidate> RuleEngine::weigh(std::vector<Resident>& residents,
                                                     bool is_split, Workspace& workspace) {
  cancellable_sort(residents, workspace, [](const Resident& a, const Resident& b) {
    return std::less()(a.partition, b.partition);
  });
  std::vector<Candidate> candidates;
  for (auto first = residents.begin(), end = first; first != residents.end(); first = end) {
    Partition& partition = *first->partition;
    while (end != residents.end() && end->partition == &partition) ++end;
    try_lines(partition, {first, end}, is_split, workspace);
    const double gain = gain_of(partition.saving, partition.cost, is_split);
    if (gain > 0 && partition.samples >= (is_split ? kSamplesToSplit : kSamplesToMerge))
      candidates.push_back({&partition, {first, end}, gain});
  }
  return candidates;
}

// A smaller box settles whatever the larger did, so a split classes only the uncertain rules. After
// a merge the objects keep their boxes until they leave them.
void RuleEngine::commit(std::vector<Candidate>& candidates, size_t window, bool is_split,
                        Workspace& workspace) {
  suspects_.clear();
  std::ranges::stable_sort(candidates, std::greater(), &Candidate::gain);
  for (const auto& [partition, residents, gain] :
       std::span(candidates).first(std::min(window, candidates.size()))) {
    partition->rests_until =
        counters_.adjustments + (uint64_t{2} << std::min(++partition->changes, kLongestRest));
    partition->samples = 0;
    ++(is_split ? counters_.splits : counters_.merges);
    is_split ? partitions_->split(*partition) : partition->parts.clear();
    for (const auto [unused, body] : residents) {
      workspace.advance(1 + body->uncertain);
      body->leaf = &partitions_->leaf_at(*body->position, partition);
      if (!is_split) continue;
      set_box(*body, body->leaf->box.clipped_to(body->box));
      for (const Link& link : body->uncertain_links()) {
        if (std::exchange(link.rule->step, step_) != step_) suspects_.push_back(link.rule);
      }
    }
  }
  ++step_;
  counters_.classings += suspects_.size();
  for (Rule* rule : suspects_) {
    workspace.advance(rule->members.size());
    set_uncertain(*rule, !class_of(*rule));
  }
}

void RuleEngine::adjust(Workspace& workspace) {
  counters_.adjustments = partitions_->begin_adjustment();
  std::vector<Body*> placed;
  placed.reserve(bodies_.size());
  for (Body& body : bodies_) {
    if (body.leaf != nullptr) placed.push_back(&body);
  }
  // The paper's w: how many partitions may change at once.
  const size_t window = 16 + placed.size() / 16;

  std::vector<Resident> residents;
  for (const bool is_split : {true, false}) {
    residents.clear();
    for (Body* body : placed) {
      Partition* tried = is_split ? body->leaf : body->leaf->parent;
      if (tried == nullptr || counters_.adjustments < tried->rests_until) continue;
      const auto is_leaf = [](const Partition& part) { return part.parts.empty(); };
      if (is_split ? partitions_->can_split(*tried) : std::ranges::all_of(tried->parts, is_leaf))
        residents.push_back({tried, body});
    }
    std::vector<Candidate> candidates = weigh(residents, is_split, workspace);
    commit(candidates, window, is_split, workspace);
  }

  std::vector<double> sides;
  for (Body* body : placed) {
    partitions_->note_occupied(*body->leaf);
    sides.push_back(body->leaf->box.longer_side());
    body->moves = 0;
    body->travel = 0;
  }
  moves_ = churn_ = 0;
  drift_ = 0;
  if (sides.empty()) return;
  std::ranges::nth_element(sides, sides.begin() + std::ssize(sides) / 2);
  partitions_->end_adjustment(sides[sides.size() / 2]);
}

}  // namespace geofence
