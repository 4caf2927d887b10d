# An exclusion constraint keeps fences apart. It searches under a snapshot that sees open
# transactions, and waits for them.

setup
{
  CREATE TABLE zones (id bigint, geom geometry,
    CONSTRAINT zones_index EXCLUDE USING geofence (geom WITH OPERATOR(geofence.~&)));
  INSERT INTO zones SELECT id, ST_Expand(geom, 1) FROM points WHERE id > 0;
}
teardown { SELECT verify(); DROP TABLE zones; }

session a
step a_begin { BEGIN; }
step a_pause { SET geofence.pause_at = 'insert-begun'; }
step a_insert { INSERT INTO zones VALUES (1000, 'POLYGON((-1 -1,3 -1,-1 3,-1 -1))'); }
step a_delete { DELETE FROM zones WHERE id = 1; }
step a_commit { COMMIT; }
step a_rollback { ROLLBACK; }
teardown { RESET geofence.pause_at; }

session b
step b_overlap { INSERT INTO zones VALUES (1001, 'POLYGON((0 0,2 0,0 2,0 0))'); }
step b_same_box { INSERT INTO zones VALUES (1002, 'POLYGON((3 3,3 0,0 3,3 3))'); }
step b_over_old { INSERT INTO zones VALUES (1003, 'POLYGON((0 6,1 8,-1 8,0 6))'); }
step b_skip { INSERT INTO zones VALUES (1004, 'POINT(0 7)') ON CONFLICT DO NOTHING RETURNING id; }

session control
step hold { SELECT hold('insert-begun'); }
step release { SELECT release(); }

permutation b_over_old b_skip
permutation a_begin a_insert b_same_box b_overlap a_commit
permutation a_begin a_insert b_overlap a_rollback
permutation a_begin a_delete b_over_old a_commit
permutation hold a_pause a_insert b_overlap release
