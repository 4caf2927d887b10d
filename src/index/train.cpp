// geofence.train(): rebuilds the index as one segment that is finer where the points fall.
#include <random>

#include "core/segment.h"
#include "index/merge.h"
#include "index/open.h"
#include "index/view.h"
#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/settings.h"
#include "pg/workspace.h"

extern "C" {
#include "access/xact.h"
#include "executor/spi.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

constexpr int64 kRowsPerFetch = 4096;

struct Sample {
  Point point;
  int64_t srid;
};

// These three raise.
Portal open_query(const char* query) {
  SPIPlanPtr plan = SPI_prepare(query, 0, nullptr);
  if (plan == nullptr || !SPI_is_cursor_plan(plan)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("the training query must be one statement that returns rows"));
  }
  return SPI_cursor_open(nullptr, plan, nullptr, nullptr, true);
}

int find_spatial_column(TupleDesc columns, Oid indexed_type) {
  for (int i = 0; i < columns->natts; ++i) {
    if (is_spatial_type(getBaseType(TupleDescAttr(columns, i)->atttypid), schema_of(indexed_type)))
      return i + 1;
  }
  ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
          errmsg("the training query returns no geometry or geography column"),
          errhint("Select a column of points, as in 'SELECT geom FROM pickups'."));
}

void add_fetched(int column, Spool& samples) {
  for (uint64 i = 0; i < SPI_processed; ++i) {
    bool is_null = false;
    const Datum value =
        SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, column, &is_null);
    if (is_null) continue;
    const ByteSpan bytes = varlena_bytes(value);
    const bool is_usable = call_cpp(nullptr, [&] {
      const SerializedGeometry geometry(bytes);
      const std::optional<Point> point = geometry.point();
      if (point && point->is_finite()) samples.append(bytes_of(Sample{*point, geometry.srid()}));
      return point || geometry.box().is_empty();
    });
    if (!is_usable) {
      ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
              errmsg("the training query returned a geometry that is not a point"));
    }
  }
}

// The query runs before the merge lock is taken, and with the caller's rights.
void run_query(const char* query, Oid indexed_type, Spool& samples) {
  call_pg([&] {
    SPI_connect();
    Portal cursor = open_query(query);
    const int column = find_spatial_column(cursor->tupDesc, indexed_type);
    for (SPI_cursor_fetch(cursor, true, kRowsPerFetch); SPI_processed > 0;
         SPI_cursor_fetch(cursor, true, kRowsPerFetch)) {
      add_fetched(column, samples);
      SPI_freetuptable(SPI_tuptable);
    }
    SPI_cursor_close(cursor);
    SPI_finish();
  });
}

void require_same_srid(Relation index, const Spool& samples) {
  IndexView view(index, 0);
  std::vector<int32_t> srids;
  view.read([&] {
    for (const Segment* segment : view.segments()) {
      if (segment->header().rows > 0) srids.push_back(segment->header().srid);
    }
  });
  if (std::ranges::count(srids, kMixedSrids) > 0) return;
  samples.for_each<Sample>([&](const Sample& sample) {
    if (srids.empty() || std::ranges::count(srids, sample.srid) > 0) return;
    call_pg([&] {
      ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
              errmsg("a training point has SRID %d, but the index has SRID %d",
                     static_cast<int>(sample.srid), srids.back()));
    });
  });
}

// An even sample of the points that need an edge test.
std::vector<Point> points_in_boundary_cells(Segment& segment, Space space, const Spool& samples) {
  std::vector<Point> kept;
  uint64_t seen = 0;
  std::minstd_rand
      random;  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same input gives the same index.
  samples.for_each<Sample>([&](const Sample& sample) {
    const Point point = space == Space::kSphere ? to_atlas(sample.point) : sample.point;
    Entry entry;
    segment.descend(std::span(&point, 1), &entry);
    bool needs_test = false;
    segment.for_each_reference(entry, [&](Reference reference) {
      needs_test =
          needs_test || (!is_interior(reference) && segment.row(row_of(reference)).is_polygon());
    });
    if (!needs_test) return;
    if (++seen <= kMostTrainingPoints) {
      kept.push_back(point);
    } else if (const uint64_t place = std::uniform_int_distribution<uint64_t>(0, seen - 1)(random);
               place < kMostTrainingPoints) {
      kept[place] = point;
    }
  });
  return kept;
}

uint32_t count_nodes(Relation index, const SegmentRef& segment) {
  PagePool pool(0);
  return Segment(pool, open_pages(index, segment)).header().nodes;
}

int64 train(Relation index, const char* query) {
  MaintenanceWorkspace workspace;
  Spool samples(workspace, workspace.memory_bytes() / 8);
  run_query(query, index->rd_opcintype[0], samples);

  require_same_srid(index, samples);

  acquire(index, IndexLock::kMerge);
  // The same rows get the same cells again, so the points are judged on the cells that they refine.
  const SegmentRef whole = merge_everything(index);
  int64 refined = 0;
  if (whole.exists()) {
    const Space space = call_pg([&] { return space_of(index->rd_opcintype[0]); });
    std::vector<Point> points;
    {
      PagePool pool(cache_size_bytes());
      Segment segment(pool, open_pages(index, whole));
      points = points_in_boundary_cells(segment, space, samples);
    }
    const int64 before = count_nodes(index, whole);
    if (!points.empty())
      refined = count_nodes(index, merge(index, std::span(&whole, 1), points)) - before;
  }
  release(index, IndexLock::kMerge);
  return std::max<int64>(refined, 0);
}

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_train) {
  PreventCommandIfReadOnly("geofence.train()");
  const OpenIndex opened = OpenIndex::to_change(PG_GETARG_OID(0));
  const char* query = text_to_cstring(PG_GETARG_TEXT_PP(1));
  const int64 refined = call_cpp(opened.index, [&] { return train(opened.index, query); });
  opened.close();
  // Only a transaction that has an id waits at its commit for its WAL to be flushed.
  GetTopTransactionId();
  PG_RETURN_INT64(refined);
}

}  // namespace geofence
