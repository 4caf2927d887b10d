-- What is refused, and in which words.
CREATE TABLE zones (id int PRIMARY KEY, geom geometry, other geometry);
INSERT INTO zones VALUES (1, ST_MakeEnvelope(0, 0, 1, 1, 4326));

CREATE INDEX ON zones USING geofence (geom) WITH (colour = 'red');
CREATE INDEX ON zones USING geofence (geom, other);
CREATE INDEX ON zones USING geofence (geom) INCLUDE (id);
CREATE UNIQUE INDEX ON zones USING geofence (geom);
CREATE INDEX ON zones USING geofence (geom DESC);
CREATE INDEX ON zones USING geofence (id);

CREATE INDEX zones_index ON zones USING geofence (geom);
CREATE INDEX zones_gist ON zones USING gist (geom);
ALTER INDEX zones_index SET (fillfactor = 50);
CLUSTER zones USING zones_index;

SELECT geofence.index_stats('zones');
SELECT geofence.index_stats('zones_gist');
SELECT geofence.index_stats(0);
SELECT geofence.index_cells('zones');
SELECT geofence.index_cells('zones_pkey');
SELECT geofence.check_index('zones');
SELECT geofence.check_index('zones_gist');
SELECT geofence.index_cells('zones_index', 'SRID=3857;POINT(0 0)');
SELECT geofence.index_stats(NULL) IS NULL AS no_stats, (SELECT count(*) FROM geofence.index_cells(NULL)) AS cells;

CREATE TABLE parts (id int, geom geometry) PARTITION BY RANGE (id);
CREATE INDEX parts_index ON parts USING geofence (geom);
SELECT geofence.index_stats('parts_index');

-- The wording depends on the version.
\set VERBOSITY sqlstate
SET geofence.cache_size = '1kB';
\set VERBOSITY default
SET geofence.enable_join = 'perhaps';
SET geofence.colour = 'red';

DROP TABLE zones, parts;
