-- Geography gets PostGIS's rows, wherever on the globe it lies.
\ir lib/begin.sql
\ir lib/geography.sql

CREATE PROCEDURE use_usual_calls() LANGUAGE sql AS $$
    CALL use_calls('ST_Covers(%s)', 'ST_CoveredBy(%s)', 'ST_Intersects(%s)',
                   'ST_DWithin(%s, 30000)', 'ST_DWithin(%s, 30000, false)')
$$;
CALL use_usual_calls();

CREATE TABLE sites (name text, lon float8, lat float8);
INSERT INTO sites VALUES ('antimeridian', 180, 10), ('poles', 0, 90), ('poles', 0, -90),
    ('antimeridian', -179.5, -70), ('seams', 0, 45), ('seams', 180, -45);
INSERT INTO sites SELECT 'seams', lon, uniform(-30, 30) FROM unnest('{-135,-45,45,135}'::int[]) AS lon;
INSERT INTO sites
SELECT 'corners', lon, sign * atand(sqrt(0.5))
FROM unnest('{-135,-45,45,135}'::int[]) AS lon, unnest('{-1,1}'::int[]) AS sign;

CREATE PROCEDURE fence_sites(wanted text) LANGUAGE sql AS $$
    TRUNCATE fences RESTART IDENTITY;
    INSERT INTO fences (geom)
    SELECT CASE WHEN n % 2 = 0 THEN holed_star(centre, 200000, 4) ELSE star(centre, 200000, 7) END
    FROM (SELECT row_number() OVER (), points_around(place(lon, lat), 60000, 1)
          FROM sites, generate_series(1, (SELECT ceil(8.0 / count(*))::int FROM sites WHERE name = wanted))
          WHERE name = wanted) AS f (n, centre);
$$;

-- Around each site, on it, and exactly on its meridian and its parallel.
CREATE PROCEDURE probe_sites(wanted text) LANGUAGE sql AS $$
    INSERT INTO probes (geom)
    SELECT point FROM sites, LATERAL (
        SELECT points_around(place(lon, lat), 250000, (SELECT 80 / count(*)::int FROM sites WHERE name = wanted))
        UNION ALL SELECT place(lon, lat)
        UNION ALL SELECT place(lon, lat - sign(lat) * random())
        UNION ALL SELECT place(lon - sign(lon + 0.1) * random(), lat)) AS p (point)
    WHERE name = wanted;
    INSERT INTO probes (geom) SELECT some_vertices(geom::geometry, 1) FROM fences;
    INSERT INTO probes (geom) SELECT points_on_arcs(geom, 1) FROM fences;
$$;

CALL fence_sites('antimeridian');
\ir lib/index_fences.sql
CALL probe_sites('antimeridian');
INSERT INTO probes (geom) SELECT place(-180, lat) FROM generate_series(8.5, 11.5, 0.5) AS lat;
SELECT same_on_sphere('the antimeridian');

CALL fence_sites('poles');
\ir lib/index_fences.sql
CALL probe_sites('poles');
SELECT same_on_sphere('the poles');

CALL fence_sites('seams');
\ir lib/index_fences.sql
CALL probe_sites('seams');
SELECT same_on_sphere('seams of the cube');

CALL fence_sites('corners');
\ir lib/index_fences.sql
CALL probe_sites('corners');
SELECT same_on_sphere('corners of the cube');

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT star(centre, 5e6, 4) FROM points_on_globe(3) AS centre
UNION ALL SELECT holed_star(centre, 7e6, 3) FROM points_on_globe(2) AS centre;
INSERT INTO fences (geom) VALUES
    ('POLYGON((-60 50, 60 50, 180 50, -60 50))'),
    ('POLYGON((-70 -2, 70 -3, 70 3, -70 2, -70 -2))'),
    ('MULTIPOLYGON(((0 0, 30 0, 0 30, 0 0)), ((170 -10, -160 -10, -170 -50, 170 -10)))');
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT points_on_globe(90)
UNION ALL SELECT points_around(point, 60000, 2) FROM fences, points_on_arcs(geom, 2) AS point;
SELECT same_on_sphere('edges of thousands of kilometres');
-- From about 1e45 m, PostGIS measures between two points that it never set, and answers at random.
CALL use_calls('ST_DWithin(%s, 9e5)', 'ST_DWithin(%s, 6e6)', 'ST_DWithin(%s, 1.4e7, false)',
               'ST_DWithin(%s, -1)', $$ST_DWithin(%s, 'NaN')$$, 'ST_DWithin(%s, 1e40)');
