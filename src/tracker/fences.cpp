#include "tracker/fences.h"

#include "index/rows.h"
#include "tracker/searchers.h"

extern "C" {
#include "access/table.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// Equal radii let the index remember what it has found, so there are four to each power of two.
double rounded_up(double radius) {
  int exponent = 0;
  const double fraction = std::frexp(radius, &exponent);
  return std::ldexp(std::ceil(fraction * 8) / 8, exponent);
}

}  // namespace

Fences::Fences(Tracker& tracker, FenceColumns columns, Relation table)
    : tracker_(tracker),
      table_(table),
      columns_(columns),
      index_(call_pg([&] { return index_open(columns.index, AccessShareLock); })),
      space_(call_pg([&] { return space_of(index_->rd_opcintype[0]); })),
      exact_(space_) {
  call_pg([&] {
    rows_ = table_index_fetch_begin(table);
    slot_ = table_slot_create(table, nullptr);
    scratch_ =
        AllocSetContextCreate(CurrentMemoryContext, "geofence fence", ALLOCSET_DEFAULT_SIZES);

    if (columns_.key == InvalidAttrNumber) return;
    // As "key::text" does. But a user's own cast would run with the rights of the tracker's owner.
    const Oid key_type = TupleDescAttr(RelationGetDescr(table), columns_.key - 1)->atttypid;
    Oid function = InvalidOid;
    key_has_cast_ = find_coercion_pathway(TEXTOID, key_type, COERCION_EXPLICIT, &function) ==
                        COERCION_PATH_FUNC &&
                    function < FirstNormalObjectId && get_func_nargs(function) == 1;
    bool is_varlena = false;
    if (!key_has_cast_) getTypeOutputInfo(key_type, &function, &is_varlena);
    fmgr_info(function, &key_to_text_);
  });
}

void Fences::close() {
  for (std::unique_ptr<Searcher>& searcher : searchers_) {
    if (searcher) keep_searcher(table_, index_, std::move(searcher));
  }
  call_pg([&] {
    ExecDropSingleTupleTableSlot(slot_);
    table_index_fetch_end(rows_);
    index_close(index_, NoLock);
    table_close(table_, NoLock);
  });
}

// Into slot_. Raises.
bool Fences::fetch(const Fence& fence) {
  ItemPointerData tid = fence.tid;
  bool has_more = false;
  return table_index_fetch_tuple(rows_, &tid, tracker_.snapshot(), slot_, &has_more, nullptr);
}

Fences::Fence& Fences::fence_at(const Row& row) {
  const ItemPointerData tid = tid_of(row);
  const auto hash = static_cast<uint32_t>(tid_number(tid) * 0x9e3779b97f4a7c15 >> 32);
  const std::optional<uint32_t> known = by_tid_.find(
      hash, [&](uint32_t place) { return tid_number(met_[place].tid) == tid_number(tid); });
  if (known) return met_[*known];
  by_tid_.make_room(met_.size() + 1);
  Fence& fence = met_.emplace_back();
  by_tid_.add(hash);
  fence.tid = tid;
  call_in(scratch_, [&] {
    fence.is_visible = fetch(fence);
    if (!fence.is_visible) return;
    bool is_null = false;
    if (row.srid != tracker_.options().srid) {
      const Datum geometry = slot_getattr(slot_, columns_.geometry, &is_null);
      if (!is_null) require_fence_srid(table_, geometry, tracker_.options().srid, tracker_.name());
    }
    if (columns_.key == InvalidAttrNumber) return;
    const Datum key = slot_getattr(slot_, columns_.key, &is_null);
    if (is_null) elog(ERROR, "a primary key is null");
    const std::string_view target =
        text_of(key_has_cast_ ? FunctionCall1(&key_to_text_, key)
                              : CStringGetTextDatum(OutputFunctionCall(&key_to_text_, key)));
    fence.target = call_cpp(nullptr, [&] { return targets_.keep(target); });
  });
  return fence;
}

