// The test of ST_DWithin for a point: the paper's WITHIN, on the same edge hashes. A point that is
// not inside is tested against the edges of the buckets that the distance reaches.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/metric.h"
#include "core/paged_bytes.h"
#include "core/shape.h"
#include "core/sphere.h"

namespace geofence {

enum class Nearness : uint8_t { kBeyond, kUncertain, kWithin };

// A distance that we can test. PostGIS decides about the others, or raises its error.
inline bool is_usable_distance(double distance) { return distance >= 0 && distance <= 1e30; }

// The angle beyond which nothing is within a usable distance on the sphere.
double angle_beyond(double distance, Metric metric);

// A point, and how far from it a row may be.
class Disc {
 public:
  // On the sphere the centre is in degrees. It must be finite.
  Disc(Space space, Metric metric, Point centre);

  void set_distance(double distance);  // A usable one.

  Point position() const { return position_; }  // In the plane or the atlas.

  // A row that is within the distance overlaps one of these.
  Windows windows() const;

  // `shape` is FlatBytes or PagedRange. Adds the number of edges looked at to `examined`.
  template <typename Bytes>
  Nearness test(Bytes shape, const Windows& windows, uint64_t& examined) const;

  // Appends every edge that may be within the distance, and some more. Appends none and gives
  // false if there are over `limit`, or if test_edges() could not do with them.
  template <typename Bytes>
  bool collect_edges(Bytes shape, const Windows& windows, size_t limit, std::vector<Edge>& edges,
                     uint64_t& examined) const;

  // As test(), for a point that is clearly outside a shape with this margin. The edges must have
  // been collected for a disc that holds this one.
  Nearness test_edges(std::span<const Edge> edges, double margin) const;

 private:
  class SphereJudge;

  template <typename Bytes>
  Nearness test_in_plane(Bytes shape, const ShapeHeader& header, const Box& window,
                         uint64_t& examined) const;
  template <typename Bytes>
  Nearness test_on_sphere(Bytes shape, const ShapeHeader& header, const Windows& windows,
                          uint64_t& examined) const;

  Space space_;
  Metric metric_;
  Point position_;
  Bearing bearing_{};
  double east_radius_ = 0;  // Metres per radian at the centre.
  double north_radius_ = 0;
  double distance_ = 0;
  double error_ = 0;  // Of PostGIS's distance and ours together, without what a shape adds.
};

}  // namespace geofence
