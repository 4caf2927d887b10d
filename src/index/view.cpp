#include "index/view.h"

#include <algorithm>

#include "core/segment_builder.h"

namespace geofence {

void IndexView::open() {
  ++epoch_;
  segments_.clear();
  directory_ = Directory::read(index_);
  pause_point("view-listed");
  // Segments that are still listed keep their cached pages, unless VACUUM has marked rows in them.
  // It counts those before their TIDs can be used again. The log may have grown.
  std::erase_if(opened_, [&](const Opened& old) {
    return std::ranges::none_of(directory_.segments(), [&](const SegmentRef& listed) {
      return listed.id == old.id && listed.dead_rows == old.dead_rows;
    });
  });
  for (const SegmentRef& listed : directory_.readable()) {
    auto found = std::ranges::find(opened_, listed.id, &Opened::id);
    if (found == opened_.end()) {
      found = opened_.insert(found, {listed.id, listed.dead_rows,
                                     std::make_unique<Segment>(pool_, open_pages(index_, listed))});
    }
    segments_.push_back(found->segment.get());
  }
  log_is_indexed_ = false;
  is_open_ = true;
}

uint32_t IndexView::unindexed_rows() const {
  return directory_.log.exists() && !log_is_indexed_ ? segments_[0]->header().rows : 0;
}

void IndexView::index_log() {
  if (unindexed_rows() == 0) return;
  SegmentBuilder builder(workspace_);
  builder.add_live_rows(*segments_[0]);
  auto indexed = std::make_unique<Segment>(pool_, builder.finish());
  segments_[0] = indexed.get();
  std::ranges::find(opened_, directory_.log.id, &Opened::id)->segment = std::move(indexed);
  log_is_indexed_ = true;
  ++epoch_;
}

}  // namespace geofence
