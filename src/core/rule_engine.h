// Keeps proximity rules up to date as objects move, by "Adaptive Location Constraint Processing".
//
// Each object has a box, the partition that it was last found in. The boxes of a rule's objects
// class it as settled or uncertain. A move inside the box evaluates only the uncertain rules, and a
// move out of it classes all the object's rules anew. Only that much is needed for right answers:
// the partitions decide just how large the boxes are.
//
// Rules are read when one of their objects first moves. A settled one may be dropped again, since
// it cannot change before one of its objects leaves its box.
#pragma once

#include <deque>
#include <string>
#include <unordered_map>

#include "core/function_ref.h"
#include "core/partitions.h"
#include "core/place_index.h"
#include "core/rule_graph.h"

namespace geofence {

enum class Truth : uint8_t { kUnknown, kFalse, kTrue };

// Where the engine reads what it does not have in memory. Its answers must include the moves and
// changes that the engine has been told of, or has given.
class RuleSource : public Workspace {
 public:
  virtual void read_rules_of(std::string_view object, FunctionRef<bool(std::string_view)> is_wanted,
                             FunctionRef<void(const RuleRow&)> take) = 0;
  virtual Truth truth_of(std::string_view rule) = 0;
  virtual std::optional<Point> position_of(std::string_view object) = 0;
  virtual std::vector<Point> read_landmarks() = 0;
  virtual bool covers(ByteSpan area, Point point) = 0;  // Where a Region cannot tell.

  // `object` is the first of the rule's objects that has moved.
  virtual void change(std::string_view rule, Truth before, Truth now, std::string_view object) = 0;
};

struct RuleCounters {
  uint64_t evaluations = 0;  // From exact positions.
  uint64_t classings = 0;    // From boxes.
  uint64_t reads = 0;        // Of an object's rules.
  uint64_t splits = 0;
  uint64_t merges = 0;
  uint64_t adjustments = 0;
  uint64_t departures = 0;  // Of objects, whose bodies stay.
};

// What classing a rule costs, in evaluations: the paper's beta over alpha.
inline constexpr double kClassingCost = 0.5;

// After an exception it must be destroyed.
class RuleEngine {
 public:
  struct Setup {
    Ruler ruler;
    PartitionScheme scheme;
    std::optional<double> first_side;  // In coordinates. By default the first rule suggests one.
    bool adapts = true;
  };

  explicit RuleEngine(const Setup& setup) : setup_(setup) {}

  // For the rules that are in memory. The uncertain ones stay even beyond it.
  void limit_memory(size_t bytes) { memory_limit_ = bytes; }

  // An object, for as long as the engine lasts.
  struct Body;
  Body& body_named(std::string_view name);

  // Starts to fetch what body_named() and move() will read for some dozens of objects.
  void prefetch(std::span<const std::string_view> names) const;

  // The moves up to settle() apply together. No position means that the object is gone.
  void move(Body& body, std::optional<Point> position);

  void settle(RuleSource& source);

  // These are for a rule that is new, changed or deleted, when no move is pending.
  Truth put(const RuleRow& row, RuleSource& source);
  void erase(std::string_view rule);

  RuleCounters counters() const;
  size_t rule_bytes() const { return bytes_; }
  size_t graph_size() const { return graph_.size(); }

 private:
  struct Rule;

  static uint32_t hash_of_name(std::string_view name) {
    return static_cast<uint32_t>(NameHash()(name));
  }

  // A look at a rule misses the cache several times. For most rules on a circle, the link has what
  // it takes to see that nothing has changed: one stays too wide while any two of its objects are
  // far apart, and a pair hangs on one distance.
  struct Link {
    Rule* rule;
    const Body* partner;  // Another of its objects.
    float threshold;      // No less than the rule's, and for a pair less than 2 millionths more.
    uint16_t member;
    bool is_pair;
    bool is_wide;  // The circle is known to be no smaller than the rule's distance.

    // Whether the rule stays wide for any points in this ball and in the partner's.
    bool stays_wide(const Ball& own) const {
      const Vector3 apart = own.centre - partner->ball.centre;
      const double needed = threshold + own.radius + partner->ball.radius;
      return is_wide && apart.dot(apart) > needed * needed;
    }

    // Whether it is a pair whose distance is clearly on the side that it was.
    bool pair_is_unchanged(const Vector3& own) const;
  };
  static_assert(kMaxRuleObjects <= UINT16_MAX);

