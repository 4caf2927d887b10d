# VACUUM frees the address of a row, and another fence takes it. A connection that has searched
# the old fence, with a statement that it keeps, must not take one for the other.

setup
{
  SELECT make_zones(100);
  SELECT add_zones(101, 110);
  CREATE TABLE old AS SELECT ctid AS tid FROM zones WHERE id % 10 = 5;
}
teardown { SELECT verify(); DROP TABLE zones, old; }

session reader
setup
{
  PREPARE kept AS
  SELECT ARRAY(SELECT z.id * 1000 + p.id FROM points p JOIN zones z ON ST_Covers(z.geom, p.geom)
               ORDER BY 1) = pairs('plain') AS right;
}
# VACUUM may discard the statement's plan, so each run is steered.
step by_join { BEGIN; SELECT steer('join', 'EXECUTE kept'); EXECUTE kept; COMMIT; }
step by_scan { BEGIN; SELECT steer('scan', 'EXECUTE kept'); EXECUTE kept; COMMIT; }
step read { SELECT agree(); }
step pause { SET geofence.pause_at = 'check-index-read'; }
step check { SELECT geofence.check_index('zones_index'); }
teardown { DEALLOCATE kept; RESET geofence.pause_at; }

session writer
# Too few for a merge, so the segment keeps their rows, marked dead. One is in the log.
step delete { DELETE FROM zones WHERE id % 10 = 5; }
step vacuum { VACUUM zones; }
step insert { SELECT add_zones(1001, 1011); }
step reused { SELECT count(*) > 5 AS reused FROM zones WHERE ctid IN (SELECT tid FROM old); }
step hold { SELECT hold('check-index-read'); }
step release { SELECT release(); }

permutation by_join read delete vacuum insert reused by_join read
permutation by_scan read delete vacuum insert reused by_scan read

# Nor does check_index, when that happens between its reading the index and the table.
permutation delete hold pause check vacuum insert reused release
