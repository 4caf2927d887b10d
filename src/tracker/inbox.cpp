#include "tracker/inbox.h"

#include "pg/settings.h"
#include "pg/workspace.h"
#include "tracker/wake.h"

extern "C" {
#include "access/heapam.h"
#include "commands/trigger.h"
#include "storage/bufmgr.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

constexpr size_t kMostReportsPerPage = 112;  // Of those that are fit.

void keep_earliest(std::vector<Time>& times, size_t count) {
  std::nth_element(times.begin(), times.begin() + static_cast<ptrdiff_t>(count - 1), times.end());
  times.resize(count);
}

// Merges neighbouring runs until one is left. Reports come in a few, as they fill the free pages.
template <typename T>
void sort_runs(LargeVector<T>& items, Workspace& workspace) {
  LargeVector<T> merged(items.size());
  for (bool is_sorted = false; !is_sorted; items.swap(merged)) {
    auto out = merged.begin();
    for (auto first = items.begin(); first != items.end();) {
      const auto middle = std::is_sorted_until(first, items.end());
      const auto last = std::is_sorted_until(middle, items.end());
      out = std::merge(first, middle, middle, last, out);
      workspace.advance(last - first);
      is_sorted = first == items.begin() && last == items.end();
      first = last;
    }
  }
}

// Whether the table holds over `limit` reports, going by a sample if it is large. Raises.
bool has_backlog_over(Relation reports, size_t limit) {
  constexpr uint64_t kSampledPages = 128;
  const uint64_t pages = RelationGetNumberOfBlocks(reports);
  if (pages * MaxHeapTuplesPerPage <= limit || reports->rd_tableam != GetHeapamTableAmRoutine())
    return false;
  const uint64_t sampled = std::min(pages, kSampledPages);
  uint64_t found = 0;
  for (uint64_t i = 0; i < sampled; ++i) {
    const auto block = static_cast<BlockNumber>((2 * i + 1) * pages / (2 * sampled));
    const Buffer buffer = ReadBuffer(reports, block);
    LockBuffer(buffer, BUFFER_LOCK_SHARE);
    Page page = BufferGetPage(buffer);
    const OffsetNumber last = PageGetMaxOffsetNumber(page);
    for (OffsetNumber item = FirstOffsetNumber; item <= last; ++item) {
      ItemId id = PageGetItemId(page, item);
      if (!ItemIdIsNormal(id)) continue;
      HeapTupleData tuple{ItemIdGetLength(id),
                          {},
                          RelationGetRelid(reports),
                          reinterpret_cast<HeapTupleHeader>(PageGetItem(page, id))};
      ItemPointerSet(&tuple.t_self, block, item);
      found += HeapTupleSatisfiesVisibility(&tuple, SnapshotSelf, buffer) ? 1 : 0;
    }
    UnlockReleaseBuffer(buffer);
  }
  return found * pages / sampled > limit;
}

}  // namespace

void Inbox::take(const Columns& row) {
  const TrackerOptions& options = tracker_.options();
  Report& report = reports_.emplace_back(Report::of(row, options.srid, options.is_lon_lat));
  if (report.object.data() != nullptr) report.object = names_.keep(report.object);
  tids_.push_back(row.tid());

  // A later statement may have filled an earlier page. The header is only a guide: a round that is
  // rolled back leaves its own command there, and a subtransaction counts as a later transaction.
  const HeapTupleHeaderData* header =
      reinterpret_cast<HeapTupleTableSlot*>(row.slot())->tuple->t_data;
  const uint32_t transaction =
      HeapTupleHeaderGetRawXmin(header) - tracker_.snapshot()->xmax + INT32_MAX;
  arrivals_.push_back({report.at,
                       uint64_t{transaction} << 32 | HeapTupleHeaderGetRawCommandId(header),
                       arrivals_.size()});
}

Inbox::Inbox(Tracker& tracker, size_t limit) : tracker_(tracker) {
  Table& table = tracker.table(TableId::kReports);
  // Memory that stays untouched costs nothing, and growing would touch twice as much.
  const size_t most = std::min<size_t>(limit, table.pages() * kMostReportsPerPage);
  reports_.reserve(most);
  arrivals_.reserve(most);
  std::vector<Time> times;
  table.scan([&](const Columns& row) {
    if (reports_.size() < limit) return take(row);
    if (left_++ == 0) {
      for (const Report& report : reports_) times.push_back(report.at);
    }
    times.push_back(Report::time_of(row));
    if (times.size() == 2 * limit) keep_earliest(times, limit);
  });

  // Taking any but the oldest would make those late.
  if (left_ > 0) {
    keep_earliest(times, limit);
    const Time last = times.back();
    auto room_for_last = std::ranges::count(times, last);
    reports_.clear();
    arrivals_.clear();
    tids_.clear();
    table.scan([&](const Columns& row) {
      const Time at = Report::time_of(row);
      if (at < last || (at == last && room_for_last-- > 0)) take(row);
    });
  }

  if (std::ranges::is_sorted(arrivals_)) return;
  CancellableWorkspace workspace;
  sort_runs(arrivals_, workspace);
  LargeVector<Report> sorted;
  sorted.reserve(reports_.size());
  for (const Arrival& arrival : arrivals_) sorted.push_back(reports_[arrival.place]);
  reports_ = std::move(sorted);
}

void Inbox::remove_reports() { tracker_.table(TableId::kReports).remove(tids_); }

// After each statement that inserts into `reports`, and after each row that replication brings.
GEOFENCE_SQL_FUNCTION(geofence_reported) {
  if (!CALLED_AS_TRIGGER(fcinfo)) elog(ERROR, "geofence._reported must be a trigger");
  const auto* call = reinterpret_cast<const TriggerData*>(fcinfo->context);
  Relation reports = call->tg_relation;
  if (reports->rd_rel->relkind != RELKIND_RELATION) return 0;
  wake_at_commit(RelationGetNamespace(reports));
  if (TRIGGER_FIRED_FOR_STATEMENT(call->tg_event) &&
      has_backlog_over(reports, most_pending_reports())) {
    ereport(
        ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
        errmsg("tracker \"%s\" would have over %zu pending reports",
               get_namespace_name(RelationGetNamespace(reports)), most_pending_reports()),
        errhint(
            "See why in geofence.trackers. Call geofence.sync, or raise geofence.max_backlog."));
  }
  return 0;
}

}  // namespace geofence
