// geofence.check_index(): every page, every segment, and the rows against the table's.
#include <numeric>
#include <string>

#include "core/verify.h"
#include "index/open.h"
#include "index/rows.h"
#include "index/view.h"
#include "pg/pause.h"
#include "pg/settings.h"

extern "C" {
#include "common/hashfn.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/snapmgr.h"
}

namespace geofence {
namespace {

// A row, as the table or the index has it.
struct Fingerprint {
  ItemPointerData tid;
  bool is_from_table;
  uint64_t hash;

  std::pair<uint64_t, bool> sort_key() const { return {tid_number(tid), is_from_table}; }
};

uint64_t hash_of(int32_t srid, const FloatBox& box, const Outline* outline) {
  uint64_t hash = static_cast<uint32_t>(srid);
  const auto add = [&](ByteSpan bytes) {
    hash = hash_bytes_extended(reinterpret_cast<const unsigned char*>(bytes.data()),
                               static_cast<int>(bytes.size()), hash);
  };
  add(bytes_of(box));
  if (outline == nullptr) return hash;
  add(std::as_bytes(std::span(outline->vertices)));
  for (const Outline::Ring& ring : outline->rings)
    add(bytes_of(uint64_t{ring.end} << 1 | (ring.is_hole ? 1 : 0)));
  return hash;
}

void verify_directory(const IndexView& view) {
  const Directory& directory = view.directory();
  std::vector<SegmentRef> listed = directory.readable();
  for (size_t i = 0; i < listed.size(); ++i) {
    if (listed[i].id != directory.log.id && listed[i].rows != view.segments()[i]->header().rows) {
      throw_damaged("the metapage disagrees with a segment");
    }
  }
  if (directory.reserved.exists()) listed.push_back(directory.reserved);
  std::ranges::sort(listed, {}, &SegmentRef::first_block);
  for (size_t i = 1; i < listed.size(); ++i) {
    if (listed[i].first_block < listed[i - 1].end_block())
      throw_damaged("two segments share blocks");
  }
}

class Check {
 public:
  Check(const OpenIndex& opened, Snapshot snapshot) : opened_(opened), snapshot_(snapshot) {}

  void run() {
    IndexView view(opened_.index, cache_size_bytes());
    view.read([&] { read_index(view); });
    pause_point("check-index-read");
    read_table();
    fingerprints_->drain([&](const Fingerprint& next) {
      if (!group_.empty() && tid_number(group_[0].tid) != tid_number(next.tid)) compare_group();
      group_.push_back(next);
      workspace_.advance(1);
    });
    if (!group_.empty()) compare_group();
  }

 private:
  void read_index(IndexView& view) {
    fingerprints_.emplace(workspace_, workspace_.memory_bytes() / 2);
    verify_directory(view);
    // The smallest first, since they are the first to be merged away.
    const std::vector<SegmentRef> listed = view.directory().readable();
    std::vector<size_t> order(listed.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](size_t i) { return listed[i].rows; });
    for (const size_t i : order) {
      PageBuffer payload;
      for (uint32_t page = 0; page < listed[i].pages; ++page)
        read_page(opened_.index, listed[i].address(page), payload);
      verify_segment(*view.segments()[i], workspace_, [&](const Row& row, const Outline* outline) {
        fingerprints_->add({tid_of(row), false, hash_of(row.srid, row.box, outline)});
      });
    }
  }

  // As a concurrent build would, this meets exactly the tuples that the snapshot sees.
  void read_table() {
    IndexInfo* info = call_pg([&] { return BuildIndexInfo(opened_.index); });
    const Space space = call_pg([&] { return space_of(opened_.index->rd_opcintype[0]); });
    info->ii_Concurrent = true;
    info->ii_ExclusionOps = nullptr;
    TableScanDesc scan = call_pg(
        [&] { return table_beginscan_strat(opened_.table, snapshot_, 0, nullptr, true, true); });
    for_each_indexed_tuple(
        opened_.table, opened_.index, info, scan, [&](const ItemPointerData& tid, ByteSpan bytes) {
          const SerializedGeometry geometry(bytes);
          const auto [box, outline] = RowGeometry::of(geometry, space);
          fingerprints_->add(
              {tid, true, hash_of(geometry.srid(), box, outline ? &*outline : nullptr)});
        });
  }

  // The fingerprints of one TID. The table's, if there is one, is the last.
  void compare_group() {
    ItemPointerData tid = group_[0].tid;
    const char* fault = nullptr;
    if (!group_.back().is_from_table) {
      if (is_visible(tid)) fault = "is in the index but does not belong there";
    } else if (group_.size() != 2) {
      fault = group_.size() == 1 ? "is missing from the index" : "is in the index more than once";
    } else if (group_[0].hash != group_[1].hash) {
      fault = "has another geometry in the index";
    }
    if (fault != nullptr) {
      throw DamagedIndex("the table's row (" +
                         std::to_string(ItemPointerGetBlockNumberNoCheck(&tid)) + "," +
                         std::to_string(ItemPointerGetOffsetNumberNoCheck(&tid)) + ") " + fault);
    }
    group_.clear();
  }

  // VACUUM cannot have cut the table's file since we read the row, for we hold a lock on it.
  bool is_visible(ItemPointerData tid) const {
    if (!ItemPointerIsValid(&tid) ||
        ItemPointerGetBlockNumber(&tid) >= block_count(opened_.table)) {
      throw_damaged("a row lies outside the table");
    }
    return call_pg(
        [&] { return table_index_fetch_tuple_check(opened_.table, &tid, snapshot_, nullptr); });
  }

  OpenIndex opened_;
  Snapshot snapshot_;
  MaintenanceWorkspace workspace_;
  std::optional<Sorter<Fingerprint>> fingerprints_;
  std::vector<Fingerprint> group_;
};

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_check_index) {
  const OpenIndex opened = OpenIndex::to_read(PG_GETARG_OID(0));
  // An older snapshot could see tuples that were dead to the index's build.
  Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());

  // The index's expressions run with its owner's rights, and leave no setting behind.
  Oid caller = InvalidOid;
  int security = 0;
  GetUserIdAndSecContext(&caller, &security);
  SetUserIdAndSecContext(opened.table->rd_rel->relowner, security | SECURITY_RESTRICTED_OPERATION);
  const int settings = NewGUCNestLevel();
  // A mere reader's search_path must not choose the functions that run with those rights.
  if (!has_privs_of_role(caller, opened.table->rd_rel->relowner)) {
    set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
                      GUC_ACTION_SAVE, true, 0, false);
  }
  call_cpp(opened.index, [&] { Check(opened, snapshot).run(); });
  AtEOXact_GUC(false, settings);
  SetUserIdAndSecContext(caller, security);

  UnregisterSnapshot(snapshot);
  opened.close();
  PG_RETURN_VOID();
}

}  // namespace geofence
