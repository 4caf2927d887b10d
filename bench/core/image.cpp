#include "image.h"

#include "core/shape.h"

namespace geofence::bench {

std::unique_ptr<SegmentImage> build_image(const std::vector<Zone>& zones, Workspace& workspace) {
  SegmentBuilder builder(workspace);
  for (uint32_t number = 0; number < zones.size(); ++number) {
    builder.add({widened(rounded_out(zones[number].box)), 0, 0, number, 1, Row::kHasShape},
                build_shape(zones[number].polygon, workspace));
  }
  return builder.finish();
}

}  // namespace geofence::bench
