# Each isolation level sees the fences that it should, while another transaction's changes go
# through the log, flushes, merges and VACUUM. agree() returns the number of fences seen.

setup { SELECT make_zones(200); }
teardown { SELECT verify(); DROP TABLE zones; }

session reader
step read_committed { BEGIN ISOLATION LEVEL READ COMMITTED; }
step repeatable_read { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step read { SELECT agree(); }
step finish { SELECT verify(); COMMIT; }

session writer
step change
{
  BEGIN;
  DELETE FROM zones WHERE id <= 50;
  UPDATE zones SET geom = fence(id + 5000) WHERE id > 150;
  SELECT add_zones(201, 500);
}
step read_own { SELECT verify(); }
step savepoint { SAVEPOINT s; DELETE FROM zones WHERE id <= 100; SELECT add_zones(501, 700); }
step undo { ROLLBACK TO s; }
step commit { COMMIT; }
step rollback { ROLLBACK; }
step vacuum { VACUUM zones; }
step stats { SELECT polygons, pending, dead FROM geofence.index_stats('zones_index'); }

permutation read_committed read change read commit read vacuum finish
permutation repeatable_read read change read commit read vacuum finish
permutation serializable read change read commit read vacuum finish

# A transaction sees its own fences, and what it takes back leaves nothing.
permutation change read_own savepoint read_own undo read_own commit vacuum stats
permutation change rollback read vacuum stats
