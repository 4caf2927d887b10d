#include "core/rule_engine.h"

#include <utility>

namespace geofence {
namespace {

// What a rule takes beyond its own size, in its table and in the allocator.
constexpr size_t kRuleOverhead = 96;
constexpr size_t kAreaBytesPerByte = 6;

// Far more than a float's rounding, and than the error of enclosing_diameter().
constexpr double kLinkRounding = 1e-6;

// How many objects ahead their links are fetched.
constexpr size_t kLookAhead = 8;

bool is_on_circle(const Condition& condition) { return condition.kind() <= RuleKind::kApart; }

Truth truth_of(bool holds) { return holds ? Truth::kTrue : Truth::kFalse; }

// A few times the rule's own scale.
double side_suited_to(const RuleRow& row, const Ruler& ruler) {
  if (row.kind == RuleKind::kInside) {
    const FloatBox box = SerializedGeometry(row.area).box();
    if (box.is_finite() && box.longer_side() > 0) return box.longer_side() / 4;
  }
  const double side = row.kind < RuleKind::kInside ? 4 * row.distance : 1000;
  return ruler.is_lon_lat() ? side / (kEarth.major_axis * kRadiansPerDegree) : side;
}

}  // namespace

bool RuleEngine::Link::pair_is_unchanged(const Vector3& own) const {
  const Vector3 apart = own - partner->in_space;
  const double squared = double{threshold} * threshold;
  // Without a branch on the side, which would be mispredicted.
  const std::array is_beyond{apart.dot(apart) < squared * (1 - 4 * kLinkRounding),
                             apart.dot(apart) > squared};
  return is_pair && is_beyond[is_wide ? 1 : 0];
}

RuleEngine::Body& RuleEngine::body_named(std::string_view name) {
  const uint32_t hash = hash_of_name(name);
  const auto has_name = [&](uint32_t place) { return bodies_[place].name == name; };
  if (const std::optional<uint32_t> place = bodies_by_name_.find(hash, has_name))
    return bodies_[*place];
  bodies_by_name_.make_room(bodies_.size() + 1);
  bodies_by_name_.add(hash);
  Body& body = bodies_.emplace_back();
  body.name = names_.keep(name);
  return body;
}

// A look-up has three cache misses, each of which depends on the last. So each pass fetches one.
void RuleEngine::prefetch(std::span<const std::string_view> names) const {
  const auto for_each_body = [&](const auto& visit) {
    for (const std::string_view name : names) {
      const auto place = bodies_by_name_.find(hash_of_name(name), [](uint32_t) { return true; });
      if (place) visit(bodies_[*place]);
    }
  };
  for (const std::string_view name : names) bodies_by_name_.prefetch(hash_of_name(name));
  for_each_body([](const Body& body) {
    for (size_t at = 0; at < sizeof(Body) + 64; at += 64)
      __builtin_prefetch(reinterpret_cast<const char*>(&body) + at);
  });
  for_each_body([](const Body& body) { __builtin_prefetch(body.name.data()); });
}

void RuleEngine::set_box(Body& body, const Box& box) const {
  body.box = box;
  body.ball = Ball::around(box, setup_.ruler);
}

void RuleEngine::place(Body& body) {
  if (!body.position || !partitions_) {
    body.box = {};
    body.leaf = nullptr;
    return;
  }
  body.in_space = setup_.ruler.in_space(*body.position);
  body.leaf = &partitions_->leaf_at(*body.position, body.leaf);
  set_box(body, body.leaf->box);
}

RuleEngine::Rule& RuleEngine::add(const RuleRow& row, Truth truth, RuleSource& source) {
  source.advance(row.objects.size());
  if (!partitions_) {
    partitions_.emplace(setup_.scheme, setup_.ruler,
                        setup_.first_side.value_or(side_suited_to(row, setup_.ruler)));
  }
  if (row.kind == RuleKind::kNearest && !landmarks_)
    landmarks_.emplace(source.read_landmarks(), setup_.ruler);
  const size_t bytes = sizeof(Rule) + kRuleOverhead + row.name.size() +
                       row.objects.size() * (sizeof(Rule::Member) + sizeof(Link)) +
                       row.area.size() * kAreaBytesPerByte;
  auto& [name, rule] =
      *rules_.emplace(row.name, Rule{.condition{row, setup_.ruler, source}, .bytes = bytes}).first;
  rule.name = name;
  bytes_ += bytes;
  const float threshold = -float_below(-rule.condition.threshold() * (1 + kLinkRounding));
  rule.is_pair =
      is_on_circle(rule.condition) && row.objects.size() == 2 && std::isnormal(threshold);
  rule.members.reserve(row.objects.size());
  for (const std::string_view object : row.objects) {
    const size_t known = bodies_.size();
    Body& body = body_named(object);
    if (bodies_.size() > known) body.position = source.position_of(object);
    body.has_no_rules = false;
    if (body.leaf == nullptr) place(body);
    rule.members.push_back({&body, static_cast<uint32_t>(body.links.size())});
    body.links.push_back({&rule, rule.members[0].body, threshold,
                          static_cast<uint16_t>(rule.members.size() - 1), rule.is_pair, false});
  }
  rule.members[0].body->links.back().partner = rule.members.back().body;
  set_truth(rule, truth);
  return rule;
}

void RuleEngine::remove(Rule& rule) {
  set_uncertain(rule, false);
  for (const auto [body, link] : rule.members) {
    const Link last = body->links.back();
    last.rule->members[last.member].link = link;
    body->links[link] = last;
    body->links.pop_back();
  }
  bytes_ -= rule.bytes;
  rules_.erase(rules_.find(rule.name));
}

void RuleEngine::evict(Rule& rule) {
  for (const Rule::Member& member : rule.members) member.body->has_all_rules = false;
  remove(rule);
}

// A tenth more than it must, so that it need not search again at once.
void RuleEngine::make_room() {
  const size_t wanted = std::max(memory_limit_ / 10 * 9, uncertain_bytes_);
  for (auto next = rules_.begin(); next != rules_.end() && bytes_ > wanted;) {
    if (Rule& rule = (next++)->second; !rule.is_uncertain) evict(rule);
  }
}

void RuleEngine::read_rules_of(Body& body, RuleSource& source) {
  ++counters_.reads;
  source.read_rules_of(
      body.name, [&](std::string_view rule) { return !rules_.contains(rule); },
      [&](const RuleRow& row) { add(row, source.truth_of(row.name), source); });
  body.has_all_rules = true;
}

std::optional<Truth> RuleEngine::class_of(const Rule& rule) {
  balls_.clear();
  for (const Rule::Member& member : rule.members) {
    if (!member.body->position) return Truth::kUnknown;
    balls_.push_back(member.body->ball);
  }
  const Condition& condition = rule.condition;
  if (const Condition::Area* area = condition.area()) {
    Cover least = Cover::kAll;
    for (const Rule::Member& member : rule.members)
      least = std::min(least, area->region.cover(member.body->box));
    return least == Cover::kUnknown ? std::nullopt : std::optional(truth_of(least == Cover::kAll));
  }
  const std::optional<bool> holds = condition.holds(
      condition.measure().over(balls_, landmarks_ ? &*landmarks_ : nullptr, condition.threshold()));
  return holds ? std::optional(truth_of(*holds)) : std::nullopt;
}

void RuleEngine::set_truth(Rule& rule, Truth truth) {
  rule.truth = truth;
  if (!is_on_circle(rule.condition)) return;
  const bool is_wide = truth == truth_of(rule.condition.kind() == RuleKind::kApart);
  for (const auto [body, link] : rule.members) body->links[link].is_wide = is_wide;
}

// The farthest is the likeliest to show that the circle stays wide.
void RuleEngine::choose_partner(Body& body, const Rule& rule) {
  if (rule.members.size() < 3) return;
  const Rule::Member& own = *std::ranges::find(rule.members, &body, &Rule::Member::body);
  body.links[own.link].partner = std::ranges::max(rule.members, {}, [&](const Rule::Member& other) {
                                   const Vector3 apart = other.body->ball.centre - body.ball.centre;
                                   return apart.dot(apart);
                                 }).body;
}

void RuleEngine::set_uncertain(Rule& rule, bool is_uncertain) {
  if (std::exchange(rule.is_uncertain, is_uncertain) == is_uncertain) return;
  is_uncertain ? uncertain_bytes_ += rule.bytes : uncertain_bytes_ -= rule.bytes;
  for (Rule::Member& member : rule.members) {
    Body& body = *member.body;
    const uint32_t border = is_uncertain ? body.uncertain++ : --body.uncertain;
    const Link other = body.links[border];
    std::swap(body.links[border], body.links[member.link]);
    other.rule->members[other.member].link = member.link;
    member.link = border;
  }
  if (rule.group != nullptr) graph_.leave(*std::exchange(rule.group, nullptr));
  if (is_uncertain && !rule.is_pair && rule.condition.kind() < RuleKind::kInside) {
    std::vector<RuleGraph::Member*> members;
    members.reserve(rule.members.size());
    for (const Rule::Member& member : rule.members) members.push_back(member.body);
    rule.group = &graph_.join(rule.condition.measure(), std::move(members));
  }
}

Truth RuleEngine::evaluate(Rule& rule, RuleSource& source) {
  source.advance(rule.members.size());
  const Condition& condition = rule.condition;
  if (rule.group != nullptr) return truth_of(graph_.holds(*rule.group, condition));
  ++counters_.evaluations;
  if (const Condition::Area* area = condition.area()) {
    return truth_of(std::ranges::all_of(rule.members, [&](const Rule::Member& member) {
      const Cover cover = area->region.cover(*member.body->position);
      return cover == Cover::kUnknown ? source.covers(area->geometry, *member.body->position)
                                      : cover == Cover::kAll;
    }));
  }
  // What is left is a pair, or a nearest with its one object.
  const std::array ends{rule.members.front().body->in_space, rule.members.back().body->in_space};
  const double value = condition.measure().of(ends, landmarks_ ? &*landmarks_ : nullptr);
  return truth_of(condition.holds({value, value}).value_or(false));
}

Truth RuleEngine::reclass(Rule& rule, RuleSource& source) {
  source.advance(rule.members.size());
  const std::optional<Truth> found = class_of(rule);
  set_uncertain(rule, !found);
  return found ? *found : evaluate(rule, source);
}

void RuleEngine::note(Rule& rule, Truth truth, RuleSource& source) const {
  if (truth == rule.truth) return;
  const auto mover = std::ranges::find_if(
      rule.members, [&](const Rule::Member& member) { return member.body->moved == step_; });
  source.change(rule.name, rule.truth, truth, mover->body->name);
  set_truth(rule, truth);
}

void RuleEngine::move(Body& body, std::optional<Point> position) {
  body.position = position;
  body.moved = step_;
  if (!position) ++counters_.departures;
  if (body.has_no_rules) return;
  if (position && !body.box.is_empty()) {
    const Vector3 before = std::exchange(body.in_space, setup_.ruler.in_space(*position));
    const double step = (body.in_space - before).length();
    ++body.moves;
    ++moves_;
    body.travel += step;
    drift_ += std::min(step / body.ball.radius, 1.0);
  }
  if (!position || !body.has_been_classed || !body.box.contains(*position)) {
    leavers_.push_back(&body);
  } else if (body.uncertain > 0) {
    stayers_.push_back(&body);
  }
}

// An object that is gone, or whose box is new, shows for itself that its rules stay wide. So it
// does no harm that a partner's ball is out of date once the partner is gone.
void RuleEngine::settle_leaver(Body& body, RuleSource& source) {
  if (!body.has_all_rules) read_rules_of(body, source);
  body.has_been_classed = true;
  body.degree = static_cast<uint32_t>(body.links.size());
  body.has_no_rules = body.links.empty();
  if (body.has_no_rules) body.leaf = nullptr;
  counters_.classings += body.links.size();
  source.advance(body.links.size());

  const bool needs_all = !body.position || bytes_ > memory_limit_;
  suspects_.clear();
  for (const Link& link : body.links) __builtin_prefetch(&link.partner->ball);
  for (size_t i = 0; i < body.links.size(); ++i) {
    if (needs_all || i < body.uncertain || !body.links[i].stays_wide(body.ball)) {
      const Rule* rule = suspects_.emplace_back(body.links[i].rule);
      __builtin_prefetch(rule);
      __builtin_prefetch(&rule->condition.measure().k);
    }
  }
  for (const Rule* rule : suspects_) __builtin_prefetch(rule->members.data());
  for (Rule* rule : suspects_) {
    if (std::exchange(rule->step, step_) == step_) continue;
    note(*rule, reclass(*rule, source), source);
    choose_partner(body, *rule);
    // A large one stays to the end of the step, lest it be read again for each of its objects.
    if (bytes_ > memory_limit_ && !rule->is_uncertain && !rule->is_large()) evict(*rule);
  }
}

void RuleEngine::settle_stayers(RuleSource& source) {
  const auto uncertain_links = [&](size_t i) {
    return i < stayers_.size() ? stayers_[i]->uncertain_links() : std::span<const Link>();
  };
  suspects_.clear();
  for (size_t i = 0; i < stayers_.size(); ++i) {
    __builtin_prefetch(uncertain_links(i + 2 * kLookAhead).data());
    for (const Link& link : uncertain_links(i + kLookAhead))
      __builtin_prefetch(&link.partner->in_space);
    source.advance(stayers_[i]->uncertain);
    for (const Link& link : uncertain_links(i)) {
      counters_.evaluations += link.is_pair ? 1 : 0;
      if (!link.pair_is_unchanged(stayers_[i]->in_space))
        __builtin_prefetch(suspects_.emplace_back(link.rule));
    }
  }
  for (Rule* rule : suspects_) {
    if (std::exchange(rule->step, step_) != step_) note(*rule, evaluate(*rule, source), source);
  }
}

void RuleEngine::settle(RuleSource& source) {
  graph_.forget_ranges();
  for (Body* body : leavers_) {
    __builtin_prefetch(body->links.data());
    place(*body);
  }
  for (Body* body : leavers_) settle_leaver(*body, source);
  settle_stayers(source);
  leavers_.clear();
  stayers_.clear();
  ++step_;

  if (setup_.adapts && is_time_to_adjust()) adjust(source);
  if (bytes_ > memory_limit_) make_room();
}

Truth RuleEngine::put(const RuleRow& row, RuleSource& source) {
  erase(row.name);
  Rule& rule = add(row, Truth::kUnknown, source);
  const Truth truth = reclass(rule, source);
  set_truth(rule, truth);
  if (bytes_ > memory_limit_ && !rule.is_uncertain) evict(rule);
  return truth;
}

void RuleEngine::erase(std::string_view rule) {
  ++churn_;
  if (const auto found = rules_.find(rule); found != rules_.end()) remove(found->second);
}

RuleCounters RuleEngine::counters() const {
  RuleCounters all = counters_;
  all.evaluations += graph_.evaluations();
  return all;
}

}  // namespace geofence
