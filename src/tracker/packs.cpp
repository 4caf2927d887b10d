#include "tracker/packs.h"

namespace geofence {

StoredPack::StoredPack(const Columns& row)
    : columns(row),
      id(row.bigint(column_of(TableId::kPacks, "id"))),
      bucket(row.cell(column_of(TableId::kPacks, "bucket"))),
      due(row.bigint(column_of(TableId::kPacks, "due"))) {}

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

std::optional<Packs::Occupied> Packs::occupied_part(BucketCell cell) {
  const std::optional<BucketCell> first = first_bucket(cell.first(), cell.last());
  if (!first) return std::nullopt;
  const BucketCell last = *first == cell ? cell : last_bucket(*first, cell.last()).value_or(*first);
  if (*first == last) return Occupied{last, true};
  if (first->contains(last) || last.contains(*first)) throw DamagedTracker("buckets overlap");
  return Occupied{last.ancestor(last.common_level(*first)), false};
}

}  // namespace geofence
