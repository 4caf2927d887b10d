-- ST_DWithin on geometry gets PostGIS's rows, for every type of row and at the edge of the distance.
\ir lib/begin.sql
\ir lib/differential.sql

CREATE FUNCTION same_within(item text, VARIADIC distances float8[]) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    patterns text[] := ARRAY(SELECT format('ST_DWithin(%%s, %L::float8)', unnest(distances)));
BEGIN
    CALL use_calls(VARIADIC patterns);
    CALL ask_postgis();
    RETURN NEXT is_not_vacuous(item);
    RETURN QUERY SELECT each_gives_expected(item);
END
$$;

-- Points at the distance from a shape, but for a relative error of either sign.
CREATE FUNCTION points_at(shape geometry, distance float8) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT ST_Point(ST_X(near) + scale * (ST_X(far) - ST_X(near)), ST_Y(near) + scale * (ST_Y(far) - ST_Y(near)))
    FROM points_in_box(ST_Expand(shape, distance), 4) AS far, ST_ClosestPoint(shape, far) AS near,
        unnest('{-1e-6,-1e-12,-2e-16,0,2e-16,1e-12,1e-6}'::float8[]) AS error,
        LATERAL (SELECT distance * (1 + error) / nullif(ST_Distance(near, far), 0)) AS s (scale)
    WHERE scale IS NOT NULL
$$;

INSERT INTO fences (geom)
SELECT star(uniform(3, 15), vertices) FROM unnest('{3,5,20,200}'::int[]) AS vertices
UNION ALL SELECT holed_star(uniform(0, 100), uniform(0, 100), 30, 8) FROM generate_series(1, 2)
UNION ALL SELECT ST_Collect(star(10, 20, 9, 6), holed_star(90, 70, 19, 4))
UNION ALL SELECT points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 4)
UNION ALL SELECT ST_MakeLine(point) FROM points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 5) AS point
UNION ALL SELECT ST_ExteriorRing(star(20, 90))
UNION ALL SELECT ST_Collect(point) FROM points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 5) AS point
UNION ALL SELECT ST_Collect(ST_ExteriorRing(star(9, 4)), ST_ExteriorRing(star(9, 4)));
\ir lib/index_fences.sql

INSERT INTO probes (geom) SELECT points_in_box(ST_MakeEnvelope(-30, -30, 130, 130), 200);
CALL probe_about_fences();
SELECT same_within('any points', 0, 1e-9, 0.7, 12, 90);
SELECT same_within('odd distances', 3, '-0', 5e-324, 'NaN', 1e30, 1e200, 1.7e308, 'Infinity');

SELECT throws_like(routed(route, pairs_query(format('ST_DWithin(%s, %L)', arguments, distance), indexed, 'probes')),
                   'Tolerance cannot be less than zero%',
                   format('a distance of %s: %s, %s, (%s)', distance, indexed, route, arguments))
FROM unnest('{built,pending}'::text[]) AS indexed, unnest(enum_range(NULL::route)) AS route,
    unnest(ARRAY['f.geom, p.geom', 'p.geom, f.geom']) AS arguments,
    unnest('{-1,-Infinity}'::float8[]) AS distance;

TRUNCATE probes;
INSERT INTO probes (geom) SELECT points_at(geom, 2.5) FROM fences;
SELECT same_within('either side of the distance', 2.5);

TRUNCATE fences;
INSERT INTO fences (geom) VALUES
    ('POINT(10 10)'), ('MULTIPOINT(0 0, 20 3)'), ('LINESTRING(2 18, 12 18, 12 14)'),
    ('LINESTRING(0 0, 12 16)'), ('LINESTRING(7 7, 7 7)'), ('POLYGON((14 2, 18 2, 18 5, 14 2))'),
    ('POLYGON((-4 -4, 24 -4, 24 24, -4 24, -4 -4), (2 2, 18 2, 18 18, 2 18, 2 2))');
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT ST_Point(x, y) FROM generate_series(-5, 25) AS x, generate_series(-5, 25) AS y;
SELECT same_within('ties on a grid', 0, 1, sqrt(2), nudged(5, -1), 5);
SELECT cmp_ok(max(cardinality(pairs)) FILTER (WHERE call LIKE '%''5''%'), '>',
              max(cardinality(pairs)) FILTER (WHERE call LIKE '%''4.9%') + 50, 'many pairs are ties')