SELECT same_on_sphere('huge and odd distances');
CALL use_usual_calls();

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT star(centre, 1.5e7, 9) FROM points_on_globe(3) AS centre;
INSERT INTO fences (geom) VALUES
    ('POLYGON((0 0, 120 0, -120 0, 0 0))'),
    ('POLYGON((0 -10, 90 -10, 180 -10, -90 -10, 0 -10))'),
    ('POLYGON((-150 -60, -50 -60, 50 -60, 150 -60, 150 60, 50 60, -50 60, -150 60, -150 -60))'),
    ('POLYGON((-120 -5, 0 -5, 120 -5, 120 5, 0 5, -120 5, -120 -5))'),
    ('POLYGON((0 0, 90 0, 0 90, 0 0))');
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT points_on_globe(100);
SELECT same_on_sphere('a hemisphere and more');

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT ST_MakeEnvelope(lon, lat, lon + 3, lat + 3, 4326)
FROM unnest('{42,45}'::int[]) AS lon, unnest('{-3,0,33}'::int[]) AS lat;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT place(lon, lat)
FROM generate_series(40.5, 49.5, 1.5) AS lon,
    (SELECT generate_series(-4.5, 4.5, 1.5) UNION ALL SELECT generate_series(31.5, 37.5, 1.5)) AS l (lat);
SELECT same_on_sphere('on vertices, meridians and the equator');

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT star(centre, metres, 9)
FROM unnest('{3,40,500}'::float8[]) AS metres,
    unnest(ARRAY[place(-74, 40.7), place(180, -17), place(45, 20), place(0, 90)]) AS centre;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT points_around(point, metres, 1)
FROM fences, unnest('{0.002,0.02,0.2,1.5,9}'::float8[]) AS metres,
    LATERAL (SELECT points_on_arcs(geom, 2) UNION ALL SELECT some_vertices(geom::geometry, 1)) AS p (point);
CALL use_calls('ST_Covers(%s)', 'ST_Intersects(%s)', 'ST_DWithin(%s, 0)', 'ST_DWithin(%s, 0.1)', 'ST_DWithin(%s, 1, false)');
SELECT same_on_sphere('millimetres from small fences');
CALL use_usual_calls();

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT scribble(42, 33, 6, 7) FROM generate_series(1, 3);
INSERT INTO fences (geom) VALUES
    ('POLYGON((42 33, 48 33, 48 39, 42 39, 42 33, 48 33, 48 39, 42 39, 42 33))'),
    ('POLYGON((42 33, 45 33, 45 36, 42 36, 42 33), (46 37, 48 37, 48 39, 46 37))'),
    ('POLYGON((42 33, 48 33, 48 39, 42 39, 42 33), (43 34, 47 34, 47 38, 43 34), (43 34, 47 35, 44 38, 43 34))'),
    ('MULTIPOLYGON(((42 33, 47 33, 47 38, 42 33)), ((43 33.5, 48 34, 44 39, 43 33.5)))'),
    ('POLYGON((42 33, 48 33, 42 39, 42 33), (43 34, 47.5 34, 47.5 38.5, 43 38.5, 43 34))'),
    ('POLYGON((43 34, 43 34, 47 37, 43 34))');
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT points_in_box(ST_MakeEnvelope(41.5, 32.5, 48.5, 39.5, 4326), 120);
SELECT same_on_sphere('invalid polygons');

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom) VALUES
    ('POLYGON((178 -1, -178 -1, -178 2, 178 2, 178 -1))'), ('POINT(179 1)'), ('POINT Z(-179 0.5 7)'),
    ('LINESTRING(178 0, -179 1, -179 2)'), ('MULTIPOINT(179 1, -179.5 0)'),
    ('MULTILINESTRING((179 -1, 179 2), (180 0, -179 0))'),
    ('GEOMETRYCOLLECTION(POINT(179 0), POLYGON((180 0, -179 0, -179 1, 180 0)))'),
    ('POLYGON Z((179 0 1, -179 0 2, 180 1.5 3, 179 0 1))'),
    ('POINT EMPTY'), ('LINESTRING EMPTY'), ('POLYGON EMPTY'), ('GEOMETRYCOLLECTION EMPTY'), (NULL);
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT geom FROM fences
UNION ALL SELECT points_around(place(180, 0.5), 200000, 30)
UNION ALL SELECT points_around(point, 50000, 2) FROM fences, some_vertices(geom::geometry, 1) AS point
UNION ALL SELECT star(centre, 40000, 4) FROM points_around(place(180, 0.5), 250000, 4) AS centre;
SELECT same_on_sphere('other types on either side');

