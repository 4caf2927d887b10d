#include "core/rule_engine.h"

#include <utility>

namespace geofence {
namespace {

// What a rule takes beyond its own size, in its table and in the allocator.
constexpr size_t kRuleOverhead = 96;
constexpr size_t kAreaBytesPerByte = 6;

// A rule with more objects stays to the end of a step, lest it be read again for each of them.
constexpr size_t kLargeRule = 8;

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

RuleEngine::Body& RuleEngine::body_named(std::string_view name) {
  auto found = bodies_.find(name);
  if (found == bodies_.end()) {
    found = bodies_.emplace(name, Body()).first;
    found->second.name = found->first;
  }
  return found->second;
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
  auto& [name, rule] = *rules_
                            .emplace(row.name, Rule{0,
                                                    {},
                                                    Condition(row, setup_.ruler, source),
                                                    truth,
                                                    false,
                                                    Tier::kOther,
                                                    nullptr,
                                                    bytes,
                                                    {}})
                            .first;
  rule.name = name;
  bytes_ += bytes;
  rule.members.reserve(row.objects.size());
  for (const std::string_view object : row.objects) {
    const size_t known = bodies_.size();
    Body& body = body_named(object);
    if (bodies_.size() > known) body.position = source.position_of(object);
    body.has_no_rules = false;
    if (body.leaf == nullptr) place(body);
    rule.members.push_back({&body, static_cast<uint32_t>(body.links.size())});
    body.links.push_back({&rule, rule.members[0].body, -float_below(-rule.condition.threshold()),
                          static_cast<uint16_t>(rule.members.size() - 1), Tier::kOther});
  }
  rule.members[0].body->links.back().partner = rule.members.back().body;
  return rule;
}

void RuleEngine::remove(Rule& rule) {
  set_class(rule, {Truth::kUnknown});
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

// With room for a merge, as class_of() has it.
bool RuleEngine::stays_far(const Body& body, const Link& link) {
  if (link.tier != Tier::kFar || !body.position) return false;
  const Ball& other = link.partner->ball;
  const Vector3 apart = body.ball.centre - other.centre;
  const double needed = link.threshold + 4 * std::max(body.ball.radius, other.radius);
  return apart.dot(apart) > needed * needed;
}

RuleEngine::Class RuleEngine::class_of(const Rule& rule) {
  balls_.clear();
  double widest = 0;
  for (const Rule::Member& member : rule.members) {
    if (!member.body->position) return {Truth::kUnknown};
    balls_.push_back(member.body->ball);
    widest = std::max(widest, member.body->ball.radius);
  }
  const Condition& condition = rule.condition;
  if (const Condition::Area* area = condition.area()) {
    Cover least = Cover::kAll;
    for (const Rule::Member& member : rule.members)
      least = std::min(least, area->region.cover(member.body->box));
    return {least == Cover::kUnknown ? std::nullopt : std::optional(truth_of(least == Cover::kAll)),
            Tier::kClose};
  }
  // A merge moves a ball's centre by up to its radius, and at most doubles that.
  const double growth = 2 * widest;
  const Range range =
      condition.measure().over(balls_, landmarks_ ? &*landmarks_ : nullptr, condition.threshold());
  const std::optional<bool> holds = condition.holds(range);
  if (!holds) return {std::nullopt};
  if (!condition.holds({range.low - growth, range.high + growth}))
    return {truth_of(*holds), Tier::kClose};
  const bool is_far =
      condition.measure().kind == Measure::kDiameter && range.low > condition.threshold();
  return {truth_of(*holds), is_far ? Tier::kFar : Tier::kOther};
}

void RuleEngine::set_class(Rule& rule, Class found) {
  if (std::exchange(rule.tier, found.tier) != found.tier) {
    for (const auto [body, link] : rule.members) body->links[link].tier = found.tier;
  }
  const bool is_uncertain = !found.truth;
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
  if (is_uncertain && rule.condition.kind() < RuleKind::kInside) {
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
  const double lead =
      condition.measure().of(std::span(&rule.members[0].body->in_space, 1), &*landmarks_);
  return truth_of(condition.holds({lead, lead}).value_or(false));
}

Truth RuleEngine::reclass(Rule& rule, RuleSource& source) {
  source.advance(rule.members.size());
  const Class found = class_of(rule);
  set_class(rule, found);
  return found.truth ? *found.truth : evaluate(rule, source);
}

void RuleEngine::note(Rule& rule, Truth truth, RuleSource& source) const {
  if (truth == rule.truth) return;
  const auto mover = std::ranges::find_if(
      rule.members, [&](const Rule::Member& member) { return member.body->moved == step_; });
  source.change(rule.name, std::exchange(rule.truth, truth), truth, mover->body->name);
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

void RuleEngine::settle(RuleSource& source) {
  graph_.forget_ranges();
  for (Body* body : leavers_) place(*body);

  std::vector<Rule*> rules;
  for (Body* body : leavers_) {
    if (!body->has_all_rules) read_rules_of(*body, source);
    body->has_been_classed = true;
    body->degree = static_cast<uint32_t>(body->links.size());
    body->has_no_rules = body->links.empty();
    if (body->has_no_rules) body->leaf = nullptr;
    rules.clear();
    counters_.classings += body->links.size();
    for (const Link& link : body->links) {
      if (bytes_ > memory_limit_ || !stays_far(*body, link))
        __builtin_prefetch(rules.emplace_back(link.rule));
    }
    for (Rule* rule : rules) {
      if (std::exchange(rule->step, step_) == step_) continue;
      note(*rule, reclass(*rule, source), source);
      if (bytes_ > memory_limit_ && !rule->is_uncertain && rule->members.size() <= kLargeRule)
        evict(*rule);
    }
  }

  for (const Body* body : stayers_) {
    for (const Link& link : std::span(body->links).first(body->uncertain)) {
      if (std::exchange(link.rule->step, step_) != step_)
        note(*link.rule, evaluate(*link.rule, source), source);
    }
  }
  leavers_.clear();
  stayers_.clear();
  ++step_;

  if (setup_.adapts && is_time_to_adjust()) adjust();
  if (bytes_ > memory_limit_) make_room();
}

Truth RuleEngine::put(const RuleRow& row, RuleSource& source) {
  erase(row.name);
  Rule& rule = add(row, Truth::kUnknown, source);
  const Truth truth = rule.truth = reclass(rule, source);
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
