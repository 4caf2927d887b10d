// Finds the stored packs of a tracker. Everything here throws.
//
// No table lists the buckets: they are the cells that packs name, which are disjoint. The index on
// those cells serves as the quadtree.
#pragma once

#include "core/region.h"
#include "tracker/tracker.h"

namespace geofence {

// It lasts until the next search of the same kind.
struct StoredPack {
  explicit StoredPack(const Columns& row);

  ByteSpan positions() const;

  Columns columns;
  int64_t id;
  BucketCell bucket;
  Time due;         // No timer of its objects is earlier,
  double accuracy;  // and no report's own accuracy larger.
};

class Packs {
 public:
  explicit Packs(Tracker& tracker) : tracker_(tracker), table_(tracker.table(TableId::kPacks)) {}

  std::optional<StoredPack> with_id(int64_t id);

  // Calls visit(StoredPack), until it returns false, for the packs of the buckets inside the cell.
  // Those of one bucket come newest first.
  template <typename Visit>
  void for_each_in(BucketCell cell, const Visit& visit) {
    const CellBytes low = bytes_of_cell(cell.first());
    const CellBytes high = bytes_of_cell(cell.last());
    table_.seek(kBucket, PointerGetDatum(&low), PointerGetDatum(&high), BackwardScanDirection,
                [&](const Columns& row) { return visit(StoredPack(row)); });
  }

  // The same for those that are due by then, earliest first.
  template <typename Visit>
  void for_each_due(Time until, const Visit& visit) {
    table_.seek(kDue, Int64GetDatum(kLongAgo), Int64GetDatum(until), ForwardScanDirection,
                [&](const Columns& row) { return visit(StoredPack(row)); });
  }

  // Of the buckets whose ids lie between those of two cells.
  std::optional<BucketCell> first_bucket(BucketCell low, BucketCell high);
  std::optional<BucketCell> last_bucket(BucketCell low, BucketCell high);

  // The bucket that holds a smallest cell, or else the largest cell around it that has no bucket.
  BucketCell leaf_around(BucketCell smallest);

  // The smallest cell around the buckets inside a cell, if there are any.
  struct Occupied {
    BucketCell cell;
    bool is_bucket;
  };
  std::optional<Occupied> occupied_part(BucketCell cell);

  // Calls visit(StoredPack, Cover) for the packs of each bucket that may reach into the windows,
  // unless judge(Box) gives kNone for the expanded bucket.
  void search(const Windows& windows, FunctionRef<Cover(const Box&)> judge,
              FunctionRef<void(const StoredPack&, Cover)> visit);

  // Calls visit(StoredPack, Windows) for the packs of the objects whose discs of accuracy may come
  // within `reach` of the box. Those objects are inside the windows.
  void search_discs(const Box& box, double reach,
                    FunctionRef<void(const StoredPack&, const Windows&)> visit);

 private:
  static constexpr int kAccuracy = column_of(TableId::kPacks, "accuracy");
  static constexpr int kBucket = column_of(TableId::kPacks, "bucket");
  static constexpr int kDue = column_of(TableId::kPacks, "due");

  std::optional<BucketCell> bucket_at_end(BucketCell low, BucketCell high, ScanDirection direction);

  Tracker& tracker_;
  Table& table_;
};

}  // namespace geofence
