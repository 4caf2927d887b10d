// The index as of one reading of its directory. Everything here throws.
//
// A view that was opened after a snapshot was taken has every row that the snapshot sees, and the
// dead mark of every row whose TID the snapshot could see in another use. It holds no lock. So
// its segments may be merged away and their blocks reused, on a standby too. The pages' stamps
// reveal that, and the work is done again on a newer view.
#pragma once

#include <memory>
#include <vector>

#include "core/segment.h"
#include "index/directory.h"
#include "pg/pause.h"
#include "pg/workspace.h"

namespace geofence {

class IndexView {
 public:
  IndexView(Relation index, size_t cache_bytes) : index_(index), pool_(cache_bytes) {}

  // Runs `work`, which may use the members below, until it gets through. It must be repeatable.
  template <typename Work>
  auto read(const Work& work) {
    for (;;) {
      try {
        if (!is_open_) open();
        return work();
      } catch (const StalePage& stale) {
        if (Directory::read(index_).lists(stale.segment())) throw;
        pause_point("view-stale");
        is_open_ = false;
      }
    }
  }

  // Makes the next read() look at the directory again.
  void expire() { is_open_ = false; }

  size_t cached_bytes() const { return pool_.allocated_bytes(); }

  // The log, if there is one, comes first.
  const std::vector<Segment*>& segments() const { return segments_; }
  const Directory& directory() const { return directory_; }

  // Changes whenever segments() does, and with it the numbers of rows.
  uint64_t epoch() const { return epoch_; }

  // The rows in the log, unless index_log() has been called since the view was opened.
  uint32_t unindexed_rows() const;

  // Replaces the log by a segment in memory, which has a trie.
  void index_log();

 private:
  struct Opened {
    uint64_t id;
    uint32_t dead_rows;
    std::unique_ptr<Segment> segment;
  };

  void open();

  Relation index_;
  CancellableWorkspace workspace_;
  PagePool pool_;
  bool is_open_ = false;
  bool log_is_indexed_ = false;
  uint64_t epoch_ = 0;
  Directory directory_;
  std::vector<Opened> opened_;
  std::vector<Segment*> segments_;
};

}  // namespace geofence
