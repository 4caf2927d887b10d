// geofence.index_stats() and geofence.index_cells().
#include <array>

#include "core/cells.h"
#include "index/open.h"
#include "index/options.h"
#include "index/view.h"
#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/settings.h"

extern "C" {
#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/tuplestore.h"
}

namespace geofence {
namespace {

// In the order of the function's columns.
enum Stat {
  kPolygons,
  kOtherRows,
  kSlowRows,
  kCoarsePolygons,
  kPending,
  kDead,
  kSegments,
  kCells,
  kInteriorCells,
  kBoundaryCells,
  kTrainingPoints,
  kTrieBytes,
  kLookupBytes,
  kEdgeBytes,
  kRowBytes,
  kFreeBytes,
  kTotalBytes,
  kVersion,
  kStatCount,
};
using Stats = std::array<uint64_t, kStatCount>;

// Whether covers_approx, with the index's precision as its tolerance, still tests a polygon's
// edges.
bool is_coarse(const Row& row, const SegmentHeader& header, const BuildOptions& options,
               Metric metric) {
  const uint32_t level = row.boundary_level();
  return level == 0 || CellScale(options.space, metric, header.parallel)
                               .diagonal(cell_units(level) / header.grid.scale) > options.precision;
}

void count_rows(Segment& segment, bool is_log, const BuildOptions& options, Stats& stats) {
  const SegmentHeader& header = segment.header();
  const bool wants_precision = options.precision > 0 && !is_log && header.rows > 0;
  const Metric metric = wants_precision ? options.metric_of(segment.row(0).srid) : Metric{};
  for (uint32_t number = 0; number < header.rows; ++number) {
    const Row row = segment.row(number);
    ++stats[row.is_dead() ? kDead : row.is_polygon() ? kPolygons : kOtherRows];
    if (row.is_dead()) continue;
    if (is_log) ++stats[kPending];
    if (!row.has_shape() && !row.box.is_empty()) ++stats[kSlowRows];
    if (wants_precision && row.is_polygon() && is_coarse(row, header, options, metric))
      ++stats[kCoarsePolygons];
  }
}

Stats gather_stats(Relation index, IndexView& view) {
  Stats stats{};
  const BuildOptions options = build_options_of(index, 0);
  CancellableWorkspace workspace;
  for (Segment* segment : view.segments()) {
    const SegmentHeader& header = segment->header();
    const bool is_log = segment == view.segments()[0] && view.directory().log.exists();
    count_rows(*segment, is_log, options, stats);
    visit_cells(*segment, kEverywhere, workspace, [&](const CoveringCell& cell) {
      ++stats[cell.boundary_rows == 0 ? kInteriorCells : kBoundaryCells];
    });
    stats[kTrainingPoints] += header.training_points;
    stats[kTrieBytes] += uint64_t{header.nodes} * sizeof(TrieNode) +
                         uint64_t{header.training_points} * sizeof(Point);
    stats[kLookupBytes] += uint64_t{header.links} * sizeof(Link);
    stats[kEdgeBytes] += header.shape_bytes;
    stats[kRowBytes] += header.links_offset;
  }
  stats[kCells] = stats[kInteriorCells] + stats[kBoundaryCells];
  stats[kSegments] = view.directory().segments().size();
  stats[kTotalBytes] = uint64_t{block_count(index)} * BLCKSZ;
  stats[kFreeBytes] = stats[kTotalBytes] - BLCKSZ;
  for (const SegmentRef& segment : view.directory().readable())
    stats[kFreeBytes] -= uint64_t{segment.pages} * BLCKSZ;
  stats[kVersion] = kFormatVersion;
  return stats;
}

// Raises.
void put_cell(ReturnSetInfo* result, ByteSpan polygon, const CoveringCell& cell) {
  std::array values{varlena_datum(polygon), BoolGetDatum(cell.boundary_rows == 0),
                    Int32GetDatum(cell.level), Int32GetDatum(cell.interior_rows),
                    Int32GetDatum(cell.boundary_rows)};
  std::array<bool, values.size()> nulls{};
  tuplestore_putvalues(result->setResult, result->setDesc, values.data(), nulls.data());
  pfree(DatumGetPointer(values[0]));
}

void list_cells(IndexView& view, Space space, const std::optional<SerializedGeometry>& region,
                ReturnSetInfo* result) {
  call_pg([&] { tuplestore_clear(result->setResult); });
  view.index_log();
  CancellableWorkspace workspace;
  for (Segment* segment : view.segments()) {
    if (segment->header().rows == 0) continue;
    const int32_t srid = segment->header().srid == kMixedSrids ? 0 : segment->header().srid;
    if (region && region->srid() != 0 && srid != 0 && region->srid() != srid) {
      call_pg([&] {
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the region has SRID %d, but the index has SRID %d", region->srid(), srid),
                errhint("Use ST_Transform on the region."));
      });
    }
    const Box wanted = region ? box_of(region->box()) : kEverywhere;
    visit_cells(
        *segment, space == Space::kPlane ? wanted : kEverywhere, workspace,
        [&](const CoveringCell& cell) {
          for (const auto& corners :
               space == Space::kPlane ? std::vector{cell.box.corners()} : from_atlas(cell.box)) {
            const ByteVector polygon = SerializedGeometry::from_corners(corners, srid);
            if (space == Space::kSphere && !SerializedGeometry(polygon).box().overlaps(wanted))
              continue;
            call_pg([&] { put_cell(result, polygon, cell); });
          }
        });
  }
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_index_stats) {
  TupleDesc columns = nullptr;
  if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE ||
      columns->natts != kStatCount) {
    elog(ERROR, "geofence.index_stats has the wrong result type");
  }
  const OpenIndex opened = OpenIndex::to_count(PG_GETARG_OID(0));
  const Stats stats = call_cpp(opened.index, [&] {
    IndexView view(opened.index, cache_size_bytes());
    return view.read([&] { return gather_stats(opened.index, view); });
  });
  opened.close();

  std::array<Datum, kStatCount> values;
  std::array<bool, kStatCount> nulls{};
  for (size_t i = 0; i < kVersion; ++i) values[i] = Int64GetDatum(static_cast<int64>(stats[i]));
  values[kVersion] = Int32GetDatum(static_cast<int32>(stats[kVersion]));
  PG_RETURN_DATUM(
      HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values.data(), nulls.data())));
}

GEOFENCE_SQL_FUNCTION(geofence_index_cells) {
  InitMaterializedSRF(fcinfo, 0);
  if (PG_ARGISNULL(0)) return 0;
  const OpenIndex opened = OpenIndex::to_read(PG_GETARG_OID(0));
  const Space space = space_of(opened.index->rd_opcintype[0]);
  const ByteSpan region = PG_ARGISNULL(1) ? ByteSpan() : varlena_bytes(PG_GETARG_DATUM(1));
  call_cpp(opened.index, [&] {
    IndexView view(opened.index, cache_size_bytes());
    view.read([&] {
      list_cells(view, space,
                 region.empty() ? std::nullopt : std::optional(SerializedGeometry(region)),
                 reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo));
    });
  });
  opened.close();
  return 0;
}

}  // namespace geofence
