-- Points in awkward places get PostGIS's rows.
\ir lib/begin.sql
\ir lib/differential.sql

INSERT INTO fences (geom)
SELECT star(uniform(5, 25), vertices) FROM unnest('{3,4,5,8,13,20,40,90,300}'::int[]) AS vertices
UNION ALL SELECT holed_star(uniform(0, 100), uniform(0, 100), 20, 6 * i) FROM generate_series(1, 4) AS i
UNION ALL SELECT ST_Collect(star(10, uniform(0, 100), 9, 30), holed_star(90, uniform(0, 100), 9, 8))
UNION ALL SELECT ST_MakeEnvelope(16, 32, 48, 64)
UNION ALL SELECT 'POLYGON((0 0, 64 0, 64 32, 32 32, 0 64, 0 0), (8 8, 8 16, 16 16, 16 8, 8 8))';
\ir lib/index_fences.sql

INSERT INTO probes (geom) SELECT some_vertices(geom, 30) FROM fences;
SELECT same_as_postgis('on vertices');
SELECT ok(matches('ST_Covers') - matches('ST_Contains') >= count(*), 'each of them is on a boundary') FROM probes;

TRUNCATE probes;
INSERT INTO probes (geom) SELECT neighbours(point) FROM fences, some_vertices(geom, 5) AS point;
SELECT same_as_postgis('one ulp off vertices');

TRUNCATE probes;
INSERT INTO probes (geom) SELECT points_on_edges(geom, 30) FROM fences;
SELECT same_as_postgis('on edges');
SELECT cmp_ok(matches('ST_Covers'), '>', matches('ST_Contains'), 'some are exactly on a boundary');

TRUNCATE probes;
INSERT INTO probes (geom) SELECT neighbours(point) FROM fences, points_on_edges(geom, 5) AS point;
SELECT same_as_postgis('one ulp off edges');

TRUNCATE probes;
INSERT INTO probes (geom)
SELECT unnest(ARRAY(SELECT neighbours(point) ORDER BY random() LIMIT 2) || point)
FROM unnest('{built_index,pending_index,merged_index}'::regclass[]) AS index,
    unnest('{true,false}'::boolean[]) AS kind,
    LATERAL (SELECT geom FROM geofence.index_cells(index) WHERE interior = kind
             ORDER BY random() LIMIT 25) AS cell,
    LATERAL (SELECT some_vertices(cell.geom, 1)
             UNION ALL SELECT points_on_edges(cell.geom, 1)) AS border (point);
SELECT is(count(*), 900::bigint, 'each index has interior and boundary cells') FROM probes;
SELECT same_as_postgis('on cell borders');

TRUNCATE probes;
INSERT INTO probes (geom)
SELECT points_about(ring.geom)
FROM fences, ST_Dump(geom) AS part, ST_DumpRings(part.geom) AS ring WHERE ring.path[1] > 0;
SELECT same_as_postgis('in holes');

TRUNCATE probes;
INSERT INTO probes (geom)
WITH far AS (
    SELECT sign * size AS c
    FROM unnest('{5e-324,20,30,40,200,65556,4294967316,1e19,3.5e38,1e155,1.7e308}'::float8[]) AS size,
        unnest('{-1,1}'::int[]) AS sign)
SELECT ST_Point(x.c, y.c) FROM far AS x, far AS y;
SELECT same_as_postgis('far outside the extent');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT (ST_Dump(ST_VoronoiPolygons(ST_Collect(point)))).geom
FROM points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 20) AS point
UNION ALL SELECT geom FROM ST_SquareGrid(0.1, ST_MakeEnvelope(400, 0, 400.25, 0.25))
UNION ALL SELECT geom FROM ST_HexagonGrid(7, ST_MakeEnvelope(500, 0, 520, 20));
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT some_vertices(geom, 3) FROM fences UNION ALL SELECT points_on_edges(geom, 6) FROM fences;
SELECT same_as_postgis('on shared borders');
SELECT cmp_ok(matches('ST_Covers')::bigint, '>', count(*), 'some are in several polygons') FROM probes;

\ir lib/end.sql
