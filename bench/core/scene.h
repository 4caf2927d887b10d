// The workload of "Probabilistic Range Query over Uncertain Moving Objects in Constrained 2D
// Space", and the paper's tactics.
#pragma once

#include "core/uncertainty.h"
#include "input.h"

namespace geofence::bench {

struct Tactics {
  bool uses_index = true;     // For the obstacles near a disc. Otherwise all their boxes are read.
  bool widest_first = false;  // These two are for obstacles that are taken away one by one.
  bool drops_early = false;   // What cannot be reached, and the obstacles that lie only there.
  bool screens = true;        // By boxes, before any overlay.
};

struct Fix {
  Point location;
  double radius;

  Box box() const { return box_of(location).expanded(radius); }
  bool reaches(const Box& other) const {
    return Ruler(false).least_distance(location, other) < radius;
  }
};

// An obstacle, as the core and GEOS each want it.
struct Wall {
  Obstacle obstacle;
  GeosGeometry geometry;

  const Box& box() const { return obstacle.box(); }
};

class Scene {
 public:
  // The paper's obstacles are all 40 by 10, which leaves "widest first" nothing to choose. Mixed
  // ones are a quarter to four times as long.
  explicit Scene(bool has_mixed_walls);

  struct Query {
    Box box;
    std::vector<Fix> fixes;  // Those whose boxes meet it, which the buckets would find.
  };
  const std::vector<Query>& queries() const { return queries_; }

  std::vector<const Wall*> walls_near(const Fix& fix, const Tactics& tactics) const;

 private:
  std::vector<Wall> walls_;
  std::unique_ptr<GEOSSTRtree, GeosDeleter<GEOSSTRtree_destroy_r>> index_;
  std::vector<Query> queries_;
};

// Throws for a null, which is how GEOS fails.
GeosGeometry own(GEOSGeometry* geometry);

GeosGeometry geos_rectangle(const Box& box);

}  // namespace geofence::bench
