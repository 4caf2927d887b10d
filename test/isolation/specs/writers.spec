# One writer is held between two steps while others read, write and vacuum. Readers wait only for a
# truncation. Writers wait for the write lock, and for the merge lock only once segments pile up.

setup { SELECT make_zones(200); SELECT add_zones(201, 320); DELETE FROM zones WHERE id % 4 = 0; }
teardown { SELECT verify(); DROP TABLE zones; }

session held
step in_append { SET geofence.pause_at = 'log-shape-written'; }
step in_flush { SET geofence.pause_at = 'flush-written'; }
step in_choice { SET geofence.pause_at = 'merge-chosen'; }
step in_reservation { SET geofence.pause_at = 'merge-reserved'; }
step in_merge { SET geofence.pause_at = 'merge-written'; }
step in_sweep { SET geofence.pause_at = 'vacuum-log-swept'; }
step in_marking { SET geofence.pause_at = 'vacuum-marked'; }
step in_compaction { SET geofence.pause_at = 'compact-written'; }
step in_truncation { SET geofence.pause_at = 'truncate-locked'; }
step held_insert { SELECT add_zones(1001, 1020); }
step held_vacuum { VACUUM zones; }
teardown { RESET geofence.pause_at; }

session writer
step insert { SELECT add_zones(2001, 2300); }
step flood { SELECT add_zones(3001, 7500); }
step thin { DELETE FROM zones WHERE id > 3100; }

session cleaner
step vacuum { VACUUM zones; }
# In this session, so that it waits for the steps that were held, whichever of them goes on first.
step refill { SELECT add_zones(2001, 2300); }

session reader
step read { SELECT verify(); }

session control
step hold
{
  SELECT count(hold(point)) FROM unnest(ARRAY[
    'log-shape-written', 'flush-written', 'merge-chosen', 'merge-reserved', 'merge-written',
    'vacuum-log-swept', 'vacuum-marked', 'compact-written', 'truncate-locked']) AS point;
}
# A step with a marker, as in insert(held_insert), is shown as waiting even if it is not. This shows
# what it waits for. Tuple 1 is the merge lock, and tuple 2 the write lock.
step awaited
{
  SELECT locktype, tuple FROM pg_locks WHERE NOT granted AND relation = 'zones_index'::regclass;
}
step release { SELECT release(); }

# With the write lock.
permutation hold in_append held_insert read insert(held_insert) awaited release
permutation hold in_flush held_insert read insert(held_insert) awaited release
permutation hold in_flush held_insert vacuum(held_insert) awaited release refill

# With the merge lock. VACUUM must not mark rows in segments that are being copied.
permutation hold in_choice held_insert insert read vacuum(held_insert) awaited release refill
permutation hold in_reservation held_insert insert read vacuum(held_insert) awaited release refill
permutation hold in_merge held_insert insert read vacuum(held_insert) awaited release refill
permutation hold in_merge held_insert flood(held_insert) awaited release thin

# The log is flushed behind VACUUM's back. The inserts that follow reuse the freed addresses.
permutation hold in_sweep held_vacuum insert read release insert
permutation hold in_marking held_vacuum insert read release insert
permutation hold in_merge held_vacuum insert read release insert
permutation flood thin hold in_compaction held_vacuum insert read release insert

# Only cutting the file keeps readers out.
permutation flood thin hold in_truncation held_vacuum read(held_vacuum) awaited release insert
