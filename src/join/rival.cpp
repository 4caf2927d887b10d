// A join's other fast plan takes the fences one by one, and looks their points up in a GiST index.
// PostGIS prices that with a fixed share of the points per fence, and with a cost per call far
// above its time. So it would lose against many small fences, and win against a few large ones,
// both wrongly. We know the fences' boxes, and price it from those, on the scale of our own costs.
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/metric.h"
#include "index/am.h"
#include "index/cost.h"
#include "index/view.h"
#include "join/clause.h"
#include "join/planner.h"
#include "pg/guard.h"
#include "pg/histogram.h"
#include "pg/postgis.h"

extern "C" {
#include "access/genam.h"
#include "catalog/pg_statistic.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

// In units of cpu_tuple_cost, of which a row of a GeofenceJoin over a sequential scan takes three.
constexpr double kCostPerFence = 1000;
constexpr double kCostPerFetch = 20;
constexpr double kCostPerCall = 60;

// The chance that we accept of taking a join from an index that would have been faster.
constexpr double kRisk = 0.1;

struct BoxSample {
  static constexpr size_t kSize = 32;

  std::array<FloatBox, kSize> boxes;
  size_t size;
};

// Throws. Rows are stored along a curve, so even steps spread the sample over the map.
BoxSample sample_boxes(IndexView& view) {
  BoxSample sample{};
  uint64_t rows = 0;
  for (const Segment* segment : view.segments()) rows += segment->header().rows;
  const uint64_t step = divide_up(std::max<uint64_t>(rows, 1), sample.boxes.size());
  uint64_t next = step / 2;
  for (Segment* segment : view.segments()) {
    for (; next < segment->header().rows; next += step) {
      const Row row = segment->row(static_cast<uint32_t>(next));
      if (!row.is_dead()) sample.boxes.at(sample.size++) = row.box;
    }
    next -= segment->header().rows;
  }
  return sample;
}

// The value of a constant or parameter, or about the median of a column.
std::optional<double> typical_value(PlannerInfo* root, Node* expression) {
  if (Node* known = estimate_expression_value(root, expression); IsA(known, Const)) {
    return castNode(Const, known)->constisnull ? 0
                                               : DatumGetFloat8(castNode(Const, known)->constvalue);
  }
  VariableStatData column;
  examine_variable(root, strip_implicit_coercions(expression), 0, &column);
  std::optional<double> value;
  for (const int kind : {STATISTIC_KIND_MCV, STATISTIC_KIND_HISTOGRAM}) {
    AttStatsSlot slot;
    if (!HeapTupleIsValid(column.statsTuple) ||
        !get_attstatsslot(&slot, column.statsTuple, kind, InvalidOid, ATTSTATSSLOT_VALUES))
      continue;
    Oid output = InvalidOid;
    bool is_varlena = false;
    getTypeOutputInfo(slot.valuetype, &output, &is_varlena);
    value = strtod(OidOutputFunctionCall(output, slot.values[slot.nvalues / 2]), nullptr);
  }
  ReleaseVariableStats(column);
  return value;
}

// What the other index searches for a fence.
Box3 search_box_for(const FloatBox& box, Space space, double distance) {
  if (space == Space::kPlane)
    return Box3{{box.x_min, box.y_min, 0}, {box.x_max, box.y_max, 0}}.expanded(distance);
  const Vector3 centre = Face::under(box.centre()).direction_of(box.centre());
  const double radius =
      box.longer_side() / 2 / centre.length() + distance / Metric::wgs84().major_axis;
  return Box3::around(centre * (1 / centre.length())).expanded(radius);
}

// The share of the probes that lie in one fence's box.
std::optional<double> share_per_fence(PlannerInfo* root, const SpatialClause& clause) {
  const Space space = space_of(clause.index->opcintype[0]);
  const std::optional<double> distance =
      clause.distance != nullptr ? typical_value(root, reinterpret_cast<Node*>(clause.distance))
                                 : 0;
  if (!distance) return std::nullopt;
  VariableStatData column;
  examine_variable(root, reinterpret_cast<Node*>(clause.probe), 0, &column);
  const std::optional<SpatialHistogram> histogram = SpatialHistogram::of(column, space);
  ReleaseVariableStats(column);
  if (!histogram) return std::nullopt;

  Relation index = index_open(clause.index->indexoid, NoLock);
  const BoxSample sample = call_cpp(index, [&] {
    IndexView view(index, 0);
    return view.read([&] { return sample_boxes(view); });
  });
  index_close(index, NoLock);
  if (sample.size == 0) return std::nullopt;

  std::array<double, BoxSample::kSize> shares{};
  for (size_t i = 0; i < sample.size; ++i)
    shares[i] = histogram->share_in(search_box_for(sample.boxes[i], space, *distance));
  std::sort(shares.begin(), shares.begin() + sample.size);
  // A few fences often hold most of the points, and we do not know which ones a filter picks. So we
  // leave out the busiest, as many as it may well miss. In doubt, the user's earlier plan stays.
  const RelOptInfo* fences = clause.index->rel;
  const double quiet =
      fences->baserestrictinfo != NIL ? std::pow(kRisk, 1 / clamp_row_est(fences->rows)) : 1;
  const auto count = static_cast<size_t>(std::ceil(quiet * static_cast<double>(sample.size)));
  return std::accumulate(shares.begin(), shares.begin() + count, 0.0) / static_cast<double>(count);
}

// The scan of another kind of index for `source` that the path rests on, if any.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the path.
const IndexPath* rival_scan(Path* path, const RestrictInfo* source) {
  ListCell* cell = nullptr;
  if (IsA(path, BitmapHeapPath))
    return rival_scan(castNode(BitmapHeapPath, path)->bitmapqual, source);
  if (IsA(path, BitmapAndPath)) {
    foreach (cell, castNode(BitmapAndPath, path)->bitmapquals) {
      if (const IndexPath* scan = rival_scan(static_cast<Path*>(lfirst(cell)), source)) return scan;
    }
  } else if (IsA(path, IndexPath) && !is_geofence_index(castNode(IndexPath, path)->indexinfo)) {
    foreach (cell, castNode(IndexPath, path)->indexclauses) {
      if (lfirst_node(IndexClause, cell)->rinfo == source) return castNode(IndexPath, path);
    }
  }
  return nullptr;
}

void reprice(PlannerInfo* root, RelOptInfo* rel, const SpatialClause& clause) {
  std::optional<double> share;
  ListCell* cell = nullptr;
  foreach (cell, rel->pathlist) {
    auto* path = static_cast<Path*>(lfirst(cell));
    const IndexPath* scan = rival_scan(path, clause.source);
    // With further index conditions, the planner knows more than we do.
    if (scan == nullptr || list_length(scan->indexclauses) > 1 ||
        path->startup_cost >= disable_cost || path->total_cost <= 0)
      continue;
    if (!share) share = share_per_fence(root, clause);
    if (!share) return;
    const Cost total =
        cpu_tuple_cost * (kCostPerFence + *share * (scan->indexinfo->tuples * kCostPerFetch +
                                                    rel->rows * kCostPerCall));
    path->startup_cost *= total / path->total_cost;
    path->total_cost = total;
  }
  // add_path() keeps them in this order.
  if (share) {
    list_sort(rel->pathlist, [](const ListCell* a, const ListCell* b) {
      return compare_path_costs(static_cast<Path*>(lfirst(a)), static_cast<Path*>(lfirst(b)),
                                TOTAL_COST);
    });
  }
}

}  // namespace

void reprice_rival_paths(PlannerInfo* root, RelOptInfo* rel) {
  ListCell* cell = nullptr;
  foreach (cell, rel->joininfo) {
    auto* source = lfirst_node(RestrictInfo, cell);
    int other = 0;
    if (!IsA(source->clause, FuncExpr) ||
        !bms_get_singleton_member(bms_difference(source->clause_relids, rel->relids), &other)) {
      continue;
    }
    const auto clause = match_clause(root, source, find_base_rel(root, other));
    if (clause && searches_points(root, clause->strategy, reinterpret_cast<Node*>(clause->probe)))
      reprice(root, rel, *clause);
  }
}

}  // namespace geofence
