// geofence.safe_region(): a disc in which an object can change nothing.
//
// What hangs on two objects' distance, or on a circle around several, leaves each of them half the
// slack. So the regions hold together, as long as all come from one state of the tracker.
#include "pg/call.h"
#include "pg/postgis.h"
#include "pg/workspace.h"
#include "tracker/cache.h"
#include "tracker/fences.h"
#include "tracker/objects.h"
#include "tracker/rule_table.h"

namespace geofence {
namespace {

constexpr double kLargestRadius = 100'000;
constexpr int kCorners = 32;

// For rounding, and for PostGIS's.
constexpr double kCaution = 0.999;

class SafeRadius {
 public:
  SafeRadius(Tracker& tracker, Objects& objects, const Object& object)
      : tracker_(tracker), ruler_(tracker.ruler()), objects_(objects), object_(object) {}

  double find() {
    RuleTable rules(tracker_);
    rules.read_rules_of(
        object_.name, [](std::string_view) { return true; },
        [&](const RuleRow& row) { keep_rule(row, rules); });
    for (const Watch& watch : Watch::all_of(tracker_)) {
      visited_.clear();
      for (PackReader reader(object_.visits); reader.has_more();) {
        if (const Visit visit = reader.visit(); visit.watch == watch.id)
          visited_.push_back(visit.target);
      }
      if (watch.kind == WatchKind::kPairs) keep_pairs(watch);
      if (watch.kind == WatchKind::kFences) keep_fences(watch);
    }
    return radius_ * kCaution;
  }

 private:
  // To a radius that passes, within 5% of the largest. It tries no large one before a smaller has
  // passed, for those can be slow.
  void shrink_until(FunctionRef<bool(double)> is_safe) {
    double low = -40;  // As powers of two.
    double high = 0;
    bool has_passed = false;
    bool has_failed = false;
    while (high - low > 0.07) {
      const double middle = (low + high) / 2;
      const bool passes = is_safe(radius_ * std::exp2(middle));
      (passes ? low : high) = middle;
      (passes ? has_passed : has_failed) = true;
    }
    if (!has_passed) radius_ = 0;
    if (has_failed || !is_safe(radius_)) radius_ *= std::exp2(low);
  }

  // What the region has of everything within a radius.
  Cover cover_within(const Region& region, double radius) const {
    const Cover own = region.cover(object_.position);
    const Windows windows = ruler_.windows(box_of(object_.position), radius);
    const auto is_alike = [&](const Box& box) { return region.cover(box) == own; };
    return std::ranges::all_of(windows.boxes(), is_alike) ? own : Cover::kUnknown;
  }

  void keep_rule(const RuleRow& row, RuleTable& rules) {
    std::vector<Vector3> points;
    for (const std::string_view name : row.objects) {
      const Object& member = objects_.named(name);
      if (!member.is_present) return;
      points.push_back(ruler_.in_space(member.position));
    }
    const Condition condition(row, ruler_, workspace_);
    if (const Condition::Area* area = condition.area())
      return shrink_until(
          [&](double radius) { return cover_within(area->region, radius) != Cover::kUnknown; });
    if (row.kind == RuleKind::kNearest && !landmarks_)
      landmarks_.emplace(rules.read_landmarks(), ruler_);
    const double value = condition.measure().of(points, landmarks_ ? &*landmarks_ : nullptr);
    radius_ = std::min(radius_, condition.slack(value));
  }

  void keep_pairs(const Watch& watch) {
    for (const std::string_view name : visited_) {
      const double distance = ruler_.distance(object_.position, objects_.named(name).position);
      radius_ = std::clamp((watch.distance + watch.margin - distance) / 2, 0.0, radius_);
    }
    // In widening rings, until the nearest stranger has been seen.
    for (int widening = -1;; ++widening) {
      const double ring = std::ldexp(watch.distance, 2 * widening);
      std::vector<Object*> near;
      objects_.find_in(
          ruler_.windows(box_of(object_.position), watch.distance + 2 * std::min(ring, radius_)),
          near);
      for (const Object* other : near) {
        if (other == &object_ || std::ranges::binary_search(visited_, other->name)) continue;
        const double distance = ruler_.distance(object_.position, other->position);
        radius_ = std::clamp((distance - watch.distance) / 2, 0.0, radius_);
      }
      if (ring >= radius_) return;
    }
  }

