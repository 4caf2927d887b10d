// Keeps each object in a bucket, by the four methods of "Hashing Moving Objects": a grid or a
// quadtree, with or without overlap. Everything here throws.
#pragma once

#include <map>

#include "tracker/objects.h"

namespace geofence {

class Buckets {
 public:
  // The paper's M and m.
  static constexpr size_t kSplitAbove = 200;
  static constexpr size_t kMergeBelow = 50;

  Buckets(Tracker& tracker, Objects& objects) : tracker_(tracker), objects_(objects) {}

  // For the overlap that follows the mean step.
  void note_step(Point from, Point to) {
    TrackerState& state = tracker_.state();
    const double step = tracker_.ruler().rough_distance(from, to);
    // One wild fix must not swell every bucket.
    state.step_sum += state.overlap > 0 ? std::min(step, 8 * state.overlap) : step;
    ++state.steps;
  }

  // Once, after the round's moves: puts right the objects that have been touched.
  void settle();

 private:
  struct Bucket {
    std::vector<Pack*> packs;
    std::vector<Object*> arrivals;
    bool is_partial = false;  // It may have older packs, which are not loaded.

    size_t size() const;
  };
  struct Keyed {
    BucketCell smallest;
    Object* object;
  };
  using Known = std::map<BucketCell, Bucket>;

  void fit_overlap();
  bool fit_method();

  Known::iterator known_around(BucketCell cell);
  Known::iterator load(BucketCell cell);
  static void sort(std::vector<Keyed>& objects);
  static std::span<const Keyed> take_inside(BucketCell cell, std::span<const Keyed>& sorted);
  void place(std::vector<Keyed>& objects);
  void empty(Bucket& bucket, std::vector<Object*>& taken);
  void split(Known::iterator bucket);
  void split_grown();
  void divide(BucketCell cell, std::span<const Keyed> sorted);
  bool is_sparse(BucketCell cell);
  void merge_around(BucketCell cell);
  void fill_packs(BucketCell cell, Bucket& bucket);

  Tracker& tracker_;
  Objects& objects_;
  Known known_;  // Disjoint. Where there is one, it counts and not what is stored.
  std::vector<BucketCell> grown_;
  bool is_rebuilding_ = false;
};

}  // namespace geofence