FROM expected;

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT scribble(0, 0, 20, 9) FROM generate_series(1, 4);
INSERT INTO fences (geom) VALUES
    ('POLYGON((0 0, 6 0, 6 6, 0 6, 0 0), (12 12, 18 12, 18 18, 12 12))'),
    ('POLYGON((0 0, 20 0, 0 20, 0 0), (13 13, 19 13, 19 19, 13 13))'),
    ('POLYGON((0 0, 20 0, 0 20, 0 0), (4 4, 18 4, 18 18, 4 18, 4 4))'),
    ('POLYGON((0 0, 10 0, 10 10, 0 10, 0 0), (5 3, 19 3, 19 8, 5 8, 5 3))'),
    ('POLYGON((0 0, 20 0, 20 20, 0 20, 0 0), (2 2, 14 2, 14 14, 2 14, 2 2), (6 6, 18 6, 18 18, 6 18, 6 6))'),
    ('POLYGON((0 0, 20 0, 20 20, 0 20, 0 0), (2 2, 18 2, 18 18, 2 18, 2 2), (8 8, 12 8, 12 12, 8 8))'),
    ('POLYGON((2 2, 18 2, 18 18, 2 18, 2 2, 18 2, 18 18, 2 18, 2 2))'),
    ('MULTIPOLYGON(((0 0, 14 0, 14 14, 0 14, 0 0)), ((6 6, 20 6, 20 20, 6 20, 6 6)))'),
    ('POLYGON((3 3, 3 3, 17 9, 3 3))');
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT points_in_box(ST_MakeEnvelope(-4, -4, 24, 24), 500);
SELECT same_within('invalid polygons and stray holes', 0, 0.8, 3);

TRUNCATE fences;
INSERT INTO fences (geom) VALUES
    ('CIRCULARSTRING(0 0, 5 5, 10 0)'), ('CURVEPOLYGON(CIRCULARSTRING(10 10, 20 10, 10 10))'),
    ('COMPOUNDCURVE((0 20, 5 20), CIRCULARSTRING(5 20, 8 17, 5 14))'), ('TRIANGLE((12 0, 20 0, 16 4, 12 0))'),
    ('GEOMETRYCOLLECTION(POINT(1 9), LINESTRING(3 9, 9 9), POLYGON((12 16, 19 16, 19 20, 12 16)))'),
    ('POINT Z(4 4 90)'), ('LINESTRING M(0 12 1, 9 13 2)'), ('POLYGON ZM((0 0 1 2, 4 0 1 2, 0 4 5 2, 0 0 1 2))'),
    ('POINT EMPTY'), ('LINESTRING EMPTY'), ('POLYGON EMPTY'), (NULL);
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT points_in_box(ST_MakeEnvelope(-4, -4, 24, 24), 200)
UNION ALL SELECT geom FROM fences
UNION ALL SELECT star(uniform(0, 20), uniform(0, 20), 2, 4) FROM generate_series(1, 10);
SELECT same_within('other types on either side', 0, 1.5, 'Infinity');

-- PostGIS stops measuring at an empty member, though its ST_Intersects goes on.
TRUNCATE fences;
INSERT INTO fences (geom, twin) VALUES
    ('MULTIPOINT(EMPTY, 15 7)', 'POINT(15 7)'), ('MULTILINESTRING(EMPTY, (0 0, 9 9))', 'LINESTRING(0 0, 9 9)'),
    ('MULTIPOLYGON(EMPTY, ((9 9, 18 9, 18 18, 9 9)))', 'POLYGON((9 9, 18 9, 18 18, 9 9))'),
    ('GEOMETRYCOLLECTION(POINT EMPTY, LINESTRING(0 18, 9 12))', 'LINESTRING(0 18, 9 12)');
\ir lib/index_fences.sql
INSERT INTO probes (geom, twin) SELECT geom, twin FROM fences;
INSERT INTO probes (geom) SELECT ST_Point(x, y) FROM generate_series(0, 18) AS x, generate_series(0, 18) AS y;
SELECT same_within('empty members', 0, 2);

\ir lib/end.sql
