#include "tracker/objects.h"

#include "pg/workspace.h"

namespace geofence {
namespace {

constexpr int kEntryName = column_of(TableId::kEntries, "object");
constexpr int kEntryPack = column_of(TableId::kEntries, "pack");
constexpr int kExpiredName = column_of(TableId::kExpired, "object");
constexpr size_t kPrefetchAhead = 16;
constexpr Time kExpiryRemembered = Time{7} * 24 * 3600 * kSecond;

uint64_t hash_of(std::string_view name) { return std::hash<std::string_view>()(name); }

}  // namespace

Objects::Objects(Tracker& tracker, PackHints& hints)
    : tracker_(tracker), hints_(hints), stored_(tracker) {}

Pack& Objects::load(const StoredPack& stored) {
  Pack*& known = by_id_[stored.id];
  if (known != nullptr) return *known;
  Pack& pack = packs_.emplace_back(
      Pack{stored.id, stored.bucket, stored.due, stored.columns.tid(), false, {}});
  known = &pack;
  pack.members.reserve(Pack::kCapacity);
  for (PackReader reader(arena_.keep(stored.positions())); reader.has_more();)
    pack.members.push_back(&objects_.emplace_back(Object{reader.object(), &pack, pack.id, true}));
  return pack;
}

void Objects::load_all() {
  if (std::exchange(has_all_, true)) return;
  tracker_.table(TableId::kPacks).scan([&](const Columns& row) { load(StoredPack(row)); });
}

void Objects::find_in(const Windows& windows, std::vector<Object*>& found) {
  const BucketOverlap overlap = tracker_.overlap();
  for (const Box& window : windows.boxes()) {
    stored_.search(
        [&](BucketCell cell) {
          const Box box = overlap.expanded(cell);
          if (!window.overlaps(box)) return Cover::kNone;
          return window.contains(box) ? Cover::kAll : Cover::kUnknown;
        },
        [&](const StoredPack& stored, Cover) {
          for (Object* object : load(stored).members) {
            if (window.contains(object->position)) found.push_back(object);
          }
        });
  }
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
  const auto found = std::ranges::find(pack->members, name, &Object::name);
  return found != pack->members.end() ? *found : nullptr;
}

// Going by the hints in order of pack, each is found once and searched while it is in the cache.
std::vector<Object*> Objects::named(std::span<const std::string_view> names) {
  hints_.make_room(tracker_.state().objects);
  struct Wanted {
    uint64_t pack;  // First the name's hash.
    size_t place;
  };
  std::vector<Wanted> wanted(names.size());
  for (size_t i = 0; i < names.size(); ++i) wanted[i] = {hash_of(names[i]), i};
  for (size_t i = 0; i < names.size(); ++i) {
    if (i + kPrefetchAhead < names.size()) hints_.prefetch(wanted[i + kPrefetchAhead].pack);
    wanted[i].pack = hints_.find(wanted[i].pack);
  }
  CancellableWorkspace workspace;
  cancellable_sort(wanted, workspace, [](Wanted a, Wanted b) { return a.pack < b.pack; });

  std::vector<Object*> found(names.size());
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
    if (found[i] == nullptr) found[i] = find_or_make(names[i]);
  }
  return found;
}

Object* Objects::find_or_make(std::string_view name) {
  check_for_interrupts();
  if (const auto known = strangers_.find(name); known != strangers_.end()) return known->second;
  // A pack that an earlier miss has loaded may have it.
  if (Object* hinted = member_named(pack_with_id(hints_.find(hash_of(name))), name)) return hinted;

  if (const auto entry = tracker_.table(TableId::kEntries).find_text(kEntryName, name)) {
    const Pack* pack = pack_with_id(entry->bigint(kEntryPack));
    Object* object = member_named(pack, name);
    if (object == nullptr)
      throw DamagedTracker("an object is not in the pack that its entry names");
    for (const Object* member : pack->members) hints_.note(hash_of(member->name), pack->id);
    return object;
  }

  Object& made = objects_.emplace_back(Object{{name, {}, kLongAgo, 0, {}}});
  if (tracker_.options().expire_after != kNever) {
    if (const auto expired = tracker_.table(TableId::kExpired).find_text(kExpiredName, name))
      made.at = expired->bigint(column_of(TableId::kExpired, "at"));
  }
  return strangers_[name] = &made;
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
  return packs_.emplace_back(Pack{++tracker_.state().last_pack, bucket, kNever, {}, true, {}});
}

void Objects::save(FirstTimer first_timer, Time clock, Time now) {
  save_packs(first_timer, clock);
  save_entries();
  bool has_expiry = false;
  for (const Object* object : touched_) {
    if (object->is_present) continue;
    save_expiry(*object, now);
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
    for (const Object* object : pack.members) {
      append_object(positions, *object);
      due = std::min(due, first_timer(*object));
    }
    // An early time that is still to come does no harm, and keeping it spares the indexes.
    pack.due = pack.due > clock && due != kNever ? std::min(pack.due, due) : due;
    const auto fill = [&](Values& values) {
      values.add_integer(pack.id);
      values.add_cell(pack.bucket);
      values.add_integer(pack.due);
      values.add_integer(std::ssize(pack.members));
      values.add_bytes(positions);
    };
    is_stored ? table.update(pack.tid, fill) : table.insert(fill);
  }
}

void Objects::save_entries() {
  std::vector<const Object*> added;
  std::vector<const Object*> changed;
  for (const Object* object : touched_) {
    if (object->entry != (object->pack != nullptr ? object->pack->id : 0))
      (object->entry == 0 ? added : changed).push_back(object);
  }
  if (added.empty() && changed.empty()) return;

  TrackerState& state = tracker_.state();
  state.bucket_updates += std::ssize(added) + std::ssize(changed);
  state.objects += std::ssize(added);
  hints_.make_room(state.objects);
  const auto fill = [&](const Object& object, Values& values) {
    values.add_text(object.name);
    values.add_integer(object.pack->id);
    hints_.note(hash_of(object.name), object.pack->id);
  };
  // In about the order of the index, so that its pages are met once.
  CancellableWorkspace workspace;
  for (std::vector<const Object*>* objects : {&added, &changed}) {
    cancellable_sort(*objects, workspace,
                     [](const Object* a, const Object* b) { return a->name < b->name; });
  }
  Table& table = tracker_.table(TableId::kEntries);
  for (const Object* object : changed) {
    const std::optional<Columns> entry = table.find_text(kEntryName, object->name);
    if (!entry) throw DamagedTracker("an object has no entry");
    if (object->pack != nullptr) {
      table.update(entry->tid(), [&](Values& values) { fill(*object, values); });
    } else {
      table.remove(entry->tid());
      --state.objects;
    }
  }
  table.append(added.size(), [&](size_t i, Values& values) { fill(*added[i], values); });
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
