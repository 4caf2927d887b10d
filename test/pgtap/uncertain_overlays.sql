-- Random scenes against PostGIS's overlays, in the plane and on the globe.
\ir lib/uncertain.sql

-- Those on the lattice have obstacles that touch, coincide and cross themselves.
CREATE TABLE scenes AS
SELECT n, ST_Point(uniform(8, 12), uniform(8, 12)) AS location, uniform(4, 9) AS radius,
       (SELECT ST_Collect(CASE n % 3
                   WHEN 0 THEN holed_star(uniform(0, 20), uniform(0, 20), uniform(1, 5), 9)
                   WHEN 1 THEN ST_Expand(ST_SnapToGrid(ST_Point(uniform(0, 20), uniform(0, 20)), 1), 1 + i % 3, 1)
                   ELSE scribble(uniform(0, 15)::int, uniform(0, 15)::int, 7, 4) END)
        FROM generate_series(0, n % 17) AS i) AS obstacles,
       CASE n % 4 WHEN 0 THEN ST_Rotate(ST_MakeEnvelope(9, 7, 30, 16), random(), 10, 10)
                  WHEN 1 THEN holed_star(10, 10, 12, 700)
                  WHEN 2 THEN ST_Collect(star(7, 10, 5, 12), star(12, 10, 5, 12))
                  ELSE ST_MakeEnvelope(10, 0, 30, 30) END AS region
FROM generate_series(1, 400) AS n;

CREATE FUNCTION repaired(shape geometry) RETURNS geometry LANGUAGE sql
RETURN (SELECT ST_Union(ST_CollectionExtract(ST_MakeValid(geom), 3)) FROM ST_Dump(shape));
CREATE TABLE answers AS
SELECT *, expected_region(location, radius, repaired(obstacles)) AS expected,
       geofence.uncertainty_region(location, radius, obstacles) AS got,
       geofence.probability(location, radius, region, obstacles) AS chance
FROM scenes;

SELECT cmp_ok(count(*), '>', 40::bigint, 'many discs are cut apart') FROM answers
WHERE ST_NumGeometries(ST_Difference(ST_Buffer(location, radius, 16), repaired(obstacles))) > 1;
SELECT cmp_ok(count(*), '>', 40::bigint, 'many locations are in obstacles') FROM answers WHERE NOT ST_Covers(expected, location);
SELECT is_empty('SELECT n FROM answers WHERE got IS NULL OR chance IS NULL', 'every scene has its answers');
SELECT is_empty('SELECT n FROM answers WHERE NOT ST_IsValid(got)', 'regions are valid');
SELECT is_empty('SELECT n FROM answers WHERE ST_Area(ST_SymDifference(got, expected)) > 1e-6', 'and those of ST_Difference');
SELECT is_empty('SELECT n FROM answers WHERE abs(chance - share_in(expected, repaired(region))) > 1e-7',
                'uniform probabilities are those of ST_Intersection');

SELECT is_empty($$
    SELECT n FROM answers, geofence.uncertainty_region(location, radius, ST_Boundary(obstacles)) AS walled
    WHERE n % 3 = 0 AND n <= 150 AND NOT ST_Intersects(repaired(obstacles), location)
      AND (ST_IsValid(walled) IS NOT TRUE OR ST_Area(ST_SymDifference(walled, expected)) > 1e-4)
$$, 'seen from outside, their outlines hinder as obstacles do');

-- The tiles are convex and the pairs of them are not, so both ways of clipping take part.
CREATE TABLE tiles AS
SELECT ST_Union(geom) AS geom FROM ST_HexagonGrid(3, ST_MakeEnvelope(-2, -2, 22, 22))
GROUP BY i, CASE WHEN i % 2 = 0 THEN j ELSE j / 2 END;
SELECT is_near(max(abs(total - 1)), 0, tolerance, format('a tiling sums to 1: %s %s', pdf, sigma))
FROM (VALUES ('uniform', NULL::float8, 1e-7), ('gaussian', NULL, 0.0005), ('gaussian', 0.05, 0.0005)) AS v (pdf, sigma, tolerance),
     scenes, LATERAL (SELECT sum(geofence.probability(location, radius, geom, obstacles, pdf, sigma)) FROM tiles) AS s (total)
