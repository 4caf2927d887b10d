-- The first query of a connection uses the index, with no preloaded library and no setting.
CREATE TABLE zones AS
SELECT 10 * x + y AS id, ST_MakeEnvelope(x, y, x + 1, y + 1) AS geom
FROM generate_series(0, 9) AS x, generate_series(0, 9) AS y;
CREATE TABLE points AS
SELECT ST_Point(x / 2.0, y / 2.0) AS geom FROM generate_series(0, 23) AS x, generate_series(0, 23) AS y;
CREATE TABLE expected AS
SELECT id, count(*) FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1;
CREATE INDEX ON zones USING geofence (geom);
ANALYZE zones, points;

\c
EXPLAIN (COSTS OFF)
SELECT id FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom);

\c
EXPLAIN (COSTS OFF)
SELECT id FROM zones WHERE ST_Covers(geom, 'POINT(2.5 3.5)');

\c
SELECT count(*) AS zones, count(*) FILTER (WHERE found.count = expected.count) AS as_expected
FROM (SELECT id, count(*) FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1) AS found
FULL JOIN expected USING (id);

-- The filter keeps the mismatched SRID from PostGIS.
\c
SELECT id FROM zones WHERE id % 10 = 10 AND ST_Covers(geom, 'SRID=4326;POINT(2.5 3.5)');

-- A setting that was made before the library is loaded counts.
\c
SET geofence.enable_join = off;
EXPLAIN (COSTS OFF)
SELECT id FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom);

-- Neither PostGIS nor geofence need be in the search path.
\c
SET search_path = '';
EXPLAIN (COSTS OFF)
SELECT id FROM public.points AS p JOIN public.zones AS z ON public.ST_Covers(z.geom, p.geom);
RESET search_path;

DROP TABLE zones, points, expected;
