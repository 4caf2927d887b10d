// Objects and rules in memory, as a source for the engine. The benchmarks use it too.
#pragma once

#include <charconv>
#include <deque>
#include <ranges>
#include <stdexcept>
#include <utility>

#include "core/rule_engine.h"

namespace geofence::test {

// Objects and rules are named by their numbers.
class RuleWorld : public RuleSource {
 public:
  struct Rule {
    RuleKind kind;
    std::vector<uint32_t> objects;  // Each once. None for a rule that is deleted.
    double distance;
    Point point{};
    Truth truth = Truth::kUnknown;
  };

  explicit RuleWorld(size_t objects) : positions(objects), rules_of(objects) {}

  // Without telling an engine.
  void add(const Rule& rule) {
    for (const uint32_t object : rule.objects) rules_of[object].push_back(rules.size());
    rules.push_back(rule);
  }

  void remove(uint32_t number) {
    for (const uint32_t object : std::exchange(rules[number].objects, {}))
      std::erase(rules_of[object], number);
    rules[number].truth = Truth::kUnknown;
  }

  std::string_view name(size_t number) {
    while (names_.size() <= number) names_.push_back(std::to_string(names_.size()));
    return names_[number];
  }

  RuleRow row(uint32_t number) {
    const Rule& rule = rules[number];
    RuleRow made{name(number), rule.kind, {}, rule.distance, rule.point, {}, 1};
    for (const uint32_t object : rule.objects) made.objects.push_back(name(object));
    return made;
  }

  // Always in the same engine.
  template <typename Numbers>
  void move(RuleEngine& engine, const Numbers& objects) {
    while (bodies_.size() < positions.size())
      bodies_.push_back(&engine.body_named(name(bodies_.size())));
    for (const size_t i : objects) engine.move(*bodies_[i], positions[i]);
    engine.settle(*this);
  }
  void move_all(RuleEngine& engine) { move(engine, std::views::iota(size_t{0}, positions.size())); }

  void read_rules_of(std::string_view object, FunctionRef<bool(std::string_view)> is_wanted,
                     FunctionRef<void(const RuleRow&)> take) override {
    for (const uint32_t rule : rules_of[number_of(object)]) {
      if (is_wanted(name(rule))) take(row(rule));
    }
  }
  Truth truth_of(std::string_view rule) override { return rules[number_of(rule)].truth; }
  std::optional<Point> position_of(std::string_view object) override {
    return positions[number_of(object)];
  }
  std::vector<Point> read_landmarks() override { return {}; }
  bool covers(ByteSpan /*area*/, Point /*point*/) override { throw std::logic_error("no areas"); }
  void change(std::string_view rule, Truth before, Truth now,
              std::string_view /*object*/) override {
    if (std::exchange(rules[number_of(rule)].truth, now) != before)
      throw std::logic_error("the engine has forgotten a rule's state");
  }

  std::vector<std::optional<Point>> positions;
  std::vector<Rule> rules;
  std::vector<std::vector<uint32_t>> rules_of;

 private:
  static uint32_t number_of(std::string_view name) {
    uint32_t number = 0;
    std::from_chars(name.begin(), name.end(), number);
    return number;
  }

  std::deque<std::string> names_;
  std::vector<RuleEngine::Body*> bodies_;
};

}  // namespace geofence::test
