#include "core/segment_format.h"

#include "core/shape.h"

namespace geofence {
namespace {

constexpr uint64_t kLogBoxes = row_offset(LogPage::kMaxRows);
static_assert(kLogBoxes + LogPage::kMaxRows * sizeof(BoxEntry) <= kPageBytes);

}  // namespace

RowGeometry RowGeometry::of(const SerializedGeometry& geometry, Space space) {
  if (space == Space::kPlane) {
    const FloatBox box = geometry.box();
    return {widened(box), geometry.outline(box)};
  }
  const std::optional<Box3> around = geometry.geocentric_box();
  if (!around) return {};
  std::optional<Outline> outline = geometry.outline({-180, -90, 180, 90});
  // PostGIS needs a point outside the box to tell a polygon's inside from.
  const bool is_everywhere = std::max({around->low.x, around->low.y, around->low.z, -around->high.x,
                                       -around->high.y, -around->high.z}) <= -1;
  outline = outline && (outline->is_path || !is_everywhere) ? to_atlas(*outline) : std::nullopt;
  Box box = outline ? Box{} : Windows::of(around->expanded(kMarginOnSphere)).bounds();
  if (outline) {
    for (const Point vertex : outline->vertices) box.add(box_of(vertex));
  }
  return {box.is_empty() ? FloatBox{} : widened(rounded_out(box)), std::move(outline)};
}

NewRow NewRow::of(const SerializedGeometry& geometry, Space space, uint32_t block, uint16_t item,
                  Workspace& workspace) {
  const auto [box, outline] = RowGeometry::of(geometry, space);
  NewRow made{{box, 0, geometry.srid(), block, item, 0}, {}};
  if (outline) {
    made.row.flags = Row::kHasShape | (outline->is_path ? Row::kIsPath : 0);
    made.shape = build_shape(*outline, workspace);
  }
  return made;
}

uint64_t place_shape(uint64_t end, uint64_t shape_bytes, uint64_t largest_gap) {
  const uint64_t gap = round_up(end, kPageBytes) - end;
  return shape_bytes > gap && shape_bytes <= kPageBytes && gap <= largest_gap ? end + gap : end;
}

void LogPage::clear() {
  SegmentHeader empty{};
  empty.all_rows = empty.loose_rows = {kLogBoxes, 0, kMaxRows};
  empty.links_offset = empty.nodes_offset = empty.shapes_offset = kPageBytes;
  std::ranges::fill(page_, std::byte{0});
  store(page_.data(), empty);
}

std::optional<uint64_t> LogPage::find_room(uint64_t shape_bytes) const {
  constexpr uint64_t kRoom = uint64_t{kPages - 1} * kPageBytes;
  const SegmentHeader now = header();
  if (now.rows >= kMaxRows || now.shape_bytes > kRoom) return std::nullopt;
  const uint64_t at = place_shape(now.shape_bytes, shape_bytes);
  if (at + shape_bytes > kRoom) return std::nullopt;
  return kPageBytes + at;
}

void LogPage::add(const NewRow& added) {
  SegmentHeader now = header();
  const uint64_t at = place_shape(now.shape_bytes, added.shape.size());
  Row row = added.row;
  row.shape = static_cast<uint32_t>(at / kShapeAlignment);
  store(&page_[row_offset(now.rows)], row);
  store(&page_[kLogBoxes + now.rows * sizeof(BoxEntry)], BoxEntry{row.box, now.rows});
  now.count_row(row.srid);
  now.all_rows.leaves = now.loose_rows.leaves = now.rows;
  now.shape_bytes = at + added.shape.size();
  store(page_.data(), now);
}

}  // namespace geofence
