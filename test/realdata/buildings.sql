-- Fixes among the buildings of Helsinki, in degrees, against PostGIS's overlays in metres.
\ir ../uncertainty.sql
\set seed 1
\getenv seed GEOFENCE_SEED
SELECT plan(6);
SELECT diag('GEOFENCE_SEED=' || :'seed'), setseed(sin(:seed));

CREATE TABLE fixes AS
SELECT id, ST_Translate(ST_Centroid(geom), (random() - 0.5) * 0.0008, (random() - 0.5) * 0.0004) AS location,
       10 + 50 * random() AS radius, ST_Rotate(ST_Expand(ST_Centroid(geom), 0.0005, 0.0002), 0.4, ST_Centroid(geom)) AS region
FROM buildings WHERE id % 4 = 0;

-- The neighbours are merged in degrees, where those that share a wall have no crack between them.
CREATE TABLE among_buildings AS
SELECT fixes.*, near, expected_region('POINT(0 0)', radius, ST_MakeValid(in_metres(merged, location))) AS expected,
       geofence.uncertainty_region(location, radius, town) AS got,
       geofence.probability(location, radius, region, town) AS chance
FROM fixes, (SELECT ST_Collect(geom) FROM buildings) AS t (town),
     LATERAL (SELECT ST_Collect(geom), ST_Union(geom) FROM buildings WHERE geom && ST_Expand(location, 0.002)) AS n (near, merged);

SELECT cmp_ok(count(*), '>', 20::bigint, 'many fixes are inside buildings') FROM among_buildings WHERE NOT ST_Covers(got, location);
SELECT cmp_ok(count(*), '>', 40::bigint, 'many are near the edge of their region') FROM among_buildings WHERE chance BETWEEN 0.01 AND 0.99;
SELECT is_empty('SELECT id FROM among_buildings WHERE ST_IsValid(got) IS NOT TRUE', 'regions are valid');
SELECT is_empty($$
    SELECT id FROM among_buildings
    WHERE ST_Area(ST_SymDifference(ST_MakeValid(in_metres(got, location)), expected)) <= 1e-4 * radius ^ 2 IS NOT TRUE
$$, 'and those of ST_Difference');
SELECT is_empty($$
    SELECT id FROM among_buildings
    WHERE abs(chance - share_in(expected, in_metres(ST_Segmentize(region, 0.0001), location))) <= 1e-4 IS NOT TRUE
$$, 'probabilities are those of ST_Intersection');

CREATE FUNCTION wide_bell(dx float8, dy float8) RETURNS float8 LANGUAGE sql RETURN exp((dx * dx + dy * dy) / -800);
SELECT is_empty($$
    SELECT id FROM among_buildings
    WHERE abs(geofence.probability(location, radius, region, near, 'gaussian', 20)
              - geofence.probability_sampled(location, radius, region, 'wide_bell(float8, float8)', near)) <= 0.025 IS NOT TRUE
$$, 'sampling agrees with the Gaussian');
SELECT * FROM finish();