GROUP BY pdf, sigma, tolerance;

-- A Gaussian is a stack of discs, each as thick as the density falls at its rim.
CREATE FUNCTION stacked(shape geometry, centre geometry, sigma float8) RETURNS float8 LANGUAGE sql AS $$
    SELECT sum(r * exp(-r * r / 2) * ST_Area(ST_Intersection(shape, ST_Buffer(centre, r * sigma, 32))))
    FROM generate_series(0.025, 6, 0.05) AS r
$$;
SELECT is_near(max(abs(geofence.probability(location, radius, region, obstacles, 'gaussian', 3)
                       - stacked(ST_Intersection(expected, repaired(region)), location, 3) / stacked(expected, location, 3))),
               0, 0.001, 'Gaussian probabilities are those of stacked discs')
FROM answers WHERE n <= 16 AND n % 4 <> 1;

SELECT is_empty($$
    SELECT ST_AsText(p) FROM (SELECT holed_star(0, 0, 9, n) FROM generate_series(10, 400, 39) AS n) AS s (shape),
         LATERAL (SELECT points_about(shape)) AS a (p)
    WHERE geofence.probability(p, 0, shape, shape) IS DISTINCT FROM ST_Covers(shape, p)::integer
$$, 'radius 0 is ST_Covers, also on and beside edges');

-- The same scenes on the globe, where their edges are straight in degrees.
CREATE TABLE places (name text, centre geometry, metres float8, tolerance float8);
INSERT INTO places VALUES ('Helsinki', ST_Point(24.9, 60.2, 4326), 10, 1e-4), ('the south', ST_Point(-70, -40, 4326), 10000, 0.001);
SELECT is_near(max(abs(geofence.probability(centre, radius * metres, g.region, g.obstacles)
                       - share_in(expected_region('POINT(0 0)', radius * metres, repaired(in_metres(ST_Segmentize(g.obstacles, step / 4), centre))),
                                  repaired(in_metres(ST_Segmentize(g.region, step / 4), centre))))), 0, tolerance, 'metres in ' || name)
FROM places, scenes, LATERAL (SELECT metres / 111000) AS d (step), LATERAL (
    SELECT ST_SetSRID(ST_Affine(region, step, 0, 0, step, x, y), 4326) AS region, ST_SetSRID(ST_Affine(obstacles, step, 0, 0, step, x, y), 4326) AS obstacles
    FROM (SELECT ST_X(centre) - ST_X(location) * step, ST_Y(centre) - ST_Y(location) * step) AS o (x, y)) AS g
WHERE n <= 60 AND n % 3 = 0 GROUP BY name, tolerance;

SELECT is_near(max(abs(ST_Distance(location::geography, geom::geography) / radius - 1)), 0, bound, 'the rim is at its distance of ' || radius)
FROM (VALUES (1e3, 1.1e-6), (1e5, 2.3e-4), (1e6, 1.4e-2)) AS v (radius, bound), generate_series(-75, 75, 30) AS y,
     ST_Point(20, y, 4326) AS location, LATERAL (
         SELECT geom FROM ST_DumpPoints(geofence.uncertainty_region(location, radius, edges => 720))) AS rim
GROUP BY radius, bound;

