#include "tracker/buckets.h"

#include "pg/workspace.h"

namespace geofence {
namespace {

constexpr int64_t kNoGrid = -1;
constexpr int64_t kLeastSteps = 16;

// A bucket that cannot split may have any number of packs, of which a round loads the newest. The
// quadtree takes enough to tell that it holds over M.
constexpr size_t kPacksOfGridCell = 16;
constexpr size_t kPacksOfLeaf = Buckets::kSplitAbove + 1;

}  // namespace

size_t Buckets::Bucket::size() const {
  size_t size = arrivals.size() + (is_partial ? kSplitAbove : 0);
  for (const Pack* pack : packs) size += pack->members.size();
  return size;
}

// Shrinking it has to look at every object, so it follows the mean of a step per object at least.
void Buckets::fit_overlap() {
  TrackerState& state = tracker_.state();
  double wanted = tracker_.options().overlap.value_or(state.overlap);
  if (state.steps >= std::max(state.objects, kLeastSteps)) {
    const double mean = state.step_sum / state.steps;
    if (!tracker_.options().overlap && (mean > 1.1 * wanted || mean < wanted / 2)) wanted = mean;
    state.steps = 0;
    state.step_sum = 0;
  }
  if (wanted >= std::exchange(state.overlap, wanted)) return;
  objects_.load_all();
  const BucketOverlap overlap = tracker_.overlap();
  for (Pack& pack : objects_.packs()) {
    const Box box = overlap.expanded(pack.bucket);
    for (Object* object : pack.members) {
      if (!box.contains(object->position)) objects_.touch(*object);
    }
  }
}

// Whether every bucket must be made anew. A grid's cells are sized for the objects that there are,
// each time their number or that of the reports has grown fourfold.
bool Buckets::fit_method() {
  TrackerState& state = tracker_.state();
  if (tracker_.options().is_adaptive) return std::exchange(state.grid_level, kNoGrid) != kNoGrid;
  const int64_t objects =
      state.objects + std::ranges::count_if(objects_.all(), [](const Object& object) {
        return object.is_present && object.entry == 0;
      });
  const bool has_grown = state.grid_level == kNoGrid || objects > 4 * state.grid_objects;
  if (!has_grown && state.reports <= 4 * state.grid_reports) return false;

  objects_.load_all();
  std::vector<BucketCell> cells;
  for (const Object& object : objects_.all()) {
    if (object.is_present) cells.push_back(BucketCell::around(object.position));
  }
  CancellableWorkspace workspace;
  cancellable_sort(cells, workspace, std::less());
  const int level = fit_grid_level(cells, kMergeBelow);
  state.grid_objects = objects;
  state.grid_reports = state.reports;
  if (!has_grown && std::abs(level - state.grid_level) < 2) return false;
  return std::exchange(state.grid_level, level) != level;
}

Buckets::Known::iterator Buckets::known_around(BucketCell cell) {
  auto next = known_.lower_bound(cell);
  if (next != known_.end() && next->first.contains(cell)) return next;
  return next != known_.begin() && (--next)->first.contains(cell) ? next : known_.end();
}

Buckets::Known::iterator Buckets::load(BucketCell cell) {
  const auto [found, is_new] = known_.try_emplace(cell);
  if (!is_new || is_rebuilding_) return found;
  std::vector<Pack*>& packs = found->second.packs;
  const size_t limit = tracker_.options().is_adaptive ? kPacksOfLeaf : kPacksOfGridCell;
  objects_.stored().for_each_in(cell, [&](const StoredPack& stored) {
    packs.push_back(&objects_.load(stored));
    return packs.size() < limit;
  });
  found->second.is_partial = packs.size() == limit;
  return found;
}

// In the order of the cells, so that each bucket is found once.
void Buckets::place(std::vector<Keyed>& objects) {
  sort(objects);
  const bool is_adaptive = tracker_.options().is_adaptive;
  for (std::span<const Keyed> rest = objects; !rest.empty();) {
    check_for_interrupts();
    const BucketCell smallest = rest[0].smallest;
    auto bucket = known_around(smallest);
    if (bucket == known_.end() && !is_adaptive)
      bucket = load(smallest.ancestor(static_cast<int>(tracker_.state().grid_level)));
    if (bucket == known_.end())
      bucket = load(is_rebuilding_ ? BucketCell() : objects_.stored().leaf_around(smallest));
    for (const Keyed& keyed : take_inside(bucket->first, rest))
      bucket->second.arrivals.push_back(keyed.object);
    if (is_adaptive && bucket->second.size() > kSplitAbove) grown_.push_back(bucket->first);
  }
}

void Buckets::sort(std::vector<Keyed>& objects) {
  CancellableWorkspace workspace;
  cancellable_sort(objects, workspace,
                   [](const Keyed& a, const Keyed& b) { return a.smallest < b.smallest; });
}

// From the front of objects that are in order.
std::span<const Buckets::Keyed> Buckets::take_inside(BucketCell cell,
                                                     std::span<const Keyed>& sorted) {
  const size_t count =
      std::ranges::upper_bound(sorted, cell.last(), {}, &Keyed::smallest) - sorted.begin();
  return std::exchange(sorted, sorted.subspan(count)).first(count);
}

void Buckets::empty(Bucket& bucket, std::vector<Object*>& taken) {
  taken.insert(taken.end(), bucket.arrivals.begin(), bucket.arrivals.end());
  for (const Pack* pack : bucket.packs) {
    while (!pack->members.empty()) objects_.take_out(*taken.emplace_back(pack->members.back()));
  }
}

void Buckets::split(Known::iterator bucket) {
  const BucketCell cell = bucket->first;
  std::vector<Object*> taken;
  empty(bucket->second, taken);
  known_.erase(bucket);

  std::vector<Keyed> inside;
  std::vector<Keyed> strays;  // They were in the overlap.
  for (Object* object : taken) {
    const BucketCell smallest = BucketCell::around(object->position);
    (cell.contains(smallest) ? inside : strays).push_back({smallest, object});
  }
  sort(inside);
  divide(cell, inside);
  place(strays);
}

void Buckets::split_grown() {
  while (!grown_.empty()) {
    const auto bucket = known_.find(grown_.back());
    grown_.pop_back();
    if (bucket != known_.end() && bucket->first.level() < BucketCell::kMaxLevel) split(bucket);
  }
}

// Splits the cell, and then each child that is still too full.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the quadtree.
void Buckets::divide(BucketCell cell, std::span<const Keyed> sorted) {
  for (int number = 0; number < 4; ++number) {
    const BucketCell child = cell.child(number);
    const std::span<const Keyed> own = take_inside(child, sorted);
    if (own.size() > kSplitAbove && child.level() < BucketCell::kMaxLevel) {
      divide(child, own);
      continue;
    }
    std::vector<Object*>& arrivals = known_[child].arrivals;
    for (const Keyed& keyed : own) arrivals.push_back(keyed.object);
  }
}

// Whether the cell holds under 3M/4. If so, all its buckets are known afterwards.
bool Buckets::is_sparse(BucketCell cell) {
  constexpr size_t kDense = 3 * kSplitAbove / 4;
  size_t size = 0;
  for (auto bucket = known_.lower_bound(cell.first());
       bucket != known_.end() && cell.contains(bucket->first) && size < kDense; ++bucket) {
    size += bucket->second.size();
  }
  for (BucketCell from = cell.first(); size < kDense;) {
    const std::optional<BucketCell> stored = objects_.stored().first_bucket(from, cell.last());
    if (!stored) break;
    if (known_around(stored->first()) == known_.end()) size += load(*stored)->second.size();
    if (stored->last() >= cell.last()) break;
    from = BucketCell::with_id(stored->last().id() + 2);
  }
  return size < kDense;
}

void Buckets::merge_around(BucketCell cell) {
  auto bucket = known_around(cell.first());
  if (bucket == known_.end()) bucket = load(cell);
  while (bucket->first.level() > 0 && bucket->second.size() < kMergeBelow &&
         is_sparse(bucket->first.parent())) {
    const BucketCell parent = bucket->first.parent();
    Bucket merged;
    for (auto part = known_.lower_bound(parent.first());
         part != known_.end() && parent.contains(part->first); part = known_.erase(part)) {
      empty(part->second, merged.arrivals);
    }
    // In degrees a parent's overlap can be the narrower.
    const Box box = tracker_.overlap().expanded(parent);
    std::vector<Keyed> strays;
    std::erase_if(merged.arrivals, [&](Object* object) {
      if (box.contains(object->position)) return false;
      strays.push_back({BucketCell::around(object->position), object});
      return true;
    });
    bucket = known_.emplace(parent, std::move(merged)).first;
    place(strays);
  }
}

// The fullest first, so that sparse packs run empty.
void Buckets::fill_packs(BucketCell cell, Bucket& bucket) {
  if (bucket.arrivals.empty()) return;
  std::ranges::stable_sort(bucket.packs, std::greater(),
                           [](const Pack* pack) { return pack->members.size(); });
  size_t place = 0;
  for (Object* object : bucket.arrivals) {
    while (place < bucket.packs.size() && bucket.packs[place]->members.size() >= Pack::kCapacity)
      ++place;
    if (place == bucket.packs.size()) bucket.packs.push_back(&objects_.make_pack(cell));
    objects_.put_in(*object, *bucket.packs[place]);
  }
}

void Buckets::settle() {
  fit_overlap();
  is_rebuilding_ = fit_method();
  if (is_rebuilding_) {
    objects_.load_all();
    for (Object& object : objects_.all()) {
      if (object.pack != nullptr) objects_.take_out(object);
    }
  } else if (objects_.has_all()) {
    for (Pack& pack : objects_.packs()) known_[pack.bucket].packs.push_back(&pack);
  }

  // Pack by pack, for a cell's box takes a while to work out.
  const BucketOverlap overlap = tracker_.overlap();
  std::vector<BucketCell> shrunk;
  for (Pack& pack : objects_.packs()) {
    if (!pack.is_dirty) continue;
    const Box box = overlap.expanded(pack.bucket);
    const auto leaves = [&](Object* object) {
      if (object->is_present && box.contains(object->position)) return false;
      object->pack = nullptr;
      return true;
    };
    if (std::erase_if(pack.members, leaves) > 0) shrunk.push_back(pack.bucket);
  }
  std::vector<Keyed> unplaced;
  for (Object& object : objects_.all()) {
    if (object.is_present && object.pack == nullptr)
      unplaced.push_back({BucketCell::around(object.position), &object});
  }
  place(unplaced);
  split_grown();
  if (tracker_.options().is_adaptive) {
    std::ranges::sort(shrunk);
    shrunk.erase(std::unique(shrunk.begin(), shrunk.end()), shrunk.end());
    for (const BucketCell cell : shrunk) merge_around(cell);
    split_grown();
  }
  for (auto& [cell, bucket] : known_) fill_packs(cell, bucket);
}

}  // namespace geofence
