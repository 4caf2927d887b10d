# A heap-only update adds nothing to the index. Searches follow the chain to the version that they
# may see, also once it is pruned.

setup { SELECT make_zones(0); ALTER TABLE zones SET (fillfactor = 30); SELECT add_zones(1, 200); }
teardown { SELECT verify(); DROP TABLE zones; }

session reader
step begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step read
{
  SELECT agree(pairs_query('(SELECT * FROM zones WHERE note = 0)')) AS old,
         agree(pairs_query('(SELECT * FROM zones WHERE note = 1)')) AS new;
}
step commit { COMMIT; }

session writer
step update { UPDATE zones SET note = 1 WHERE id <= 150; }
step vacuum { VACUUM zones; }
step reindex { REINDEX INDEX CONCURRENTLY zones_index; }
step stats { SELECT polygons, dead FROM geofence.index_stats('zones_index'); }

permutation begin read update stats vacuum read commit read vacuum read stats
permutation update reindex read stats
