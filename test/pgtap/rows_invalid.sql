-- Invalid polygons get PostGIS's rows, wherever PostGIS has one answer.
\ir lib/begin.sql
\ir lib/differential.sql

INSERT INTO fences (geom)
SELECT closed(ARRAY[a, b, a])
FROM generate_series(1, 7) AS i, ST_Point(i, 2 * i) AS a,
    ST_Translate(a, 8 * (i % 3), 8 * (i % 2)) AS b
UNION ALL SELECT 'POLYGON((0 0, 8 8, 24 24, 16 16, 0 0))'
UNION ALL SELECT 'POLYGON((30 0, 38 0, 38 8, 46 16, 38 8, 30 8, 30 0))';
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('zero area and spikes', pair_by_pair => true);

-- Simplified data has islands and lakes that are one point.
TRUNCATE fences;
INSERT INTO fences (geom)
SELECT ST_Collect(ARRAY[
    ST_MakePolygon(ST_MakeLine(array_fill(ST_Point(100 * i + 45, 3), '{4}'))),
    ST_MakePolygon(ST_ExteriorRing(star(100 * i, 0, 30, 5 * i)),
                   ARRAY[ST_MakeLine(array_fill(ST_Point(100 * i, 1), '{4}'))])])
FROM generate_series(1, 6) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
INSERT INTO probes (geom) SELECT vertex.geom FROM fences, ST_DumpPoints(fences.geom) AS vertex;
SELECT same_as_postgis('rings that are one point', pair_by_pair => true);
SELECT is(polygons, 6::bigint, 'those rows keep their cells') FROM geofence.index_stats('built_index');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT scribble(20 * i, 0, 16, 3 + i * i) FROM generate_series(1, 8) AS i
UNION ALL SELECT 'POLYGON((0 0, 8 8, 8 0, 0 8, 0 0))'
UNION ALL SELECT closed(ARRAY(SELECT geom FROM ST_DumpPoints(shape) AS vertex, generate_series(1, 2) AS lap
                              ORDER BY lap, path))
FROM star(50, 50, 20, 30) AS shape;
\ir lib/index_fences.sql
CALL probe_about_fences();
INSERT INTO probes (geom) SELECT ST_SnapToGrid(points_in_box(geom, 15), 0.5) FROM fences;
SELECT same_as_postgis('rings that cross or wind twice', pair_by_pair => true);

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT ST_MakePolygon(ST_ExteriorRing(star(150 * i, 0, 30, 6 * i)), ARRAY[
    ST_ExteriorRing(star(150 * i + uniform(-40, 40), 0, 20, 8)),
    ST_ExteriorRing(star(150 * i, uniform(-20, 20), 20, 4 * i))])
FROM generate_series(1, 8) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('holes that overlap or leave the shell', pair_by_pair => true);

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT ST_Translate(ST_Collect(ARRAY[
    holed_star(50, 50, 30, 4 * i), star(uniform(30, 70), 50, 20, 8),
    ST_MakeEnvelope(40, 40, 50, 50), ST_MakeEnvelope(50, 40, 60, 50)]), 150 * i, 0)
FROM generate_series(1, 8) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('parts that overlap or share an edge', pair_by_pair => true);

\ir lib/end.sql