-- PostGIS raises an internal error for an empty member, or crashes.
TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom, twin) VALUES
    ('MULTIPOINT(EMPTY, 1 1)', 'POINT(1 1)'), ('MULTILINESTRING(EMPTY, (0 0, 0 2))', 'LINESTRING(0 0, 0 2)'),
    ('MULTIPOLYGON(EMPTY, ((0.2 0.1, 2.1 0.2, 2.2 1.9, 0.2 0.1)))', 'POLYGON((0.2 0.1, 2.1 0.2, 2.2 1.9, 0.2 0.1))'),
    ('GEOMETRYCOLLECTION(POINT EMPTY, POINT(1.5 0.5))', 'POINT(1.5 0.5)');
\ir lib/index_fences.sql
INSERT INTO probes (geom, twin) SELECT geom, twin FROM fences;
INSERT INTO probes (geom) SELECT place(lon, lat) FROM generate_series(0, 2, 0.25) AS lon, generate_series(0, 2, 0.25) AS lat;
SELECT same_on_sphere('empty members');

-- The distance is the same in every direction, and the error of either sign.
TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT shape
FROM unnest(ARRAY[place(0, 0), place(179.9, 70), place(45, 35.3), place(20, -89.9)]) AS centre,
    unnest(ARRAY[centre, star(centre, 30, 5), ST_ExteriorRing(star(centre, 30, 4)::geometry)::geography]) AS shape;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT ST_Project(geom, 30000 + error, uniform(0, 2 * pi()))
FROM fences, unnest('{-100,-10,-1,-0.01,-1e-6,1e-6,0.01,1,10,20,100}'::float8[]) AS error, generate_series(1, 4)
WHERE GeometryType(geom) = 'POINT';
SELECT same_on_sphere('either side of the distance');

-- This SRID's ellipsoid is Clarke's of 1866, on which 30 km differ from WGS 84's by 0.3 to 1 m.
TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom)
SELECT ST_SetSRID(shape::geometry, 4267)
FROM points_on_globe(4) AS centre, unnest(ARRAY[centre, star(centre, 90000, 5)]) AS shape;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT ST_Project(geom, metres, uniform(0, 2 * pi()))
FROM fences, unnest('{0,29900,29999.9,29999.999,30000.001,30000.1,30100,70000}'::float8[]) AS metres,
    generate_series(1, 3)
WHERE GeometryType(geom) = 'POINT';
SELECT same_on_sphere('another ellipsoid');

CREATE TABLE strangers AS SELECT id, ST_SetSRID(geom::geometry, 4326)::geography AS geom FROM probes;
SELECT throws_like(routed(route, pairs_query(call, indexed, 'strangers')), '%mixed SRID%',
                   format('mismatched SRIDs: %s, %s, %s', indexed, route, call))
FROM unnest('{built,pending}'::text[]) AS indexed, unnest(enum_range(NULL::route)) AS route, calls;

TRUNCATE fences RESTART IDENTITY;
INSERT INTO fences (geom) SELECT star(centre, 300000, 8) FROM points_around(place(180, 35), 400000, 8) AS centre;
TRUNCATE probes;
INSERT INTO probes (geom) SELECT points_around(place(180, 35), 700000, 100);
CREATE TABLE shapes AS SELECT id, geom::geometry FROM fences WHERE id % 2 = 0;
CREATE INDEX shapes_index ON shapes USING geofence ((geom::geography));
INSERT INTO shapes SELECT id, geom::geometry FROM fences WHERE id % 2 = 1;
CALL ask_postgis_in_each_order();
SELECT cmp_ok(matches('ST_Covers'), '>', 10, 'an expression index: some pairs match');
SELECT gives_expected('(SELECT id, geom::geography FROM shapes)', route, 'an expression index')
FROM unnest(enum_range(NULL::route)) AS route;
SELECT index_is_sound('shapes_index', 'an expression index');

\ir lib/end.sql
