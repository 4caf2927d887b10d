#include "tracker/pairs.h"

#include "pg/workspace.h"

namespace geofence {
namespace {

// For rounding in space.
constexpr double kSlack = 1e-6;

uint64_t cell_hash(double x, double y, double z) {
  uint64_t hash = 0;
  for (const double step : {x, y, z}) {
    hash = (hash ^ static_cast<uint64_t>(static_cast<int64_t>(step))) * 0x9e3779b97f4a7c15;
    hash ^= hash >> 29;
  }
  return hash;
}

Vector3 steps_of(const Vector3& v, double side) {
  return {std::floor(v.x / side), std::floor(v.y / side), std::floor(v.z / side)};
}

}  // namespace

Pairs::Pairs(Tracker& tracker, Objects& objects, Log& log, const Watch& watch)
    : objects_(objects),
      log_(log),
      watch_(watch),
      ruler_(tracker.ruler()),
      reach_(watch.distance + watch.margin),
      side_(std::max(2 * (reach_ + kSlack), 1e-3)) {}

void Pairs::enter_loaded_objects() {
  while (nodes_.size() < objects_.all().size())
    file(nodes_.emplace_back(Node{&objects_.all()[nodes_.size()], {}, {}, 0, {}, false}));
}

// Puts it in the cell of its object's position.
void Pairs::file(Node& node) {
  std::optional<uint64_t> cell;
  if (node.object->is_present) {
    node.in_space = ruler_.in_space(node.object->position);
    const Vector3 steps = steps_of(node.in_space, side_);
    cell = cell_hash(steps.x, steps.y, steps.z);
  }
  if (cell == node.cell) return;
  if (node.cell) {
    std::vector<Node*>& old = cells_[*node.cell];
    (old[node.place] = old.back())->place = node.place;
    old.pop_back();
  }
  node.cell = cell;
  if (!cell) return;
  std::vector<Node*>& now = cells_[*cell];
  node.place = now.size();
  now.push_back(&node);
}

// Into near_, in order of name.
void Pairs::find_near(const Node& node) {
  near_.clear();
  if (!node.object->is_present) return;
  const Point position = node.object->position;
  const auto consider = [&](Node* other) {
    const double chord = (other->in_space - node.in_space).length();
    if (other == &node || chord > reach_ + kSlack) return;
    const auto is_within = [&](double distance) {
      return chord + ruler_.excess_over_chord(chord) + kSlack <= distance ||
             ruler_.is_within(position, other->object->position, distance);
    };
    if (is_within(reach_))
      near_.push_back({other, watch_.margin == 0 || is_within(watch_.distance)});
  };
  const double by = reach_ + kSlack;
  const Vector3 spread{by, by, ruler_.is_lon_lat() ? by : 0};
  const Vector3 low = steps_of(node.in_space - spread, side_);
  const Vector3 count = steps_of(node.in_space + spread, side_) - low;
  for (int x = 0; x <= count.x; ++x) {
    for (int y = 0; y <= count.y; ++y) {
      for (int z = 0; z <= count.z; ++z) {
        const auto cell = cells_.find(cell_hash(low.x + x, low.y + y, low.z + z));
        if (cell != cells_.end()) std::ranges::for_each(cell->second, consider);
      }
    }
  }
  std::ranges::sort(near_, {}, [](const Near& each) { return each.node->object->name; });
}

std::vector<Pairs::Partner>& Pairs::partners_of(Node& node) const {
  if (node.partners) return *node.partners;
  node.partners.emplace();
  for (PackReader reader(node.object->visits); reader.has_more();) {
    const Visit visit = reader.visit();
    if (visit.watch == watch_.id) node.partners->push_back({visit.target, visit.since});
  }
  return *node.partners;
}

void Pairs::set_paired(Node& a, Node& b, bool is_paired, Time at, Cause cause) {
  for (const auto& [own, other] : {std::pair(&a, &b), std::pair(&b, &a)}) {
    std::vector<Partner>& partners = partners_of(*own);
    const std::string_view name = other->object->name;
    const auto place = std::ranges::lower_bound(partners, name, {}, &Partner::name);
    if ((place != partners.end() && place->name == name) == is_paired)
      throw DamagedTracker("only one object of a pair knows of it");
    // The other object's report may have begun it later than this one's time.
    if (!is_paired) at = std::max(at, place->since);
    is_paired ? partners.insert(place, {name, at}) : partners.erase(place);
    own->is_dirty = true;
    if (own->object->name > name) continue;
    const Event event{at,   own->object->name,     watch_.name,
                      name, own->object->position, is_paired ? Kind::kEnter : Kind::kExit,
                      cause};
    events_.push_back(event);
  }
}

void Pairs::settle(std::span<Object* const> unordered, Time at, Cause cause) {
  // Objects that were loaded together are close, in space and in memory.
  std::vector<Object*> movers(unordered.begin(), unordered.end());
  CancellableWorkspace workspace;
  cancellable_sort(movers, workspace, std::less());
  for (const Object* mover : movers) {
    if (mover->is_present) objects_.load_in(ruler_.windows(box_of(mover->position), reach_));
  }
  enter_loaded_objects();
  for (const Object* mover : movers) file(node_of(*mover));

  std::vector<std::string_view> parted;
  for (const Object* mover : movers) {
    check_for_interrupts();
    Node& node = node_of(*mover);
    find_near(node);
    parted.clear();
    auto near = near_.begin();
    for (const Partner& partner : partners_of(node)) {
      while (near != near_.end() && near->node->object->name < partner.name) ++near;
      if (near != near_.end() && near->node->object->name == partner.name) {
        near->enters = false;
      } else {
        parted.push_back(partner.name);
      }
    }
    for (const std::string_view name : parted) {
      const Object& other = objects_.named(name);
      enter_loaded_objects();
      set_paired(node, node_of(other), false, at, cause);
    }
    for (const auto [other, enters] : near_) {
      if (enters) set_paired(node, *other, true, at, cause);
    }
  }
  cancellable_sort(events_, workspace, [](const Event& a, const Event& b) {
    return std::tie(a.object, a.target) < std::tie(b.object, b.target);
  });
  for (const Event& event : events_)
    event.kind == Kind::kEnter ? log_.hold(event) : log_.add(event);
  events_.clear();
}

void Pairs::save() {
  ByteVector packed;
  for (const Node& node : nodes_) {
    if (!node.is_dirty) continue;
    Object& object = *node.object;
    packed.clear();
    const auto copy_others = [&](bool are_earlier) {
      for (PackReader reader(object.visits); reader.has_more();) {
        const Visit visit = reader.visit();
        if (are_earlier ? visit.watch < watch_.id : visit.watch > watch_.id)
          append_visit(packed, visit);
      }
    };
    copy_others(true);
    for (const auto [name, since] : *node.partners)
      append_visit(packed, {name, since, watch_.id, false, name < object.name});
    copy_others(false);
    object.visits = objects_.keep(packed);
    objects_.touch(object);
  }
}

}  // namespace geofence
