// What a proximity rule asks of its objects' positions.
//
// Positions in degrees become points in space, and a rule's distance becomes the chord under an arc
// that long on the mean sphere. From there on everything is Euclidean, with no seam or pole.
#pragma once

#include <memory>
#include <string_view>

#include "core/landmarks.h"
#include "core/region.h"

namespace geofence {

enum class RuleKind : uint8_t { kTogether, kApart, kNear, kAway, kInside, kNearest };

inline constexpr size_t kMaxRuleObjects = 10'000;

// A rule as it is stored. It points into whatever it was read from.
struct RuleRow {
  std::string_view name;
  RuleKind kind;
  std::vector<std::string_view> objects;  // Each once.
  double distance;
  Point point;    // For near and away, and the landmark's for nearest.
  ByteSpan area;  // For inside.
  size_t k;
};

struct Ball {
  Vector3 centre;
  double radius;

  static Ball around(const Box& box, const Ruler& ruler);
};

// The closed range that a measure is known to lie in.
struct Range {
  double low = -kInfinity;
  double high = kInfinity;
};

// A number that the positions give. But for kLead, a subset's is never larger.
struct Measure {
  enum Kind : uint8_t {
    kDiameter,  // Of the smallest enclosing circle.
    kFarthest,  // The greatest distance from the anchor.
    kClosest,   // The least distance from the anchor, negated.
    kLead,      // Landmarks::lead_of_others().
  };

  Kind kind;
  Vector3 anchor;
  size_t k;

  bool is_same(const Measure& other) const {
    return kind == other.kind && (anchor - other.anchor).length() == 0 && k == other.k;
  }

  // Only kLead needs the landmarks.
  double of(std::span<const Vector3> points, const Landmarks* landmarks) const;

  // For any points in the balls. It may give up on the high end once the low one is past `enough`.
  Range over(std::span<const Ball> balls, const Landmarks* landmarks, double enough) const;
};

class Condition {
 public:
  Condition(const RuleRow& row, const Ruler& ruler, Workspace& workspace);

  RuleKind kind() const { return kind_; }

  // For inside. The rest is for the other kinds.
  struct Area {
    ByteVector geometry;
    Region region;
  };
  const Area* area() const { return area_.get(); }

  const Measure& measure() const { return measure_; }
  double threshold() const { return threshold_; }

  // Nothing if that depends on where in the range the measure is.
  std::optional<bool> holds(Range range) const;

  // How far each object may move before the answer can change.
  double slack(double value) const;

 private:
  RuleKind kind_;
  Measure measure_;
  double threshold_;
  std::unique_ptr<Area> area_;
};

}  // namespace geofence
