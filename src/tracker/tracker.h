// A tracker that is open for one piece of work: its tables, options and running state.
#pragma once

#include <memory>

#include "core/local_frame.h"
#include "core/partitions.h"
#include "tracker/catalog.h"
#include "tracker/layout.h"

namespace geofence {

struct TrackerOptions {
  int32_t srid;
  bool is_lon_lat;
  bool is_adaptive;
  std::optional<double> overlap;
  double accuracy;
  Time expire_after;
  Time retention;
  PartitionScheme partitions;

  // Of the disc that a report with this accuracy stands for.
  double radius_of(double reported) const {
    return std::min(std::isnan(reported) ? accuracy : reported,
                    is_lon_lat ? kMaxRadiusMetres : kInfinity);
  }
};

// The columns of _state, after the format.
struct TrackerState {
  int64_t objects;
  int64_t reports;
  int64_t skipped;
  int64_t bucket_updates;
  int64_t events;       // Also the last seq.
  int64_t last_number;  // Of an object.
  int64_t last_pack;
  Time newest_at;    // Of the reports processed,
  Time newest_seen;  // and when that one was.
  Time drained;      // When a round last left no report behind.
  Time oldest_kept;  // No event or skipped report is older.
  int64_t steps;     // Since the overlap was last fitted to them.
  int64_t grid_level;
  int64_t grid_objects;  // When the level was last fitted.
  int64_t grid_reports;
  int64_t version;  // Changes at random with each write.
  double step_sum;
  double overlap;  // Every object is inside its bucket, expanded by this.

  // What timers run on.
  Time clock(Time now) const {
    return std::min(now, after(newest_at, now - std::clamp<Time>(newest_seen, 0, now)));
  }

  // When the clock will show this, if no report comes.
  Time time_of(Time due) const {
    if (due == kNever || due <= newest_at) return due;
    return newest_at == kLongAgo ? kNever : std::max(due, after(newest_seen, due - newest_at));
  }
};

// Everything here throws.
class Tracker {
 public:
  // With no snapshot it is for writing. The caller then holds the tracker's lock.
  Tracker(Oid schema, Snapshot snapshot);
  Tracker(const Tracker&) = delete;
  void close();

  Oid schema() const { return schema_; }
  Oid owner() const { return owner_; }
  const char* name() const { return name_; }
  const TrackerOptions& options() const { return options_; }
  Ruler ruler() const { return Ruler(options_.is_lon_lat); }
  BucketOverlap overlap() const { return {state_.overlap, options_.is_lon_lat}; }
  TrackerState& state() { return state_; }
  Snapshot snapshot() const { return snapshot_; }

  Table& table(TableId id);
  const Table* open_table(TableId id) const { return tables_[static_cast<size_t>(id)].get(); }

  // For writers, before any seek: sees all that has been committed or written by us so far.
  void renew_snapshot();
  void save_state();

 private:
  void read_options();
  void read_state();
  void require_current_snapshot();

  Oid schema_;
  bool is_writing_;
  Snapshot snapshot_;
  MemoryContext context_ = CurrentMemoryContext;
  const char* name_ = nullptr;
  Oid owner_ = InvalidOid;
  std::array<std::unique_ptr<Table>, kTables.size()> tables_;
  TrackerOptions options_{};
  TrackerState state_{};
  ItemPointerData state_tid_{};
};

// These raise.

// Writers take turns, each until its transaction ends. False if it would have to wait.
bool lock_tracker(Oid schema, bool waits);

// For triggers: adds to one of the tables that tell the next round what has changed.
void append_note(Oid schema, Oid owner, TableId id, size_t count, Table::FillRow fill);

using TrackerWork = FunctionRef<void(Tracker&)>;  // Throws.

// Under the statement's snapshot. What `work` allocates in the current context is freed.
void read_tracker(Oid schema, TrackerWork work);

// The same with the lock held, and as the tracker's owner.
void write_tracker(Oid schema, TrackerWork work);

}  // namespace geofence
