// Where an object with an uncertain position can be. The model is that of "Probabilistic Range
// Query over Uncertain Moving Objects in Constrained 2D Space".
#pragma once

#include "core/linework.h"

namespace geofence {

inline constexpr uint32_t kMinDiscEdges = 3;
inline constexpr uint32_t kDefaultDiscEdges = 64;
inline constexpr uint32_t kMaxDiscEdges = 10'000;

// A geometry of any type, valid or not, with its inside as Linework defines it. Lines are walls of
// no width, and points hinder nothing.
class Obstacle {
 public:
  // Keeps no reference. Throws InvalidArgument for curves and coordinates that are not finite.
  explicit Obstacle(const SerializedGeometry& geometry)
      : linework_(geometry.chains(), "an obstacle") {}

  const Box& box() const { return linework_.box(); }  // Empty if it hinders nothing.
  const Linework& linework() const { return linework_; }

 private:
  Linework linework_;
};

// The polygon inscribed in a disc, less the obstacles, less what cannot be reached from the centre.
// A centre inside an obstacle takes the nearest free part, or the whole polygon if none is free.
class UncertaintyRegion {
 public:
  // The candidates are the obstacles whose boxes meet ruler.windows(box_of(location), radius).
  // Neither their order nor any others change the result. Throws as LocalFrame does.
  UncertaintyRegion(const Ruler& ruler, Point location, double radius,
                    std::span<const Obstacle* const> obstacles, uint32_t edges,
                    Workspace& workspace);

  // The bytes give back the very same region, on machines of the same byte order. They hold the
  // location and the radius. from_bytes() throws DamagedTracker.
  ByteVector to_bytes() const;
  static UncertaintyRegion from_bytes(const Ruler& ruler, ByteSpan bytes);

  const LocalFrame& frame() const { return frame_; }

  // In the frame, with the inside on their left. There are none if the frame is_point().
  const Outline& rings() const { return rings_; }

 private:
  UncertaintyRegion(const LocalFrame& frame, uint32_t edges) : frame_(frame), edges_(edges) {}

  LocalFrame frame_;
  uint32_t edges_;
  Outline rings_;
};

}  // namespace geofence
