#include "tracker/objects.h"

#include "pg/workspace.h"
#include "tracker/entries.h"

namespace geofence {
namespace {

constexpr int kExpiredName = column_of(TableId::kExpired, "object");
constexpr size_t kNamesAtOnce = 64;
constexpr size_t kNamesPerPage = 4;  // Of _packs. Finding their packs costs as much as reading it.
constexpr Time kExpiryRemembered = Time{7} * 24 * 3600 * kSecond;

void add_members_in(const Pack& pack, const Windows& windows, std::vector<Object*>& found) {
  for (Object* object : pack.members) {
    if (windows.overlaps(box_of(object->position))) found.push_back(object);
  }
}

uint64_t hash_of(std::string_view name) { return std::hash<std::string_view>()(name); }

}  // namespace

Objects::Objects(Tracker& tracker, PackHints& hints)
    : tracker_(tracker), hints_(hints), stored_(tracker) {}

Pack& Objects::add_pack(int64_t id, BucketCell bucket) {
  Pack& pack = packs_.emplace_back(
      Pack{id, bucket, kNever, 0, {}, false, std::pmr::vector<Object*>(arena_.memory())});
  pack.members.reserve(Pack::kCapacity);
  return pack;
}

Object& Objects::add_object(const PackedObject& packed, Pack* pack) {
  return objects_.emplace_back(Object{packed, pack, pack != nullptr ? pack->id : 0, pack != nullptr,
                                      false, false, static_cast<uint32_t>(objects_.size())});
}

Pack& Objects::load(const StoredPack& stored) {
  Pack*& known = by_id_[stored.id];
  if (known != nullptr) return *known;
  Pack& pack = add_pack(stored.id, stored.bucket);
  pack.due = stored.due;
  pack.accuracy = stored.accuracy;
  pack.tid = stored.columns.tid();
  known = &pack;
  for (PackReader reader(arena_.keep(stored.positions())); reader.has_more();)
    pack.members.push_back(&add_object(reader.object(), &pack));
  return pack;
}

void Objects::load_all() {
  if (std::exchange(has_all_, true)) return;
  tracker_.table(TableId::kPacks).scan([&](const Columns& row) { load(StoredPack(row)); });
}

std::vector<Object*> Objects::all_by_name() {
  load_all();
  std::vector<Object*> all;
  for (Object& object : objects_) all.push_back(&object);
  sort_by_name(all);
  return all;
}

void Objects::sort_by_name(std::vector<Object*>& objects) {
  CancellableWorkspace workspace;
  cancellable_sort(objects, workspace,
                   [](const Object* a, const Object* b) { return a->name < b->name; });
  objects.erase(std::unique(objects.begin(), objects.end()), objects.end());
}

void Objects::for_each_pack_in(const Windows& windows, FunctionRef<void(const Pack&)> visit) {
  stored_.search(
      windows,
      [&](const Box& box) { return windows.overlaps(box) ? Cover::kUnknown : Cover::kNone; },
      [&](const StoredPack& stored, Cover) { visit(load(stored)); });
}

// Once the searches have cost as much as loading everything would, it does that.
void Objects::load_in(const Windows& windows) {
  if (has_all_) return;
  if (++searches_ * kObjectsPerSearch > tracker_.state().objects) return load_all();
  for_each_pack_in(windows, [](const Pack&) {});
}

void Objects::find_in(const Windows& windows, std::vector<Object*>& found) {
  for_each_pack_in(windows, [&](const Pack& pack) { add_members_in(pack, windows, found); });
}

void Objects::find_discs_near(const Box& box, double reach, std::vector<Object*>& found) {
  stored_.search_discs(box, reach, [&](const StoredPack& stored, const Windows& windows) {
    add_members_in(load(stored), windows, found);
  });
}

// The snapshot does not see what we have written.
Time Objects::first_due() {
  Time first = kNever;
  for (const Pack& pack : packs_) {
    if (!pack.members.empty()) first = std::min(first, pack.due);
  }
  stored_.for_each_due(first - 1, [&](const StoredPack& stored) {
    if (by_id_.contains(stored.id)) return true;
    first = stored.due;
    return false;
  });
  return first;
}

Pack* Objects::pack_with_id(int64_t id) {
  if (id == 0) return nullptr;
  if (const auto known = by_id_.find(id); known != by_id_.end()) return known->second;
  const std::optional<StoredPack> stored = stored_.with_id(id);
  return stored ? &load(*stored) : nullptr;
}

void Objects::index_loaded() {
  by_name_.make_room(objects_.size());
  std::array<uint32_t, kNamesAtOnce> hashes;
  while (by_name_.size() < objects_.size()) {
    check_for_interrupts();
    const size_t count = std::min(objects_.size() - by_name_.size(), hashes.size());
    auto object = objects_.begin() + static_cast<ptrdiff_t>(by_name_.size());
    for (size_t i = 0; i < count; ++i) by_name_.prefetch(hashes[i] = hash_of((object++)->name));
    for (size_t i = 0; i < count; ++i) by_name_.add(hashes[i]);
  }
}

Object* Objects::loaded(std::string_view name, uint64_t hash) {
  index_loaded();
  const std::optional<uint32_t> place =
      by_name_.find(hash, [&](uint32_t each) { return objects_[each].name == name; });
  return place ? &objects_[*place] : nullptr;
}

Object* Objects::load_named(std::string_view name, uint64_t hash) {
  hints_.make_room(tracker_.state().objects);
  if (pack_with_id(hints_.find(hash)) != nullptr) {
    if (Object* hinted = loaded(name, hash)) return hinted;
  }
  const int64_t id = stored_pack_of(tracker_, name);
  if (id == 0) return nullptr;
  const Pack* pack = pack_with_id(id);
  Object* object = loaded(name, hash);
  if (object == nullptr || object->entry != id) throw_wrong_entry();
  for (const Object* member : pack->members) hints_.note(hash_of(member->name), id);
  return object;
}

// They would ask for nearly all packs, each through the index.
void Objects::expect(size_t names) {
  if (names > kNamesPerPage * tracker_.table(TableId::kPacks).pages()) load_all();
}

// In stages, each of which prefetches for the next.
void Objects::find_named(std::span<const std::string_view> names, std::vector<Object*>& found) {
  index_loaded();
  found.resize(names.size());
  hashes_.resize(names.size());
  for (size_t i = 0; i < names.size(); ++i) by_name_.prefetch(hashes_[i] = hash_of(names[i]));
  for (size_t i = 0; i < names.size(); ++i) {
    const auto place = by_name_.find(hashes_[i], [](uint32_t) { return true; });
    found[i] = place ? &objects_[*place] : nullptr;
    if (!place) hints_.prefetch(hashes_[i]);
    __builtin_prefetch(found[i]);
  }
  for (const Object* object : found) {
    if (object == nullptr) continue;
    __builtin_prefetch(object->name.data());
    __builtin_prefetch(object->visits.data());
    __builtin_prefetch(object->pack);
  }
  for (size_t i = 0; i < names.size(); ++i) {
    if (found[i] == nullptr || found[i]->name != names[i]) found[i] = &named(names[i]);
  }
}

Object& Objects::named(std::string_view name) {
  check_for_interrupts();
  const uint64_t hash = hash_of(name);
  if (Object* known = loaded(name, hash)) return *known;
  if (Object* stored = has_all_ ? nullptr : load_named(name, hash)) return *stored;

  Object& made = add_object({arena_.keep(name), {}, kLongAgo, 0, {}}, nullptr);
  if (tracker_.options().expire_after != kNever) {
    if (const auto expired = tracker_.table(TableId::kExpired).find_text(kExpiredName, name))
      made.at = expired->bigint(column_of(TableId::kExpired, "at"));
  }
  return made;
}

void Objects::take_out(Object& object) {
  touch(object);
  if (object.pack != nullptr) std::erase(std::exchange(object.pack, nullptr)->members, &object);
}

void Objects::put_in(Object& object, Pack& pack) {
  object.pack = &pack;
  pack.members.push_back(&object);
  touch(object);
}

Pack& Objects::make_pack(BucketCell bucket) {
  return add_pack(++tracker_.state().last_pack, bucket);
}

void Objects::save(FirstTimer first_timer, Time clock, Time now) {
  LargeVector<EntryChange> changes;
  changes.reserve(objects_.size());
  bool has_expiry = false;
  for (Object& object : objects_) {
    if (object.is_touched && !object.is_present) {
      save_expiry(object, now);
      has_expiry = true;
    }
    const int64_t pack = object.pack != nullptr ? object.pack->id : 0;
    if (pack == object.entry) continue;
    if (object.entry == 0) object.number = ++tracker_.state().last_number;
    changes.push_back({object.number, object.entry, pack, object.name});
  }
  save_entries(tracker_, changes);
  save_packs(first_timer, clock);
  if (has_expiry) {
    tracker_.table(TableId::kExpired)
        .execute("DELETE FROM %s WHERE noted < $1", now - kExpiryRemembered);
  }
}

void Objects::save_packs(FirstTimer first_timer, Time clock) {
  Table& table = tracker_.table(TableId::kPacks);
  ByteVector positions;
  // The rounds of a tracker that load everything have no use for hints.
  if (!has_all_) hints_.make_room(tracker_.state().objects);
  for (Pack& pack : packs_) {
    if (!pack.is_dirty) continue;
    const bool is_stored = ItemPointerIsValid(&pack.tid);
    if (pack.members.empty()) {
      if (is_stored) table.remove(pack.tid);
      continue;
    }
    positions.clear();
    Time due = kNever;
    double accuracy = 0;
    for (const Object* object : pack.members) {
      __builtin_prefetch(object->name.data());
      __builtin_prefetch(object->visits.data());
      if (object->accuracy > accuracy) accuracy = object->accuracy;
    }
    for (const Object* object : pack.members) {
      append_object(positions, *object);
      if (!has_all_ && object->entry != pack.id) hints_.note(hash_of(object->name), pack.id);
      due = std::min(due, first_timer(*object));
    }
    // Bounds that are a little loose do no harm, and keeping them spares the indexes.
    pack.due = pack.due > clock && due != kNever ? std::min(pack.due, due) : due;
    if (!(pack.accuracy >= accuracy && pack.accuracy <= 2 * accuracy))
      pack.accuracy = 1.125 * accuracy;
    const auto fill = [&](Values& values) {
      values.add_integer(pack.id);
      values.add_cell(pack.bucket);
      values.add_integer(pack.due);
      values.add_number(pack.accuracy);
      values.add_integer(std::ssize(pack.members));
      values.add_bytes(positions);
    };
    is_stored ? table.update(pack.tid, fill) : table.insert(fill);
  }
}

// What an expired object last reported tells a fix that is sent again from a new one.
void Objects::save_expiry(const Object& object, Time now) {
  Table& table = tracker_.table(TableId::kExpired);
  if (const auto old = table.find_text(kExpiredName, object.name)) table.remove(old->tid());
  if (object.at == kLongAgo) return;
  table.insert([&](Values& values) {
    values.add_text(object.name);
    values.add_integer(object.at);
    values.add_integer(now);
  });
}

}  // namespace geofence
