-- Bad options and tolerances are refused by name, and leave the index as it was.
CREATE TABLE zones (geom geometry, geog geography);
INSERT INTO zones SELECT geom, geom FROM ST_MakeEnvelope(0, 0, 0.01, 0.01, 4326) AS geom;

CREATE INDEX ON zones USING geofence (geom) WITH (precision = 0);
CREATE INDEX ON zones USING geofence (geom) WITH (precision = -4);
CREATE INDEX ON zones USING geofence (geom) WITH (precision = 'NaN');
CREATE INDEX ON zones USING geofence (geom) WITH (precision = 'Infinity');
CREATE INDEX ON zones USING geofence (geom) WITH (precision = '4m');
CREATE INDEX ON zones USING geofence (geom) WITH (precision);
CREATE INDEX ON zones USING geofence (geog) WITH (precision = 0.001);
CREATE INDEX ON zones USING geofence (geom) WITH (memory_budget = '63kB');
CREATE INDEX ON zones USING geofence (geom) WITH (memory_budget = -1);
CREATE INDEX ON zones USING geofence (geom) WITH (memory_budget = '2TB');
CREATE INDEX ON zones USING geofence (geom) WITH (memory_budget = 'plenty');

CREATE INDEX zones_index ON zones USING geofence (geom) WITH (precision = 4, memory_budget = '1MB');
CREATE TABLE stats_before AS SELECT * FROM geofence.index_stats('zones_index');
ALTER INDEX zones_index SET (precision = 'fine');
ALTER INDEX zones_index SET (precision = 9, memory_budget = '1 s');
SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = 'zones'::regclass;

SELECT geofence.covers_approx(geom, ST_Point(0, 0, 4326), -1) FROM zones;
SELECT geofence.covers_approx(geog, ST_Point(0, 0, 4326)::geography, 'NaN') FROM zones;
SELECT geofence.covers_approx(geom, ST_Point(0, 0, 4326), NULL) IS NULL AS unknown FROM zones;

-- Through the index too, for a point that is near no row.
SET enable_seqscan = off;
EXPLAIN (COSTS OFF) SELECT FROM zones WHERE geofence.covers_approx(geom, ST_Point(9, 9, 4326), -1);
SELECT FROM zones WHERE geofence.covers_approx(geom, ST_Point(9, 9, 4326), -1);
RESET enable_seqscan;
SET enable_nestloop = off;
CREATE VIEW pairs AS
SELECT x FROM generate_series(1, 3) AS x JOIN zones ON geofence.covers_approx(geom, ST_Point(x, 9, 4326), 2 - x);
EXPLAIN (COSTS OFF) TABLE pairs;
TABLE pairs;
RESET enable_nestloop;

SELECT b::text = a::text AS is_unchanged FROM stats_before AS b, geofence.index_stats('zones_index') AS a;
SELECT geofence.check_index('zones_index');

DROP VIEW pairs;
DROP TABLE zones, stats_before;
