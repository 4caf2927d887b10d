# A concurrent build ends by adding the rows that the index lacks. It must learn of those that
# writers have put in the log meanwhile, or it adds them twice.

setup { SELECT make_zones(200); }
teardown { SELECT verify(); DROP TABLE zones; }

session builder
setup { SET geofence.pause_at = 'build-written'; }
step drop { DROP INDEX zones_index; }
step create { CREATE INDEX CONCURRENTLY zones_index ON zones USING geofence (geom); }
step reindex { REINDEX INDEX CONCURRENTLY zones_index; }

# Its changes come too late for the build's scan, and too early to go into the index. The build
# then waits for it with the index open to writers.
session early
step early_change
{
  BEGIN;
  SELECT add_zones(201, 220);
  UPDATE zones SET geom = fence(id + 5000) WHERE id <= 10;
  DELETE FROM zones WHERE id BETWEEN 11 AND 20;
}
step early_commit { COMMIT; }

session late
step late_few { SELECT add_zones(301, 310); }
step late_many { SELECT add_zones(301, 600); }

session control
step hold { SELECT hold('build-written'); }
step release { SELECT release(); }
step await_ready
{
  DO $$ BEGIN
    WHILE EXISTS (SELECT FROM pg_index WHERE indrelid = 'zones'::regclass AND NOT indisready) LOOP
      PERFORM pg_sleep(0.01);
    END LOOP;
  END $$;
}

permutation drop hold create early_change release await_ready late_few early_commit
permutation drop hold create early_change release await_ready late_many early_commit
permutation hold reindex early_change release await_ready late_few early_commit
