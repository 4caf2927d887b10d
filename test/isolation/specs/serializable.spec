# Write skew: each transaction finds a spot free of fences, and puts its own on the other's spot.
# One must fail, whichever way it read the index.

setup { SELECT make_zones(200); }
teardown { SELECT verify(); DROP TABLE zones; DELETE FROM points WHERE id >= 900; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step a_join { SELECT pairs('join', pairs_query('zones', 'ST_Covers(z.geom, ST_Translate(p.geom, 1000, 0))')); }
step a_scan { SELECT pairs('scan', pairs_query('zones', 'ST_Covers(z.geom, ST_Translate(p.geom, 1000, 0))')); }
step a_pause { SET LOCAL geofence.pause_at = 'insert-begun'; }
step a_insert { INSERT INTO zones VALUES (201, ST_Translate(fence(1), 2000, 0)); }
step a_count { SELECT cardinality(pairs('join')) > 0 AS found; }
step a_point { INSERT INTO points VALUES (900, 'POINT(50 50)'); }
step a_commit { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; }
step b_join { SELECT pairs('join', pairs_query('zones', 'ST_Covers(z.geom, ST_Translate(p.geom, 2000, 0))')); }
step b_scan { SELECT pairs('scan', pairs_query('zones', 'ST_Covers(z.geom, ST_Translate(p.geom, 2000, 0))')); }
step b_insert { INSERT INTO zones VALUES (202, ST_Translate(fence(1), 1000, 0)); }
step b_count { SELECT cardinality(pairs('join')) > 0 AS found; }
step b_point { INSERT INTO points VALUES (901, 'POINT(50 50)'); }
step b_commit { COMMIT; }

session control
step hold { SELECT hold('insert-begun'); }
step release { SELECT release(); }

# Both read first.
permutation a_join b_join a_insert b_insert a_commit b_commit
permutation a_scan b_scan a_insert b_insert a_commit b_commit

# The second read meets the row that it may not see.
permutation a_join a_insert b_join b_insert a_commit b_commit
permutation a_scan a_insert b_scan b_insert a_commit b_commit

# The second read comes after PostgreSQL has looked for readers, and before the row is in the index.
permutation hold a_join a_pause a_insert b_join release b_insert a_commit b_commit
permutation hold a_scan a_pause a_insert b_scan release b_insert a_commit b_commit

# The same on the points, which the join reads straight from their pages.
permutation a_count b_count a_point b_point a_commit b_commit
permutation a_count a_point b_count b_point a_commit b_commit
