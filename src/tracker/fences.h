// The fences of one watch, searched through their geofence index for one round. Throws.
#pragma once

#include <deque>

#include "core/arena.h"
#include "core/edge_blocks.h"
#include "core/place_index.h"
#include "index/searcher.h"
#include "pg/exact_test.h"
#include "tracker/watch.h"

namespace geofence {

class Fences {
 public:
  struct Fence {
    ItemPointerData tid;
    bool is_visible = false;
    std::string_view target;
    Datum geometry = 0;                 // Read when first needed,
    std::unique_ptr<EdgeBlocks> edges;  // as are these.
  };

  // The fences that each of several points has found, in order of target.
  struct Lists {
    std::vector<Fence*> fences;
    std::vector<uint32_t> ends;

    std::span<Fence* const> of(size_t point) const {
      const uint32_t first = point > 0 ? ends[point - 1] : 0;
      return {fences.data() + first, ends[point] - first};
    }
  };

  // Takes over the open table. It must be made before the snapshot is taken that searches use.
  // With no key, targets are empty.
  Fences(Tracker& tracker, FenceColumns columns, Relation table);
  void close();

  Space space() const { return space_; }

  // The fences that cover each point, or are within `distance` of it. Distances are the tracker's.
  void find(std::span<const Point> points, double distance, Lists& found);

  // The same for one point. Searches by this do not disturb what the index remembers for find().
  std::span<Fence* const> find_one(Point point, double distance);

  // Those fences, and perhaps more, for a distance in degrees if the fences are such geometries.
  std::span<Fence* const> find_roughly(Point point, double radius);

  // For geometries: those whose boxes may meet this one.
  std::span<Fence* const> find_by_box(const Box& box);

  // For an edge that is straight as the fences' own are.
  bool is_within(Fence& fence, const Edge& edge, double distance);

  Datum geometry_of(Fence& fence);
  const EdgeBlocks& edges_of(Fence& fence);

 private:
  struct Match {
    Fence* fence;
    uint32_t point;
    bool is_certain;
  };
  enum Lookup { kCover, kDistance, kOther, kLookups };

  bool is_in_degrees() const { return space_ == Space::kPlane && tracker_.options().is_lon_lat; }
  Searcher& searcher_for(Lookup lookup, Predicate predicate);
  void add_matches(Searcher& searcher, std::span<const Hit> hits, size_t first_point);
  void search(Lookup lookup, std::span<const Point> points, const double* distances);
  void find(Lookup lookup, std::span<const Point> points, double distance, Lists& found);
  void add_near_in_degrees(Lookup lookup, std::span<const Point> points, double distance);
  void list_matches(size_t points, Lists& found);
  Fence& fence_at(const Row& row);
  bool fetch(const Fence& fence);
  bool has_edge_within(Fence& fence, Point point, double distance);

  Tracker& tracker_;
  Relation table_;
  FenceColumns columns_;
  Relation index_;
  Space space_;
  ExactTest exact_;
  IndexFetchTableData* rows_ = nullptr;
  TupleTableSlot* slot_ = nullptr;
  FmgrInfo key_to_text_{};
  bool key_has_cast_ = false;
  MemoryContext scratch_ = nullptr;

  std::array<std::unique_ptr<Searcher>, kLookups> searchers_;
  std::deque<Fence> met_;
  PlaceIndex by_tid_;
  Arena targets_;
  std::vector<Match> matches_;
  Lists one_;
};

}  // namespace geofence
