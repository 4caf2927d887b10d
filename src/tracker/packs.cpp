#include "tracker/packs.h"

namespace geofence {

StoredPack::StoredPack(const Columns& row)
    : columns(row),
      id(row.bigint(column_of(TableId::kPacks, "id"))),
      bucket(row.cell(column_of(TableId::kPacks, "bucket"))),
      due(row.bigint(column_of(TableId::kPacks, "due"))),
      accuracy(row.number(column_of(TableId::kPacks, "accuracy"))) {}

// A reader finds each object only from the one before, and would wait for each line in turn.
ByteSpan StoredPack::positions() const {
  const ByteSpan bytes = columns.bytes(column_of(TableId::kPacks, "positions"));
  for (size_t at = 0; at < std::min<size_t>(bytes.size(), BLCKSZ); at += 64)
    __builtin_prefetch(&bytes[at]);
  return bytes;
}

std::optional<StoredPack> Packs::with_id(int64_t id) {
  const auto row = table_.find(column_of(TableId::kPacks, "id"), Int64GetDatum(id));
  return row ? std::optional(StoredPack(*row)) : std::nullopt;
}

std::optional<BucketCell> Packs::bucket_at_end(BucketCell low, BucketCell high,
                                               ScanDirection direction) {
  const CellBytes from = bytes_of_cell(low);
  const CellBytes to = bytes_of_cell(high);
  const auto row = table_.first(kBucket, PointerGetDatum(&from), PointerGetDatum(&to), direction);
  return row ? std::optional(row->cell(kBucket)) : std::nullopt;
}

std::optional<BucketCell> Packs::first_bucket(BucketCell low, BucketCell high) {
  return bucket_at_end(low, high, ForwardScanDirection);
}

std::optional<BucketCell> Packs::last_bucket(BucketCell low, BucketCell high) {
  return bucket_at_end(low, high, BackwardScanDirection);
}

BucketCell Packs::leaf_around(BucketCell smallest) {
  const BucketCell root;
  int level = 0;
  for (const std::optional<BucketCell> neighbour :
       {first_bucket(smallest, root.last()), last_bucket(root.first(), smallest)}) {
    if (!neighbour) continue;
    if (neighbour->contains(smallest)) return *neighbour;
    level = std::max(level, smallest.common_level(*neighbour) + 1);
  }
  return smallest.ancestor(level);
}

void Packs::search(const Windows& windows, FunctionRef<Cover(const Box&)> judge,
                   FunctionRef<void(const StoredPack&, Cover)> visit) {
  const BucketOverlap overlap = tracker_.overlap();
  std::vector<BucketCell> cells;
  for (const Box& window : windows.boxes())
    std::ranges::copy(overlap.cells_near(window), std::back_inserter(cells));
  std::ranges::sort(cells, {}, &BucketCell::level);

  std::vector<BucketCell> searched;
  const auto is_searched = [&](BucketCell cell) {
    return std::ranges::any_of(searched, [&](BucketCell done) { return done.contains(cell); });
  };
  std::optional<BucketCell> judged;
  Cover cover = Cover::kNone;
  const auto is_wanted = [&](Datum key) {
    if (const BucketCell bucket = cell_of(key); bucket != judged) {
      cover = is_searched(bucket) ? Cover::kNone : judge(overlap.expanded(bucket));
      judged = bucket;
    }
    return cover != Cover::kNone;
  };
  std::vector<BucketCell> occupied;  // Searched cells in which a pack was found.
  const auto search_in = [&](BucketCell cell) {
    const CellBytes low = bytes_of_cell(cell.first());
    const CellBytes high = bytes_of_cell(cell.last());
    bool has_found = false;
    judged.reset();
    table_.seek_wanted(kBucket, PointerGetDatum(&low), PointerGetDatum(&high), is_wanted,
                       [&](const Columns& row) {
                         visit(StoredPack(row), cover);
                         has_found = true;
                       });
    searched.push_back(cell);
    if (has_found) occupied.push_back(cell);
  };
  // For a searched cell. Buckets are disjoint, so a parent that holds one is inside none.
  const auto may_be_in_bucket = [&](BucketCell cell) {
    return cell.level() > 0 && std::ranges::none_of(occupied, [&](BucketCell each) {
             return cell.parent().contains(each);
           });
  };

  // The bucket around a cell is seldom much larger, and a narrow range of the index is read much
  // sooner than the open ones of leaf_around().
  constexpr int kMostClimbs = 3;
  for (BucketCell cell : cells) {
    if (is_searched(cell)) continue;
    search_in(cell);
    for (int climbs = 0; climbs < kMostClimbs && may_be_in_bucket(cell); ++climbs)
      search_in(cell = cell.parent());
    if (!may_be_in_bucket(cell)) continue;
    if (const BucketCell leaf = leaf_around(cell.first()); leaf.level() < cell.level())
      search_in(leaf);
  }
}

// A few wild accuracies must not widen the search for all, so their packs are taken one by one.
void Packs::search_discs(const Box& box, double reach,
                         FunctionRef<void(const StoredPack&, const Windows&)> visit) {
  constexpr size_t kMostOutliers = 32;
  const TrackerOptions& options = tracker_.options();
  const auto windows_for = [&](double accuracy) {
    return tracker_.ruler().windows(
        box, reach + options.radius_of(std::max(accuracy, options.accuracy)));
  };
  std::vector<int64_t> outliers;
  double usual = 0;
  table_.seek(kAccuracy, Float8GetDatum(std::nextafter(options.accuracy, kInfinity)),
              Float8GetDatum(kInfinity), BackwardScanDirection, [&](const Columns& row) {
                const StoredPack pack(row);
                if (outliers.size() == kMostOutliers) return usual = pack.accuracy, false;
                outliers.push_back(pack.id);
                const Windows windows = windows_for(pack.accuracy);
                if (windows.overlaps(tracker_.overlap().expanded(pack.bucket)))
                  visit(pack, windows);
                return true;
              });
  const Windows windows = windows_for(usual);
  search(
      windows,
      [&](const Box& bucket) { return windows.overlaps(bucket) ? Cover::kUnknown : Cover::kNone; },
      [&](const StoredPack& pack, Cover) {
        if (std::ranges::find(outliers, pack.id) == outliers.end()) visit(pack, windows);
      });
}

std::optional<Packs::Occupied> Packs::occupied_part(BucketCell cell) {
  const std::optional<BucketCell> first = first_bucket(cell.first(), cell.last());
  if (!first) return std::nullopt;
  const BucketCell last = *first == cell ? cell : last_bucket(*first, cell.last()).value_or(*first);
  if (*first == last) return Occupied{last, true};
  if (first->contains(last) || last.contains(*first)) throw DamagedTracker("buckets overlap");
  return Occupied{last.ancestor(last.common_level(*first)), false};
}

}  // namespace geofence
