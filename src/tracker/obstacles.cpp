#include "tracker/obstacles.h"

#include "core/box_tree.h"
#include "pg/postgis.h"

extern "C" {
#include "access/table.h"
}

namespace geofence {
namespace {

constexpr int kNumber = column_of(TableId::kRegions, "number");

Obstacle obstacle_of(Datum geometry) {
  return Obstacle(SerializedGeometry(call_pg([&] { return straight_bytes(geometry); })));
}

}  // namespace

void Obstacles::open(const Watch& watch, Relation table) {
  table_ = table;
  const FenceColumns columns = watch.require_fit(table, tracker_);
  column_ = columns.geometry;
  if (OidIsValid(columns.index)) indexed_ = std::make_unique<Fences>(tracker_, columns, table);
}

void Obstacles::close() {
  if (indexed_) return indexed_->close();
  if (table_ != nullptr) call_pg([&] { table_close(table_, NoLock); });
}

void Obstacles::read_whole_table() {
  all_.emplace();
  call_pg([&] {
    for_each_fence(table_, column_, tracker_, [&](Datum geometry) {
      call_cpp(nullptr, [&] {
        if (all_->emplace_back(obstacle_of(geometry)).box().is_empty()) all_->pop_back();
      });
    });
  });
  std::vector<std::pair<uint64_t, Obstacle*>> order;
  for (Obstacle& each : *all_) order.emplace_back(curve_position(rounded_out(each.box())), &each);
  cancellable_sort(order, workspace_, std::less());
  std::vector<Obstacle> sorted;
  std::vector<Edge> diagonals;
  for (const auto& [position, each] : order) {
    const std::array corners = sorted.emplace_back(std::move(*each)).box().corners();
    diagonals.push_back({corners[0], corners[2]});
  }
  all_ = std::move(sorted);
  diagonals_ = EdgeBlocks(std::move(diagonals));
}

void Obstacles::add_candidates(const Box& window) {
  if (indexed_) {
    for (Fences::Fence* fence : indexed_->find_by_box(window)) {
      auto known = met_.find(fence);
      if (known == met_.end())
        known = met_.emplace(fence, obstacle_of(indexed_->geometry_of(*fence))).first;
      candidates_.push_back(&known->second);
    }
    return;
  }
  if (!all_) read_whole_table();
  diagonals_.any(window, [&](const Edge& diagonal) {
    candidates_.push_back(&(*all_)[&diagonal - diagonals_.edges().data()]);
    return false;
  });
}

UncertaintyRegion Obstacles::region_of(const PackedObject& object) {
  const double radius = tracker_.options().radius_of(object.accuracy);
  candidates_.clear();
  if (table_ != nullptr && radius > 0) {
    const Windows windows = tracker_.ruler().windows(box_of(object.position), radius);
    for (const Box& window : windows.boxes()) {
      add_candidates(window);
      // An obstacle's longitudes may run past 180.
      if (!tracker_.options().is_lon_lat) continue;
      if (window.x_min < 0)
        add_candidates({window.x_min + 360, window.y_min, window.x_max + 360, window.y_max});
      if (window.x_max > 0)
        add_candidates({window.x_min - 360, window.y_min, window.x_max - 360, window.y_max});
    }
  }
  return {tracker_.ruler(), object.position, radius, candidates_, kDefaultDiscEdges, workspace_};
}

std::optional<UncertaintyRegion> Obstacles::kept_region_of(const PackedObject& object) {
  const auto row = tracker_.table(TableId::kRegions).find(kNumber, Int64GetDatum(object.number));
  if (!row) return std::nullopt;
  UncertaintyRegion region = UncertaintyRegion::from_bytes(
      tracker_.ruler(), row->bytes(column_of(TableId::kRegions, "region")));
  if (region.frame().location() != object.position ||
      region.frame().radius() != tracker_.options().radius_of(object.accuracy)) {
    return std::nullopt;
  }
  return region;
}

void Obstacles::keep_regions(Objects& objects) {
  for (const Object& object : objects.all()) {
    if (!object.needs_region) continue;
    Table& table = tracker_.table(TableId::kRegions);
    const bool has_region = object.is_present && tracker_.options().radius_of(object.accuracy) > 0;
    const ByteVector bytes = has_region ? region_of(object).to_bytes() : ByteVector();
    const auto fill = [&](Values& values) {
      values.add_integer(object.number);
      values.add_bytes(bytes);
    };
    if (const auto row = table.find(kNumber, Int64GetDatum(object.number))) {
      has_region ? table.update(row->tid(), fill) : table.remove(row->tid());
    } else if (has_region) {
      table.insert(fill);
    }
  }
}

}  // namespace geofence