  void keep_fences(const Watch& watch) {
    Relation table = watch.open_table();
    if (table == nullptr) return;
    Fences fences(tracker_, watch.require_fit(table, tracker_), table);
    // A watch with a confidence looks at the whole disc of the object's accuracy.
    const double blur = watch.confidence ? tracker_.options().radius_of(object_.accuracy) : 0;
    const auto is_visited = [&](const Fences::Fence* fence) {
      return std::ranges::binary_search(visited_, fence->target);
    };
    shrink_until([&](double radius) {
      return std::ranges::all_of(fences.find_one(object_.position, watch.distance + blur + radius),
                                 is_visited);
    });

    const double outer = watch.distance + watch.margin;
    const auto found = fences.find_one(object_.position, outer);
    const std::vector<Fences::Fence*> held(found.begin(), found.end());
    if (std::ranges::count_if(held, is_visited) < std::ssize(visited_)) radius_ = 0;
    for (Fences::Fence* fence : held) {
      const Region region(SerializedGeometry(varlena_bytes(fences.geometry_of(*fence))),
                          fences.space(), workspace_);
      shrink_until([&](double radius) {
        const double rest = outer - radius - blur;
        if (rest < 0) return cover_within(region, -rest) == Cover::kAll;
        const auto near = fences.find_one(object_.position, rest);
        return std::ranges::find(near, fence) != near.end();
      });
    }
    fences.close();
  }

  Tracker& tracker_;
  Ruler ruler_;
  Objects& objects_;
  const Object& object_;
  CancellableWorkspace workspace_;
  std::optional<Landmarks> landmarks_;
  std::vector<std::string_view> visited_;  // Under one watch, in order.
  double radius_ = kLargestRadius;
};

// A polygon inside the disc. In degrees it is inside an ellipse, each point of which is at the end
// of a way that is straight in the coordinates and no longer than the radius. It stops at the
// world's rim.
std::vector<Point> ring_within(Point centre, double radius, const Ruler& ruler) {
  Point axes{radius, radius};
  Box bounds = kEverywhere;
  if (ruler.is_lon_lat()) {
    axes.y = radius / (kEarth.greatest_radius() * kRadiansPerDegree);
    axes.x = axes.y / std::cos(std::max(std::abs(centre.y) - axes.y, 0.0) * kRadiansPerDegree);
    bounds = kWorld;
  }
  std::vector<Point> ring;
  for (int i = 0; i <= kCorners; ++i) {
    const double angle = 2 * std::numbers::pi * (i % kCorners) / kCorners;
    ring.push_back({std::clamp(centre.x + axes.x * std::cos(angle), bounds.x_min, bounds.x_max),
                    std::clamp(centre.y + axes.y * std::sin(angle), bounds.y_min, bounds.y_max)});
  }
  return ring;
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_safe_region) {
  const Oid schema = readable_tracker_named(PG_GETARG_DATUM(0));
  const std::string_view name = text_of(PG_GETARG_DATUM(1));
  MemoryContext result_context = CurrentMemoryContext;
  Datum result = 0;
  as_tracker_owner(schema, [&] {
    read_tracker(schema, [&](Tracker& tracker) {
      Objects objects(tracker, cache_of(schema).hints);
      const Object& object = objects.named(name);
      if (!object.is_present) return;
      const Point centre = object.position;
      const double radius = SafeRadius(tracker, objects, object).find();
      const int32_t srid = tracker.options().srid;
      // Rounding would spoil a disc that is hardly wider than its coordinates are exact.
      const bool is_point = radius <= 1e-12 * tracker.ruler().in_space(centre).length();
      const ByteVector bytes =
          is_point
              ? SerializedGeometry::from_point(centre, srid, Space::kPlane)
              : SerializedGeometry::from_ring(ring_within(centre, radius, tracker.ruler()), srid);
      result = call_pg([&] {
        MemoryContext own = MemoryContextSwitchTo(result_context);
        const Datum made = varlena_datum(bytes);
        MemoryContextSwitchTo(own);
        return made;
      });
    });
  });
  fcinfo->isnull = result == 0;
  return result;
}

}  // namespace geofence
