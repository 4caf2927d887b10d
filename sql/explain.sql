-- How the plans read.
CREATE TABLE zones (id int, name text, geom geometry);
INSERT INTO zones VALUES
    (1, 'square', 'POLYGON((0 0, 8 0, 8 8, 0 8, 0 0))'),
    (2, 'wedge', 'POLYGON((10 0, 18 0, 10 8, 10 0))');
CREATE INDEX "Zones index" ON zones USING geofence (geom);
-- Deep inside, on a straight edge, on a slanted edge, far outside, and nowhere.
CREATE TABLE points (id int, geom geometry);
INSERT INTO points VALUES
    (1, 'POINT(4 4)'), (2, 'POINT(8 4)'), (3, 'POINT(14 4)'), (4, 'POINT(99 99)'), (5, NULL);
ANALYZE zones, points;
SET enable_nestloop = off;

EXPLAIN (COSTS OFF, VERBOSE)
SELECT p.id, upper(name)
FROM points AS p LEFT JOIN zones AS z ON ST_Covers(z.geom, p.geom) AND z.id <= p.id AND name <> ''
WHERE p.id > 0 AND name IS DISTINCT FROM 'x';

EXPLAIN (COSTS OFF)
SELECT name FROM zones AS z WHERE NOT EXISTS (SELECT FROM points AS p WHERE ST_Within(p.geom, z.geom));

\set query 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
:query ORDER BY 1;
EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) :query;
EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) :query AND z.id < p.id;

\pset format unaligned
\pset tuples_only on
EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF, SUMMARY OFF, FORMAT JSON) :query;
EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF, SUMMARY OFF, FORMAT YAML) :query;
EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF, SUMMARY OFF, FORMAT XML) :query;

RESET enable_nestloop;
SET geofence.enable_join = off;
EXPLAIN (ANALYZE, VERBOSE, COSTS OFF, TIMING OFF, SUMMARY OFF) :query;

DROP TABLE zones, points;
