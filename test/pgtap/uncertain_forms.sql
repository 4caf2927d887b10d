-- Probabilities and regions whose answers are known in closed form.
\ir lib/uncertain.sql

-- With a radius of 10 around the origin.
CREATE FUNCTION chance(region geometry, obstacles geometry = NULL, pdf text = 'uniform', sigma float8 = NULL)
RETURNS float8 LANGUAGE sql RETURN geofence.probability('POINT(0 0)', 10, region, obstacles, pdf, sigma);
CREATE FUNCTION east_of(x float8) RETURNS geometry LANGUAGE sql RETURN ST_MakeEnvelope(x, -99, 99, 99);
CREATE FUNCTION disc(radius float8) RETURNS geometry LANGUAGE sql RETURN ST_Buffer('POINT(0 0)'::geometry, radius, 512);
CREATE TABLE pdfs AS SELECT unnest('{uniform,gaussian}'::text[]) AS pdf;

-- The normal distribution's mass above x, less a factor of exp(-scale^2 / 2), by the midpoint rule.
CREATE FUNCTION tail(x float8, scale float8 = 0) RETURNS float8 LANGUAGE sql AS $$
    SELECT sum(exp(greatest((scale ^ 2 - (x + (i + 0.5) / 2000) ^ 2) / 2, -600))) / 2000 / sqrt(2 * pi())
    FROM generate_series(0, 19999) AS i
$$;

SELECT is_near(chance(ST_Rotate(east_of(0), 0.3), NULL, pdf), 0.5, 1e-6, 'half plane, ' || pdf) FROM pdfs;
SELECT is_near(chance(ST_Rotate(ST_MakeEnvelope(0, 0, 99, 99), 0.3), NULL, pdf), 0.25, 1e-6, 'quadrant, ' || pdf) FROM pdfs;
SELECT is_near(chance(ST_Difference(disc(50), ST_MakeEnvelope(0, 0, 99, 99)), NULL, pdf), 0.75, 1e-6,
               'three quadrants, ' || pdf) FROM pdfs;
SELECT is_near(chance(disc(6)), pi() * 36 / (3200 * sin(pi() / 32)), 1e-5, 'concentric disc, uniform');
SELECT is_near(chance(disc(r), NULL, 'gaussian', sigma), (1 - exp(-r * r / 2 / s ^ 2)) / (1 - exp(-50 / s ^ 2)), 0.001,
               format('concentric disc of %s, sigma %s', r, s))
FROM (VALUES (1::float8, NULL::float8), (3, NULL), (7, NULL), (0.4, 0.3), (5, 4), (5, 1000)) AS v (r, sigma),
     coalesce(sigma, 2) AS s;
SELECT is_near(chance(ST_Difference(east_of(-99), disc(3)), NULL, 'gaussian'), exp(-9 / 8.0), 1e-5, 'a region with a hole');
SELECT is_near(chance(east_of(10 * x)), (acos(x) - x * sqrt(1 - x ^ 2)) / pi(), 0.0005, 'circular segment at ' || x)
FROM unnest('{-0.7,0.2,0.5,0.9}'::float8[]) AS x;
SELECT is_near(chance(ST_Rotate(east_of(x * sigma), 1), NULL, 'gaussian', sigma), tail(x), 2e-5,
               format('half plane at %s sigmas of %s', x, sigma))
FROM unnest('{-1.5,0.5,3}'::float8[]) AS x, unnest('{2,0.0001}'::float8[]) AS sigma;
SELECT is(chance(east_of(-10), NULL, pdf), 1::float8, 'a disc that touches from inside, ' || pdf) FROM pdfs;
SELECT is(chance(east_of(10), NULL, pdf), 0::float8, 'and from outside, ' || pdf) FROM pdfs;
SELECT cmp_ok(chance(east_of(9), NULL, 'gaussian', 0.1), '>', 0::float8, 'what is possible is above 0');

-- Walls that cut the disc. Each is turned, so that its coordinates are rounded.
CREATE TABLE walls (name text, wall geometry);
INSERT INTO walls VALUES ('a wall', ST_MakeEnvelope(3, -20, 4, 20)), ('a line', 'LINESTRING(3 -20,3 1,3 20)'),
    ('overlapping walls', ST_Collect(ST_MakeEnvelope(3, -20, 4, 2), ST_MakeEnvelope(3, -2, 4, 20))),
    ('walls that share part of a side', ST_Collect(ST_MakeEnvelope(3, -20, 4, 2), ST_MakeEnvelope(4, -2, 5, 20))),
    ('walls that touch at a corner', ST_Collect(ST_MakeEnvelope(3, -20, 4, 1), ST_MakeEnvelope(4, 1, 5, 20))),
    ('a bow tie', 'POLYGON((3 -20,5 20,3 20,5 -20,3 -20))');
