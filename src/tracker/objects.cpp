#include "tracker/objects.h"

#include "pg/workspace.h"
#include "tracker/entries.h"

namespace geofence {
namespace {

constexpr int kExpiredName = column_of(TableId::kExpired, "object");
constexpr size_t kPrefetchAhead = 16;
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

Object* Objects::member_named(const Pack* pack, std::string_view name) {
  if (pack == nullptr) return nullptr;
  // A fleet's names tend to differ at the end.
  const auto found = std::ranges::find_if(pack->members, [&](const Object* member) {
    return (name.empty() || member->name.ends_with(name.back())) && member->name == name;
  });
  return found != pack->members.end() ? *found : nullptr;
}

// Going by the hints in order of pack, each is found once and searched while it is in the cache.
LargeVector<Object*> Objects::named(std::span<const std::string_view> names) {
  hints_.make_room(tracker_.state().objects);
  struct Wanted {
    uint64_t pack;  // First the name's hash.
    size_t place;
  };
  LargeVector<Wanted> wanted(names.size());
  for (size_t i = 0; i < names.size(); ++i) wanted[i] = {hash_of(names[i]), i};
  for (size_t i = 0; i < names.size(); ++i) {
    if (i + kPrefetchAhead < names.size()) hints_.prefetch(wanted[i + kPrefetchAhead].pack);
    wanted[i].pack = hints_.find(wanted[i].pack);
  }
  CancellableWorkspace workspace;
  cancellable_sort(wanted, workspace, [](Wanted a, Wanted b) { return a.pack < b.pack; });

  LargeVector<Object*> found(names.size());
  const Pack* pack = nullptr;
  for (size_t i = 0; i < wanted.size(); ++i) {
    if (i + 2 * kPrefetchAhead < wanted.size()) {
      __builtin_prefetch(&names[wanted[i + 2 * kPrefetchAhead].place]);
      __builtin_prefetch(names[wanted[i + kPrefetchAhead].place].data());
    }
    const auto [id, place] = wanted[i];
    if (i == 0 || id != wanted[i - 1].pack) pack = pack_with_id(static_cast<int64_t>(id));
    found[place] = member_named(pack, names[place]);
  }
  for (size_t i = 0; i < names.size(); ++i) {
    if (found[i] == nullptr) found[i] = &named(names[i]);
  }
  return found;
}

Object& Objects::named(std::string_view name) {
  check_for_interrupts();
  if (const auto known = strangers_.find(name); known != strangers_.end()) return *known->second;
  // A pack that an earlier miss has loaded may have it.
  if (Object* hinted = member_named(pack_with_id(hints_.find(hash_of(name))), name)) return *hinted;

  if (const int64_t id = stored_pack_of(tracker_, name); id != 0) {
    const Pack* pack = pack_with_id(id);
    Object* object = member_named(pack, name);
    if (object == nullptr)
      throw DamagedTracker("an object is not in the pack that its entry names");
    for (const Object* member : pack->members) hints_.note(hash_of(member->name), pack->id);
    return *object;
  }

  Object& made = add_object({arena_.keep(name), {}, kLongAgo, 0, {}}, nullptr);
  if (tracker_.options().expire_after != kNever) {
    if (const auto expired = tracker_.table(TableId::kExpired).find_text(kExpiredName, name))
      made.at = expired->bigint(column_of(TableId::kExpired, "at"));
  }
  return *(strangers_[made.name] = &made);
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
  std::vector<EntryChange> changes;
  for (Object& object : objects_) {
    const int64_t pack = object.pack != nullptr ? object.pack->id : 0;
    if (pack == object.entry) continue;
    if (object.entry == 0) object.number = ++tracker_.state().last_number;
    changes.push_back({object.number, object.entry, pack, object.name});
  }
  save_entries(tracker_, changes);
  hints_.make_room(tracker_.state().objects);
  save_packs(first_timer, clock);
  bool has_expiry = false;
  for (const Object& object : objects_) {
    if (object.is_present || !object.is_touched) continue;
    save_expiry(object, now);
    has_expiry = true;
  }
  if (has_expiry) {
    tracker_.table(TableId::kExpired)
        .execute("DELETE FROM %s WHERE noted < $1", now - kExpiryRemembered);
  }
}

void Objects::save_packs(FirstTimer first_timer, Time clock) {
  Table& table = tracker_.table(TableId::kPacks);
  ByteVector positions;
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
      append_object(positions, *object);
      if (object->entry != pack.id) hints_.note(hash_of(object->name), pack.id);
      due = std::min(due, first_timer(*object));
      if (object->accuracy > accuracy) accuracy = object->accuracy;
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