Datum Fences::geometry_of(Fence& fence) {
  if (fence.geometry != 0) return fence.geometry;
  return fence.geometry = call_pg([&] {
           bool is_null = true;
           const Datum stored = fetch(fence) ? slot_getattr(slot_, columns_.geometry, &is_null) : 0;
           if (is_null) elog(ERROR, "a fence that the index lists has no geometry");
           return PointerGetDatum(PG_DETOAST_DATUM_COPY(stored));
         });
}

const EdgeBlocks& Fences::edges_of(Fence& fence) {
  if (fence.edges) return *fence.edges;
  const Datum geometry = geometry_of(fence);
  const SerializedGeometry straight(call_pg([&] { return straight_bytes(geometry); }));
  fence.edges = std::make_unique<EdgeBlocks>(straight.edges());
  return *fence.edges;
}

Searcher& Fences::searcher_for(Lookup lookup, Predicate predicate) {
  std::unique_ptr<Searcher>& searcher = searchers_[lookup];
  if (!searcher) searcher = take_searcher(table_, index_, tracker_.snapshot());
  searcher->aim(predicate, true);
  return *searcher;
}

void Fences::add_matches(Searcher& searcher, std::span<const Hit> hits, size_t first_point) {
  for (const Hit& hit : hits) {
    const Row row = searcher.row(hit);
    if (row.is_dead()) continue;
    Fence& fence = fence_at(row);
    if (fence.is_visible)
      matches_.push_back({&fence, static_cast<uint32_t>(first_point + hit.probe), !hit.recheck});
  }
}

// Appends to matches_. With no distances it asks which fences cover the points.
void Fences::search(Lookup lookup, std::span<const Point> points, const double* distances) {
  Searcher& searcher = distances == nullptr ? searcher_for(kCover, Predicate::kCovers)
                                            : searcher_for(lookup, Predicate::kWithinDistance);
  for (size_t done = 0; done < points.size();) {
    check_for_interrupts();
    const size_t before = matches_.size();
    done += searcher.search_points(
        points.subspan(done, std::min(kBatchSize, points.size() - done)), tracker_.options().srid,
        distances == nullptr ? nullptr : distances + done, [&](std::span<const Hit> hits) {
          matches_.resize(before);
          add_matches(searcher, hits, done);
        });
  }
}

bool Fences::has_edge_within(Fence& fence, Point point, double distance) {
  const Ruler ruler = tracker_.ruler();
  const Windows windows = ruler.windows(box_of(point), distance);
  return std::ranges::any_of(windows.boxes(), [&](const Box& window) {
    return edges_of(fence).any(window, [&](const Edge& edge) {
      return ruler.distance(point, edge, distance) <= distance;
    });
  });
}

// PostGIS and the index would measure these in degrees. The index finds what may be in reach, and
// we measure in metres. On entry matches_ has the fences that cover the points.
void Fences::add_near_in_degrees(Lookup lookup, std::span<const Point> points, double distance) {
  std::vector<Point> centres;
  std::vector<double> radii;
  std::vector<uint32_t> owners;
  for (uint32_t i = 0; i < points.size(); ++i) {
    const Point spread = tracker_.ruler().spread(box_of(points[i]), distance);
    const double radius = rounded_up(std::hypot(spread.x, spread.y));
    for (const double turn : {0.0, -360.0, 360.0}) {
      if (turn != 0 && (spread.x >= 360 || std::abs(points[i].x + turn) - spread.x > 180)) continue;
      centres.push_back({points[i].x + turn, points[i].y});
      radii.push_back(radius);
      owners.push_back(i);
    }
  }
  const size_t covering = matches_.size();
  search(lookup, centres, radii.data());
  size_t kept = covering;
  for (size_t i = covering; i < matches_.size(); ++i) {
    const Match match{matches_[i].fence, owners[matches_[i].point], true};
    const auto own = std::ranges::equal_range(std::span(matches_).first(covering), match.point, {},
                                              &Match::point);
    if (std::ranges::find(own, match.fence, &Match::fence) == own.end() &&
        has_edge_within(*match.fence, points[match.point], distance)) {
      matches_[kept++] = match;
    }
  }
  matches_.resize(kept);
}