SELECT is(max(chance(ST_Rotate(east_of(5), turn), ST_Rotate(wall, turn), pdf)), 0::float8, name || ': nothing beyond')
FROM walls, pdfs, (SELECT n * pi() / 14 FROM generate_series(0, 27) AS n) AS t (turn) GROUP BY name;
SELECT is(min(chance(ST_Rotate(ST_MakeEnvelope(-99, -99, 3, 99), turn), ST_Rotate(wall, turn), pdf)), 1::float8,
          name || ': all on the near side')
FROM walls, pdfs, generate_series(0, 6) AS turn WHERE name IN ('a wall', 'a line') GROUP BY name;
SELECT is(max(chance(ST_Rotate(wall, turn), ST_Rotate(wall, turn))), 0::float8, name || ': nothing in it')
FROM walls, generate_series(0, 6) AS turn WHERE name <> 'a line' GROUP BY name;
SELECT cmp_ok(chance(east_of(5), 'MULTILINESTRING((3 -20,3 1),(3 1.001,3 20))'), '>', 0.19::float8, 'a narrow door is open');
SELECT is_near(chance(east_of(0), ST_MakeEnvelope(3, -20, 4, 20), 'gaussian'), (0.5 - tail(1.5)) / (1 - tail(1.5)), 2e-5,
               'a Gaussian is cut at a wall');

-- Locations inside obstacles.
SELECT is(chance(east_of(0), ST_MakeEnvelope(-3, -20, 2, 20)), 1::float8, 'the nearest free part is taken');
SELECT is_near(chance(east_of(0), disc(11)), 0.5, 1e-9, 'or the whole disc if none is free');
SELECT is_near(chance(east_of(0), ST_Collect(east_of(-1), ST_MakeEnvelope(-99, -99, 1, 99))), 0.5, 1e-9, 'also under two obstacles');
SELECT is(chance(disc(5), ST_Difference(disc(6), disc(4))), 1::float8, 'a courtyard keeps its own');
SELECT is_near(chance(ST_Rotate(east_of(4 + 0.1 / gap * 4 / gap), 1), ST_Rotate(ST_MakeEnvelope(-99, -99, 4, 99), 1), 'gaussian', 4 / gap),
               tail(gap + 0.1 / gap, gap) / tail(gap, gap), 2e-5, format('a free part %s sigmas away', gap))
FROM unnest('{2.5,6,50}'::float8[]) AS gap;
SELECT is_near(chance(east_of(1), ST_Collect(ST_MakeEnvelope(-99, -99, 99, 1), ST_MakeEnvelope(-99, 1.0001, 99, 99)), 'gaussian'),
               tail(0.5), 2e-5, 'a Gaussian in a thin corridor');

-- Regions.
SELECT is_near(ST_Area(geofence.uncertainty_region('POINT(3 4)', 10, edges => n)), 50 * n * sin(2 * pi() / n), 1e-9, n || ' edges')
FROM unnest('{3,7,64,10000}'::integer[]) AS n;
SELECT is(ST_AsEWKT(ST_Normalize(geofence.uncertainty_region('SRID=3857;POINT(0 0)', 8, ST_MakeEnvelope(1, 1, 2, 2, 3857), 4))),
          'SRID=3857;POLYGON((-8 0,0 8,8 0,0 -8,-8 0),(1 1,2 1,2 2,1 2,1 1))', 'a region has no needless vertex');
SELECT is(ST_AsText(geofence.uncertainty_region('POINT(3 4)', 0, disc(9))), 'POINT(3 4)', 'radius 0 leaves the location');

-- Sampling.
CREATE FUNCTION flat(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT 1::float8';
CREATE FUNCTION bell(dx float8, dy float8) RETURNS float8 LANGUAGE plpgsql AS 'BEGIN RETURN exp(-(dx ^ 2 + dy ^ 2) / 18); END';
CREATE FUNCTION northern(dx float8, dy float8) RETURNS float8 LANGUAGE sql RETURN greatest(dy, 0);
CREATE FUNCTION sampled(region geometry, density regproc, obstacles geometry = NULL, seed integer = 0) RETURNS float8
LANGUAGE sql RETURN geofence.probability_sampled('POINT(0 0)', 10, region, density, obstacles, 40000, seed);
SELECT is_near(sampled(ST_MakeEnvelope(-99, 5, 99, 99), 'northern'), 0.75 ^ 1.5, 0.015, 'a density that rises to the north');
SELECT is_near(sampled(disc(3), 'bell'), (1 - exp(-0.5)) / (1 - exp(-50 / 9.0)), 0.015, 'a sampled Gaussian');
SELECT is_near(sampled(region, 'flat', wall), chance(region, wall), 0.01, 'sampling beside ' || name)
FROM walls, ST_Difference(ST_Translate(disc(8), 3, 2), disc(2)) AS region;
SELECT is(sampled(east_of(4), 'flat', ST_MakeEnvelope(3, -20, 4, 20)), 0::float8, 'no sample is beyond a wall');
SELECT is(sampled(disc(3), 'bell', seed => 7), sampled(disc(3), 'bell', seed => 7), 'a seed repeats');
SELECT isnt(sampled(disc(3), 'bell', seed => 7), sampled(disc(3), 'bell', seed => 8), 'and another does not');

\ir lib/end.sql