-- Meridians lean a little in the frame, and parallels bend.
SELECT is(max(geofence.probability(ST_Point(x, y, 4326), 60, ST_MakeEnvelope(x + d, y - 1, x + 1, y + 1, 4326),
              ST_Collect(ST_MakeEnvelope(x + d / 2, y - 1, x + d, y + e, 4326), ST_MakeEnvelope(x + d, y - e, x + 2 * d, y + 1, 4326))
          ) + geofence.probability(ST_Point(x, y, 4326), 60, ST_MakeEnvelope(x - 1, y + d, x + 1, y + 1, 4326),
              ST_Collect(ST_MakeEnvelope(x - 1, y + d / 2, x + e, y + d, 4326), ST_MakeEnvelope(x - e, y + d, x + 1, y + 2 * d, 4326)))),
          0::float8, 'walls that share part of a meridian or a parallel let nothing through')
FROM (SELECT uniform(-170, 170), uniform(-85, 85), uniform(1e-6, 2e-4), uniform(0, 3e-4) FROM generate_series(1, 500)) AS v (x, y, d, e);

CREATE TABLE far (location geometry, radius float8);
INSERT INTO far SELECT ST_Point(x, y, 4326), radius
FROM (VALUES (180, 10), (-179.9999, -60), (179.9995, 0), (30, 90), (-100, 89.9995), (180, -89.9999), (10, 89.998)) AS p (x, y),
     unnest('{100,100000}'::float8[]) AS radius;
SELECT is_empty($$
    SELECT ST_AsText(location), radius FROM far, geofence.uncertainty_region(location, radius) AS got
    WHERE ST_IsValid(got) IS NOT TRUE OR NOT ST_CoveredBy(got, ST_MakeEnvelope(-180, -90, 180, 90, 4326))
       OR abs(ST_Area(in_metres(ST_Segmentize(got, 0.5), location)) / (32 * radius ^ 2 * sin(pi() / 32)) - 1) > 0.0005
$$, 'regions on the antimeridian and the poles are valid, and have their area');
SELECT is_near(max(abs(total - 1)), 0, 0.0001, 'a tiling of the globe sums to 1 there, ' || pdf)
FROM far, unnest('{uniform,gaussian}'::text[]) AS pdf, LATERAL (
    SELECT sum(geofence.probability(location, radius, ST_MakeEnvelope(x, -90, x + 60, 90, 4326), NULL, pdf))
    FROM generate_series(-180, 120, 60) AS x) AS s (total) GROUP BY pdf;
SELECT is(min(geofence.probability(location, radius, ST_MakeEnvelope(-180, -90, 180, 90, 4326))), 1::float8, 'the map has no seam') FROM far;
SELECT is_near(geofence.probability(ST_Point(30, 90, 4326), 100, ST_MakeEnvelope(0, 80, 90, 90, 4326)), 0.25, 1e-5, 'a quadrant at the pole');
SELECT is_near(geofence.probability(ST_Point(0, -90, 4326), 200, ST_MakeEnvelope(-180, -90, 180, -89.999, 4326)),
               pi() * ST_Distance('POINT(0 -90)'::geography, 'POINT(0 -89.999)') ^ 2 / (32 * 200 ^ 2 * sin(pi() / 32)), 1e-5, 'a cap');
SELECT is(geofence.probability(ST_Point(179.9999, 0, 4326), 100, ST_MakeEnvelope(-179.9998, -1, -179, 1, 4326), wall) > 0, wall IS NULL,
          'across the antimeridian, ' || CASE WHEN wall IS NULL THEN 'with no wall' ELSE 'behind a wall' END)
FROM (VALUES (NULL), (ST_MakeEnvelope(-179.9999, -1, -179.9998, 1, 4326))) AS v (wall);
SELECT is((SELECT array_agg(ST_NumInteriorRings(geom) ORDER BY ST_XMin(geom)) FROM ST_Dump(
              geofence.uncertainty_region(ST_Point(179.9999, 0, 4326), 100, ST_MakeEnvelope(-179.9999, 0, -179.9998, 0.0001, 4326)))),
          '{1,0}', 'a hole beyond the antimeridian is kept');

\ir lib/end.sql