 public:
  struct Body : RuleGraph::Member {
    // What each move reads comes first.
    Ball ball{};
    std::optional<Point> position;
    Box box;
    uint64_t moved = 0;      // The step in which it last did.
    uint32_t uncertain = 0;  // How many of the first links are.
    uint32_t moves = 0;      // Since the last adjustment.
    double travel = 0;
    bool has_no_rules = false;
    bool has_all_rules = false;
    bool has_been_classed = false;
    uint32_t degree = 0;  // Its rules, in memory or not, when they were last read.
    Partition* leaf = nullptr;
    std::vector<Link> links;
    std::string_view name;

    std::span<const Link> uncertain_links() const { return std::span(links).first(uncertain); }
    std::span<const Link> settled_links() const { return std::span(links).subspan(uncertain); }
  };

 private:
  struct Rule {
    struct Member {
      Body* body;
      uint32_t link;
    };

    uint64_t step = 0;  // In which it was last looked at.
    std::vector<Member> members{};
    Truth truth = Truth::kUnknown;
    bool is_uncertain = false;
    bool is_pair = false;  // Two objects and their distance, which is quicker to find than a bound.
    RuleGraph::Group* group = nullptr;  // While uncertain, unless a pair, an inside or a nearest.
    Condition condition;
    size_t bytes;
    std::string_view name{};

    // Too large to be dealt with once for each of its objects.
    bool is_large() const { return members.size() > 8; }
  };

  // Unless it may throw, the table keeps no hashes, and finds them anew for each name in a chain.
  struct NameHash {
    using is_transparent = void;
    size_t operator()(std::string_view name) const { return std::hash<std::string_view>()(name); }
  };

  // rule_engine.cpp
  Rule& add(const RuleRow& row, Truth truth, RuleSource& source);
  void remove(Rule& rule);
  void evict(Rule& rule);
  void make_room();
  void read_rules_of(Body& body, RuleSource& source);
  void place(Body& body);
  void set_box(Body& body, const Box& box) const;
  std::optional<Truth> class_of(const Rule& rule);  // Nothing if it is uncertain.
  void set_uncertain(Rule& rule, bool is_uncertain);
  static void set_truth(Rule& rule, Truth truth);
  static void choose_partner(Body& body, const Rule& rule);
  Truth evaluate(Rule& rule, RuleSource& source);
  Truth reclass(Rule& rule, RuleSource& source);
  void note(Rule& rule, Truth truth, RuleSource& source) const;
  void settle_leaver(Body& body, RuleSource& source);
  void settle_stayers(RuleSource& source);

  // rule_adjustment.cpp
  struct Resident {
    Partition* partition;
    Body* body;
  };
  struct Candidate {
    Partition* partition;
    std::span<const Resident> residents;
    double gain;
  };
  bool is_time_to_adjust() const;
  void adjust(Workspace& workspace);
  std::vector<Candidate> weigh(std::vector<Resident>& residents, bool is_split,
                               Workspace& workspace);
  bool would_be_settled(const Body& body, const Link& link);
  void try_lines(Partition& partition, std::span<const Resident> residents, bool is_split,
                 Workspace& workspace);
  void commit(std::vector<Candidate>& candidates, size_t window, bool is_split,
              Workspace& workspace);

  Setup setup_;
  size_t memory_limit_ = std::numeric_limits<size_t>::max();
  size_t bytes_ = 0;
  size_t uncertain_bytes_ = 0;
  Arena names_;  // Of the bodies.
  Arena body_memory_;
  std::pmr::deque<Body> bodies_{body_memory_.memory()};  // Side by side, in order of first use.
  PlaceIndex bodies_by_name_;
  std::unordered_map<std::string, Rule, NameHash, std::equal_to<>> rules_;
  RuleGraph graph_;
  std::optional<Partitions> partitions_;
  std::optional<Landmarks> landmarks_;
  std::vector<Body*> leavers_;  // Of their boxes, in this step.
  std::vector<Body*> stayers_;  // Only those with uncertain rules.
  uint64_t step_ = 1;
  RuleCounters counters_;

  // Since the last adjustment.
  uint64_t moves_ = 0;
  uint64_t churn_ = 0;
  double drift_ = 0;  // The moves' lengths, in radii of their boxes.

  // Kept for their memory.
  std::vector<Ball> balls_;
  std::vector<Rule*> suspects_;
};

}  // namespace geofence
