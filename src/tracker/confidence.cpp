#include "tracker/confidence.h"

#include "core/locate.h"
#include "pg/postgis.h"

namespace geofence {
namespace {

constexpr size_t kSpreadPoints = 1024;

// Points that fill the region evenly, in the data's coordinates: a golden-ratio sequence in its
// box.
std::vector<Point> spread_over(const UncertaintyRegion& region, Workspace& workspace) {
  constexpr double kPlastic = 1.32471795724474602596;
  constexpr size_t kMostTries = 64 * kSpreadPoints;
  const LocalFrame& frame = region.frame();
  const ByteVector shape = build_shape(region.rings(), workspace);
  const Box box = load<ShapeHeader>(shape.data()).box;
  std::vector<Point> points;
  uint64_t examined = 0;
  for (size_t i = 1; i <= kMostTries && points.size() < kSpreadPoints; ++i) {
    const Point local{box.x_min + box.width() * std::fmod(i / kPlastic, 1),
                      box.y_min + box.height() * std::fmod(i / (kPlastic * kPlastic), 1)};
    if (locate(FlatBytes(shape), local, examined).location != Location::kOutside)
      points.push_back(frame.from_local(local));
  }
  if (points.empty()) points.push_back(frame.from_local(region.rings().vertices[0]));
  for (Point& point : points)
    point.x = frame.ruler().is_lon_lat() ? std::remainder(point.x, 360) : point.x;
  return points;
}

}  // namespace

const QueryRegion& Confidence::region_of(Fences& fences, Fences::Fence& fence) {
  auto known = regions_.find(&fence);
  if (known == regions_.end()) {
    const Datum geometry = fences.geometry_of(fence);
    const SerializedGeometry straight(call_pg([&] { return straight_bytes(geometry); }));
    known =
        regions_.try_emplace(&fence, tracker_.ruler(), straight, fences.space(), workspace_).first;
  }
  return known->second;
}

std::vector<Fences::Fence*> Confidence::likely_fences(Fences& fences, const PackedObject& object,
                                                      double distance,
                                                      FunctionRef<bool(double)> passes) {
  const auto within = [&](double reach) {
    const auto found = fences.find_one(object.position, reach);
    return std::vector(found.begin(), found.end());
  };
  const double radius = tracker_.options().radius_of(object.accuracy);
  if (LocalFrame(tracker_.ruler(), object.position, radius).is_point()) return within(distance);

  std::vector<Fences::Fence*> found = within(distance + radius);
  const auto certain =
      distance >= radius ? within(distance - radius) : std::vector<Fences::Fence*>();
  std::optional<UncertaintyRegion> position;
  Fences::Lists sampled;
  std::erase_if(found, [&](Fences::Fence* fence) {
    if (std::ranges::find(certain, fence) != certain.end()) return false;
    const QueryRegion& region = region_of(fences, *fence);
    if (region.cover(object.position, radius, workspace_) == Cover::kAll) return false;
    if (!position) position = obstacles_.region_of(object);
    if (distance == 0)
      return !passes(probability(*position, region, Pdf::kUniform, {}, workspace_));

    // What is within a distance of a fence is no polygon that we have, but the index can test
    // points.
    if (sampled.ends.empty()) fences.find(spread_over(*position, workspace_), distance, sampled);
    return !passes(1.0 * std::ranges::count(sampled.fences, fence) /
                   static_cast<double>(sampled.ends.size()));
  });
  return found;
}

}  // namespace geofence
