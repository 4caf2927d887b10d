-- Where PostGIS 3.3 crashes or contradicts itself, the rows are those of an equal geometry that it
-- can handle.
\ir lib/begin.sql
\ir lib/differential.sql

-- PostGIS drops edges shorter than 1e-12 from a polygon that it meets twice. A power of two
-- scales every step of its arithmetic exactly.
INSERT INTO fences (geom) SELECT star(0, 0, 1e-11 / i, 10 * i) FROM generate_series(1, 8) AS i;
UPDATE fences SET twin = ST_Scale(geom, 2 ^ 50, 2 ^ 50);
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT points_about(geom) FROM fences;
UPDATE probes SET twin = ST_Scale(geom, 2 ^ 50, 2 ^ 50);
SELECT same_as_postgis('edges shorter than 1e-12');

TRUNCATE fences;
INSERT INTO fences (geom, twin)
SELECT geom, shape
FROM generate_series(1, 2) AS i, star(10 * i, 0, 20, 20 * i * i) AS shape,
    LATERAL (SELECT array_agg(c ORDER BY path, axis)::text
             FROM ST_DumpPoints(shape), unnest(ARRAY[ST_X(geom), ST_Y(geom)])
                 WITH ORDINALITY AS xy (c, axis)) AS shell (ring),
    unnest(ARRAY[raw_multi(6, 'POLYGON EMPTY', shape), raw_multi(6, shape, 'POLYGON EMPTY'),
                 raw_polygon(ring, '{}'), raw_multi(6, raw_polygon('{}'), raw_polygon(ring, '{}'))]) AS geom;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('polygons with empty members and rings');

UPDATE probes SET twin = geom, geom = CASE id % 2 WHEN 0 THEN raw_multi(4, 'POINT EMPTY', geom)
                                                  ELSE raw_multi(4, geom, 'POINT EMPTY') END;
SELECT same_as_postgis('multipoints with empty members');

-- GEOS has its own code for rectangles. And PostGIS prints a polygon with an empty shell as
-- POLYGON EMPTY, but unlike that finds it covered by everything.
TRUNCATE fences;
INSERT INTO fences (geom, twin) VALUES
    ('POLYGON((0 0, 8 0, 8 8, 0 8, 0 0))', NULL),
    ('CURVEPOLYGON((0 0, 9 0, 9 9, 0 9, 0 0))', NULL),
    ('POLYGON((20 0, 28 0, 28 8, 20 8, 20 0))', NULL),
    ('POLYGON((30 0, 38 0, 38 8, 30 8, 30 0))', NULL),
    (raw_polygon('{}'), 'POLYGON EMPTY'),
    ('MULTIPOINT(EMPTY, 2 2)', 'POINT(2 2)'),
    ('MULTILINESTRING(EMPTY, (1 3, 3 4))', 'LINESTRING(1 3, 3 4)'),
    ('MULTILINESTRING((0 5, 0 7), EMPTY)', 'LINESTRING(0 5, 0 7)'),
    ('GEOMETRYCOLLECTION(POINT EMPTY, POLYGON((4 1, 6 1, 6 3, 4 1)))', 'POLYGON((4 1, 6 1, 6 3, 4 1))'),
    ('GEOMETRYCOLLECTION(MULTIPOINT(EMPTY, 7 7), GEOMETRYCOLLECTION EMPTY)', 'POINT(7 7)');
\ir lib/index_fences.sql
INSERT INTO probes (geom, twin) SELECT geom, twin FROM fences;
SELECT same_as_postgis('empty members in rectangles');

\ir lib/end.sql