void Fences::list_matches(size_t points, Lists& found) {
  const auto order = [](const Match& a, const Match& b) {
    return a.point != b.point ? a.point < b.point : a.fence->target < b.fence->target;
  };
  if (!std::ranges::is_sorted(matches_, order)) std::ranges::sort(matches_, order);
  // Rows may share a key until a deferred constraint is checked.
  const auto is_same = [&](const Fence& a, const Fence& b) {
    return columns_.key != InvalidAttrNumber ? a.target == b.target : &a == &b;
  };
  found.fences.clear();
  found.ends.clear();
  auto match = matches_.begin();
  for (uint32_t point = 0; point < points; ++point) {
    for (const Fence* last = nullptr; match != matches_.end() && match->point == point; ++match) {
      if (last != nullptr && is_same(*last, *match->fence)) continue;
      last = found.fences.emplace_back(match->fence);
    }
    found.ends.push_back(static_cast<uint32_t>(found.fences.size()));
  }
}

void Fences::find(Lookup lookup, std::span<const Point> points, double distance, Lists& found) {
  const double for_index = is_in_degrees() ? 0 : distance;
  const std::vector<double> distances(for_index > 0 ? points.size() : 0, for_index);
  matches_.clear();
  search(lookup, points, for_index > 0 ? distances.data() : nullptr);
  std::erase_if(matches_, [&](const Match& match) {
    return !match.is_certain &&
           !exact_.reaches(geometry_of(*match.fence), points[match.point], for_index);
  });
  if (for_index != distance) add_near_in_degrees(lookup, points, distance);
  list_matches(points.size(), found);
}

void Fences::find(std::span<const Point> points, double distance, Lists& found) {
  find(kDistance, points, distance, found);
}

std::span<Fences::Fence* const> Fences::find_one(Point point, double distance) {
  find(kOther, std::span(&point, 1), distance, one_);
  return one_.of(0);
}

std::span<Fences::Fence* const> Fences::find_roughly(Point point, double radius) {
  matches_.clear();
  for (const double turn : {0.0, -360.0, 360.0}) {
    const Point centre{point.x + turn, point.y};
    if (turn == 0 || (is_in_degrees() && std::abs(centre.x) - radius <= 180))
      search(kOther, std::span(&centre, 1), &radius);
  }
  list_matches(1, one_);
  return one_.of(0);
}

std::span<Fences::Fence* const> Fences::find_by_box(const Box& box) {
  Searcher& searcher = searcher_for(kOther, Predicate::kIntersects);
  const ByteVector probe = SerializedGeometry::from_corners(box.corners(), tracker_.options().srid);
  searcher.search(SerializedGeometry(probe), 0, [&](std::span<const Hit> hits) {
    matches_.clear();
    add_matches(searcher, hits, 0);
  });
  list_matches(1, one_);
  return one_.of(0);
}

bool Fences::is_within(Fence& fence, const Edge& edge, double distance) {
  const Datum shape = geometry_of(fence);
  if (!is_in_degrees()) return exact_.reaches(shape, edge, distance);

  // The edge may run past the antimeridian. Where it does not meet the fence, the two are closest
  // at a vertex of one of them.
  const Ruler ruler = tracker_.ruler();
  for (const double turn : {0.0, -360.0, 360.0}) {
    const std::optional<Edge> part =
        clip({{edge.a.x + turn, edge.a.y}, {edge.b.x + turn, edge.b.y}}, kWorld);
    if (!part) continue;
    if (exact_.reaches(shape, *part, 0)) return true;
    if (distance == 0) continue;
    if (has_edge_within(fence, part->a, distance) || has_edge_within(fence, part->b, distance))
      return true;
    const auto has_near_end = [&](const Edge& own) {
      return ruler.distance(own.a, *part, distance) <= distance ||
             ruler.distance(own.b, *part, distance) <= distance;
    };
    const Windows windows = ruler.windows(box_of(*part), distance);
    for (const Box& window : windows.boxes()) {
      if (edges_of(fence).any(window, has_near_end)) return true;
    }
  }
  return false;
}

}  // namespace geofence
