#include "clipping.h"

#include "core/probability.h"
#include "core/rings.h"
#include "core/trapezoids.h"
#include "geos_clipping.h"
#include "measure.h"

namespace geofence::bench {
namespace {

// A query in each method's form.
struct Asked {
  Box box;
  QueryRegion region;
  GeosQuery geos_query;
};

// The probability of one fix. Fixes are numbered through all queries.
using Chance = std::function<double(const Asked&, const Fix&, size_t number)>;

struct Method {
  std::string label;
  Chance chance;
};

UncertaintyRegion swept_region(const Scene& scene, const Fix& fix, const Tactics& tactics) {
  Workspace workspace;
  std::vector<const Obstacle*> obstacles;
  for (const Wall* wall : scene.walls_near(fix, tactics)) obstacles.push_back(&wall->obstacle);
  return {Ruler(false), fix.location, fix.radius, obstacles, kDefaultDiscEdges, workspace};
}

double share_of(const UncertaintyRegion& region, const Asked& asked) {
  Workspace workspace;
  return probability(region, asked.region, Pdf::kUniform, std::nullopt, workspace);
}

// Takes the walls away, and keeps the part that has the location. None of them may cover it.
Outline reached_part(const Outline& rings, const LocalFrame& frame,
                     std::span<const Wall* const> walls) {
  Workspace workspace;
  Outline polygons;
  for (const Wall* wall : walls) wall->obstacle.linework().add_near(frame, polygons, workspace);
  if (polygons.rings.empty()) return rings;
  const auto cut = cut_into_trapezoids(rings, polygons, frame.tolerance(), workspace);
  const auto home = std::ranges::find_if(cut, &Trapezoid::has_origin);
  if (home == cut.end()) throw std::runtime_error("a sweep has lost the location");
  const auto is_reached = [&](const Trapezoid& t) { return t.part == home->part; };
  return boundary_of(cut, is_reached, frame.tolerance(), workspace);
}

// One sweep takes all obstacles at once, so it has no order and nothing to drop early. To give it
// both, a sweep of the first goes ahead, and spares the others that lie beyond what it leaves.
double chance_by_two_sweeps(const Scene& scene, const Asked& asked, const Fix& fix,
                            const Tactics& tactics) {
  std::vector<const Wall*> walls = scene.walls_near(fix, tactics);
  std::erase_if(walls, [&](const Wall* wall) { return !fix.reaches(wall->box()); });
  const auto has_location = [&](const Wall* wall) { return wall->box().contains(fix.location); };
  if (walls.size() < 2 || std::ranges::any_of(walls, has_location))
    return share_of(swept_region(scene, fix, tactics), asked);

  Workspace workspace;
  const UncertaintyRegion disc(Ruler(false), fix.location, fix.radius, {}, kDefaultDiscEdges,
                               workspace);
  const LocalFrame& frame = disc.frame();
  const Outline first = reached_part(disc.rings(), frame, std::span(walls).first(1));
  Box extent;
  for (const Point vertex : first.vertices) extent.add(box_of(frame.from_local(vertex)));
  walls.erase(walls.begin());
  std::erase_if(walls, [&](const Wall* wall) { return !extent.overlaps(wall->box()); });
  const Outline rings = reached_part(first, frame, walls);

  const Point low = frame.to_local(asked.box.corners()[0]);
  const Point high = frame.to_local(asked.box.corners()[2]);
  double inside = 0;
  std::vector<Point> spare;
  for (size_t i = 0; i < rings.rings.size(); ++i) {
    std::vector<Point> ring(ring_of(rings, i).begin(), ring_of(rings, i).end());
    clip_ring({low.x, low.y, high.x, high.y}, ring, spare);
    inside += signed_area(ring);
  }
  return inside / signed_area(rings);
}

// What the product does before it looks for obstacles,
Chance after_cover(const Chance& chance) {
  return [=](const Asked& asked, const Fix& fix, size_t number) {
    Workspace workspace;
    const Cover cover = asked.region.cover(fix.location, fix.radius, workspace);
    if (cover == Cover::kUnknown) return chance(asked, fix, number);
    return cover == Cover::kAll ? 1.0 : 0.0;
  };
}

// and the same for a rectangle.
Chance after_boxes(const Chance& chance) {
  return [=](const Asked& asked, const Fix& fix, size_t number) {
    if (asked.box.contains(fix.box())) return 1.0;
    return fix.reaches(asked.box) ? chance(asked, fix, number) : 0.0;
  };
}

Chance by_sweep(const Scene& scene, const Tactics& tactics) {
  const Chance chance = [&scene, tactics](const Asked& asked, const Fix& fix, size_t) {
    return tactics.drops_early ? chance_by_two_sweeps(scene, asked, fix, tactics)
                               : share_of(swept_region(scene, fix, tactics), asked);
  };
  return tactics.screens ? after_cover(chance) : chance;
}

Chance by_geos(const Scene& scene, const GeosMethod& method) {
  const Chance chance = [&scene, method](const Asked& asked, const Fix& fix, size_t) {
    return asked.geos_query.share_of(geos_region(scene, fix, method).get(), method);
  };
  return method.tactics.screens ? after_boxes(chance) : chance;
}

// The first method is the one that the others are held against.
void race(const Scene& scene, const std::vector<Method>& methods) {
  std::vector<std::vector<double>> chances(methods.size());
  std::vector<std::function<void()>> jobs;
  std::vector<Asked> all_asked;
  for (const Scene::Query& query : scene.queries()) {
    Workspace workspace;
    const ByteVector bytes = SerializedGeometry::from_corners(query.box.corners(), 0);
    all_asked.push_back({query.box,
                         {Ruler(false), SerializedGeometry(bytes), Space::kPlane, workspace},
                         GeosQuery(query.box)});
  }
  for (size_t i = 0; i < methods.size(); ++i) {
    jobs.emplace_back([&, i] {
      chances[i].clear();
      for (size_t query = 0; query < all_asked.size(); ++query) {
        for (const Fix& fix : scene.queries()[query].fixes)
          chances[i].push_back(methods[i].chance(all_asked[query], fix, chances[i].size()));
      }
    });
  }
  const std::vector<double> seconds = median_seconds(jobs);
  for (size_t i = 0; i < methods.size(); ++i) {
    const auto agree = [](double a, double b) { return std::abs(a - b) <= 1e-6; };
    if (!std::ranges::equal(chances[i], chances[0], agree))
      throw std::runtime_error("the probabilities differ for: " + methods[i].label);
    std::printf("  %-62s %7.2f ms %6.2f\n", methods[i].label.c_str(),
                1000 * seconds[i] / static_cast<double>(all_asked.size()), seconds[i] / seconds[0]);
  }
}

void race_at_query_time(const Scene& scene) {
  using enum Subtraction;
  const Tactics all{.widest_first = true, .drops_early = true};
  const auto without = [&](bool Tactics::*tactic) {
    Tactics rest = all;
    rest.*tactic = false;
    return rest;
  };
  race(scene,
       {{"the sweep, with the index and screening", by_sweep(scene, {})},
        {"  without the index", by_sweep(scene, {.uses_index = false})},
        {"  without screening", by_sweep(scene, {.screens = false})},
        {"  dropping early, after any one obstacle", by_sweep(scene, {.drops_early = true})},
        {"  dropping early, after the widest", by_sweep(scene, all)},
        {"GEOS, differences one by one, with all four tactics", by_geos(scene, {all, kOneByOne})},
        {"  without the index", by_geos(scene, {without(&Tactics::uses_index), kOneByOne})},
        {"  without widest first", by_geos(scene, {without(&Tactics::widest_first), kOneByOne})},
        {"  without dropping early", by_geos(scene, {without(&Tactics::drops_early), kOneByOne})},
        {"  without screening", by_geos(scene, {without(&Tactics::screens), kOneByOne})},
        {"GEOS, one difference from the obstacles' union", by_geos(scene, {{}, kUnion})},
        {"  an overlay with the query, for a rectangle clip",
         by_geos(scene, {{}, kUnion, Meeting::kOverlay})},
        {"  and the prepared query before it", by_geos(scene, {{}, kUnion, Meeting::kPrepared})},
        {"GEOS, a buffer of 0 with the obstacles as holes", by_geos(scene, {{}, kBuffer})}});
}

// GEOS is given plain coordinates, which it reads faster than WKB.
void race_precomputed(const Scene& scene) {
  std::vector<ByteVector> bytes;
  std::vector<Outline> rings;
  for (const Scene::Query& query : scene.queries()) {
    for (const Fix& fix : query.fixes) {
      bytes.push_back(swept_region(scene, fix, {}).to_bytes());
      rings.push_back(zone_of(geos_region(scene, fix, {{}, Subtraction::kUnion})).polygon);
    }
  }
  const auto by_kept_polygon = [&](Meeting meeting) {
    return after_boxes([&rings, meeting](const Asked& asked, const Fix&, size_t number) {
      return asked.geos_query.share_of(geos_polygon(rings[number]).get(),
                                       {{}, Subtraction::kUnion, meeting});
    });
  };
  const auto by_kept_bytes = [&](const Asked& asked, const Fix&, size_t number) {
    return share_of(UncertaintyRegion::from_bytes(Ruler(false), bytes[number]), asked);
  };
  race(scene, {{"precomputed: the core", after_cover(by_kept_bytes)},
               {"precomputed: GEOS, a rectangle clip", by_kept_polygon(Meeting::kRectangleClip)},
               {"precomputed: GEOS, an overlay", by_kept_polygon(Meeting::kOverlay)}});
}

}  // namespace

void compare_clipping() {
  for (const bool has_mixed_walls : {false, true}) {
    std::printf(
        "\nclipping, obstacles of %s by 10: a query in processor time, and over the core's; GEOS "
        "%s\n",
        has_mixed_walls ? "10 to 160" : "40", GEOSversion());
    const Scene scene(has_mixed_walls);
    race_at_query_time(scene);
    if (!has_mixed_walls) race_precomputed(scene);
  }
}

}  // namespace geofence::bench
