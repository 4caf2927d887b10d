// CREATE INDEX and REINDEX: one segment of all the rows.
#include "core/segment_builder.h"
#include "index/am.h"
#include "index/merge.h"
#include "index/options.h"
#include "index/rows.h"
#include "pg/owned.h"
#include "pg/pause.h"
#include "pg/workspace.h"

extern "C" {
#include "commands/progress.h"
#include "utils/backend_progress.h"
}

namespace geofence {
namespace {

enum Phase { kScanning = PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1, kCovering, kWriting };

void report(int parameter, int64 value) { pgstat_progress_update_param(parameter, value); }

// Passes pages on, and counts them in pg_stat_progress_create_index.
class ReportedPages : public PageSource {
 public:
  explicit ReportedPages(PageSource& pages) : pages_(pages) {
    report(PROGRESS_SCAN_BLOCKS_DONE, 0);
    report(PROGRESS_SCAN_BLOCKS_TOTAL, pages.page_count());
  }
  uint32_t page_count() const override { return pages_.page_count(); }
  void load(uint32_t page, PageSpan into) override {
    pages_.load(page, into);
    report(PROGRESS_SCAN_BLOCKS_DONE, page + 1);
  }

 private:
  PageSource& pages_;
};

IndexBuildResult build(Relation table, Relation index, IndexInfo* info) {
  MaintenanceWorkspace workspace;
  SegmentBuilder builder(workspace);
  const BuildOptions options = build_options_of(index, 0);
  report(PROGRESS_CREATEIDX_SUBPHASE, kScanning);
  const double tuples = for_each_indexed_tuple(
      table, index, info, nullptr, [&](const ItemPointerData& tid, ByteSpan geometry) {
        const NewRow added = row_for(geometry, options.space, tid, workspace);
        builder.add(added.row, added.shape);
        report(PROGRESS_CREATEIDX_TUPLES_DONE, builder.rows());
      });

  Directory directory;
  if (builder.rows() > 0) {
    report(PROGRESS_CREATEIDX_TUPLES_TOTAL, builder.rows());
    report(PROGRESS_CREATEIDX_SUBPHASE, kCovering);
    pause_point("build-scanned");
    std::unique_ptr<SegmentImage> image;
    try {
      image = builder.finish(options);
    } catch (const OverBudget& excess) {
      refuse_precision(index, excess);
    }
    report(PROGRESS_CREATEIDX_SUBPHASE, kWriting);
    const SegmentRef segment = allocate_for(directory, *image);
    ReportedPages pages(*image);
    write_pages(index, segment, pages);
    directory.add(segment);
  }
  pause_point("build-written");
  directory.write_first(index, MAIN_FORKNUM);
  return {tuples, static_cast<double>(builder.rows())};
}

}  // namespace

IndexBuildResult* build_index(Relation table, Relation index, IndexInfo* info) {
  auto* result = allocate<IndexBuildResult>();
  *result = call_cpp(index, [&] { return build(table, index, info); });
  return result;
}

void build_init_fork(Relation index) {
  call_cpp(index, [&] { Directory().write_first(index, INIT_FORKNUM); });
}

char* build_phase_name(int64 phase) {
  switch (phase) {
    case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
      return pstrdup("initializing");
    case kScanning:
      return pstrdup("scanning table");
    case kCovering:
      return pstrdup("covering rows with cells");
    case kWriting:
      return pstrdup("writing pages");
    default:
      return nullptr;
  }
}

}  // namespace geofence
