// The objects that a round works on, with the packs that they came from. Nothing is written until
// save(). Everything here throws.
#pragma once

#include <deque>
#include <unordered_map>

#include "core/arena.h"
#include "core/pack_hints.h"
#include "core/place_index.h"
#include "tracker/packs.h"

namespace geofence {

struct Pack;

struct Object : PackedObject {
  Pack* pack = nullptr;     // Null while it is between buckets.
  int64_t entry = 0;        // The pack that its stored entry names, or 0.
  bool is_present = false;  // If not, `at` is that of its last report, or kLongAgo.
  bool is_touched = false;
  bool needs_region = false;  // Its uncertainty region may have changed.
  uint32_t place = 0;         // In Objects::all().
};

struct Pack {
  // A small round rewrites a whole pack for one report, and a large one pays per pack.
  static constexpr size_t kCapacity = 32;

  int64_t id;
  BucketCell bucket;
  Time due;
  double accuracy;
  ItemPointerData tid;  // Invalid for a new one.
  bool is_dirty;
  std::pmr::vector<Object*> members;
};

class Objects {
 public:
  // A search of the buckets costs as much as loading this many objects.
  static constexpr int64_t kObjectsPerSearch = 128;

  Objects(Tracker& tracker, PackHints& hints);

  // Before so many names are looked up.
  void expect(size_t names);

  // The object with a name, or one for each of a few hundred. They are made if need be.
  Object& named(std::string_view name);
  void find_named(std::span<const std::string_view> names, std::vector<Object*>& found);

  Pack& load(const StoredPack& stored);
  void load_all();
  bool has_all() const { return has_all_; }
  void load_in(const Windows& windows);
  void find_in(const Windows& windows, std::vector<Object*>& found);  // By their stored positions.
  void find_discs_near(const Box& box, double reach, std::vector<Object*>& found);
  Time first_due();  // After save(), or without one.
  Packs& stored() { return stored_; }

  // Those loaded or made so far. Pointers to them stay valid.
  std::pmr::deque<Object>& all() { return objects_; }
  std::pmr::deque<Pack>& packs() { return packs_; }

  // Loads them all.
  std::vector<Object*> all_by_name();
  static void sort_by_name(std::vector<Object*>& objects);  // And drops repeats.

  // Before or after any change to an object.
  void touch(Object& object) {
    if (object.pack != nullptr) object.pack->is_dirty = true;
    object.is_touched = true;
  }

  // It lasts as long as the objects.
  ByteSpan keep(ByteSpan bytes) { return arena_.keep(bytes); }

  void take_out(Object& object);
  void put_in(Object& object, Pack& pack);
  Pack& make_pack(BucketCell bucket);

  // Every present object must be in a pack, and no other.
  using FirstTimer = FunctionRef<Time(const Object&)>;
  void save(FirstTimer first_timer, Time clock, Time now);

 private:
  Pack& add_pack(int64_t id, BucketCell bucket);
  Pack* pack_with_id(int64_t id);
  void index_loaded();
  Object* loaded(std::string_view name, uint64_t hash);
  Object* load_named(std::string_view name, uint64_t hash);
  Object& add_object(const PackedObject& packed, Pack* pack);
  void for_each_pack_in(const Windows& windows, FunctionRef<void(const Pack&)> visit);

  void save_packs(FirstTimer first_timer, Time clock);
  void save_expiry(const Object& object, Time now);

  Tracker& tracker_;
  PackHints& hints_;
  Packs stored_;
  Arena arena_;
  std::pmr::deque<Object> objects_{arena_.memory()};
  std::pmr::deque<Pack> packs_{arena_.memory()};
  std::pmr::unordered_map<int64_t, Pack*> by_id_{arena_.memory()};
  PlaceIndex by_name_;  // Of objects_. It catches up when it is asked.
  std::vector<uint64_t> hashes_;

  bool has_all_ = false;
  int64_t searches_ = 0;
};

}  // namespace geofence
