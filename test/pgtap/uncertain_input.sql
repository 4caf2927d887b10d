-- Bad input to the functions of uncertain positions gets a clear error, and odd input works.
\ir lib/uncertain.sql

CREATE FUNCTION flat(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT 1::float8';
CREATE FUNCTION negative(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT -1::float8';
CREATE FUNCTION missing(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT NULL::float8';
CREATE FUNCTION endless(float8, float8) RETURNS float8 LANGUAGE sql AS $$SELECT 'Infinity'::float8$$;
CREATE FUNCTION nowhere(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT 0::float8';
CREATE FUNCTION failing(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT $1 / 0';
CREATE FUNCTION several(float8, float8) RETURNS SETOF float8 LANGUAGE sql AS 'SELECT 1::float8';
CREATE TABLE given AS SELECT ST_Point(0, 0) AS p, ST_MakeEnvelope(0, -9, 9, 9) AS half;

SELECT throws_ok(format('SELECT geofence.%s FROM given', call), state, message, call)
FROM (VALUES
    ('uncertainty_region(p, -1)', '22023', 'radius must be from 0 to 1e+12, not -1'),
    ($$probability(p, 'NaN', half)$$, '22023', 'radius must be from 0 to 1e+12, not NaN'),
    ($$probability_sampled(p, 'Infinity', half, 'flat(float8, float8)')$$, '22023', 'radius must be from 0 to 1e+12, not Infinity'),
    ('uncertainty_region(ST_Point(0, 0, 4326), 1000001)', '54000', 'radius is above 1000000 metres, the limit for longitude and latitude'),
    ('uncertainty_region(ST_Point(0, 91, 4326), 1)', '22023', 'location has a longitude beyond 180 or a latitude beyond 90'),
    ($$uncertainty_region(ST_Point('NaN', 0), 1)$$, '22023', 'location has a coordinate that is not finite'),
    ('uncertainty_region(half, 1)', '22023', 'location is not a point'),
    ('uncertainty_region(p, 1, edges => 2)', '22023', 'edges must be from 3 to 10000, not 2'),
    ('uncertainty_region(p, 1, edges => 10001)', '22023', 'edges must be from 3 to 10000, not 10001'),
    ('uncertainty_region(p, 1, edges => NULL)', '22004', 'edges must not be null'),
    ('uncertainty_region(p, 1, ST_SetSRID(half, 3857))', '22023', 'obstacles has SRID 3857, and location has 0'),
    ($$uncertainty_region(p, 1, ST_MakeLine(p, ST_Point('Infinity', 0)))$$, '22023', 'an obstacle has a coordinate that is not finite or above 1e+38'),
    ('probability(ST_SetSRID(p, 4326), 1, half)', '22023', 'region has SRID 0, and location has 4326'),
    ('probability(p, 1, ST_Boundary(half))', '22023', 'region is not a polygon or multipolygon'),
    ($$probability(p, 1, half, pdf => 'cauchy')$$, '22023', 'pdf "cauchy" is unknown'),
    ('probability(p, 1, half, pdf => NULL)', '22004', 'pdf must not be null'),
    ($$probability(p, 1, half, NULL, 'gaussian', 0)$$, '22023', 'sigma must be positive and finite, not 0'),
    ($$probability(p, 1, half, NULL, 'gaussian', 'NaN')$$, '22023', 'sigma must be positive and finite, not NaN'),
    ($$probability_sampled(p, 1, half, 'flat(float8, float8)', samples => 0)$$, '22023', 'samples must be from 1 to 100000000, not 0'),
    ('probability_sampled(p, 1, half, 1::oid)', '42883', 'density with OID 1 does not exist'),
    ($$probability_sampled(p, 1, ST_Expand(p, 9), 'missing(float8, float8)')$$, '22004',
     'density missing(double precision,double precision) returned null')
) AS v (call, state, message);

SELECT throws_like(format('SELECT geofence.probability_sampled(p, 1, half, %L::regproc) FROM given', density), message, density)
FROM (VALUES ('negative', 'density negative(%) returned -1, which is negative'), ('missing', 'density missing(%) returned null'),
             ('endless', '% returned Infinity, which is not finite'), ('nowhere', 'density is 0 at every sample'),
             ('failing', 'division by zero'), ('several', '% is not a function of (float8, float8) that returns one float8'),
             ('float8gt', '% is not a function of %'), ('dsqrt', '% is not a function of %'), ('corr', '% is not a function of %')
) AS v (density, message);

BEGIN;
CREATE ROLE uncertain_guest;
GRANT USAGE ON SCHEMA test TO uncertain_guest;
REVOKE EXECUTE ON FUNCTION flat FROM PUBLIC;
SELECT throws_ok($$SET LOCAL ROLE uncertain_guest;
                   SELECT geofence.probability_sampled('POINT(0 0)', 1, ST_MakeEnvelope(0, 0, 1, 1), 'test.flat(float8, float8)')$$,
                 '42501', 'permission denied for function flat', 'a density needs EXECUTE');
DROP OWNED BY uncertain_guest;
DROP ROLE uncertain_guest;
COMMIT;

SELECT is(num_nulls(geofence.probability(NULL, 1, half), geofence.probability(p, NULL, half), geofence.probability(p, 1, NULL),
                    geofence.probability('POINT EMPTY', 1, half), geofence.uncertainty_region(NULL, 1),
                    geofence.probability_sampled(p, 1, NULL, 'flat(float8, float8)')), 6, 'what is unknown gives null') FROM given;
SELECT is(geofence.probability(p, 1, 'POLYGON EMPTY'), 0::float8, 'an empty region') FROM given;
SELECT is_near(geofence.probability(p, 5, half, obstacles), wanted, 1e-6, left(ST_AsText(obstacles), 40))
FROM given, (VALUES ('GEOMETRYCOLLECTION EMPTY'::geometry, 0.5), ('MULTIPOINT(0 0,1 1)', 0.5), ('POLYGON((1 -9,1 9,1 0,1 -9))', 0.5),
    ('CURVEPOLYGON((0 -9,9 -9,9 9,0 9,0 -9))', 0), ('CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0))', (400 * sin(pi() / 32) - pi()) / (800 * sin(pi() / 32) - pi())),
    ('TRIANGLE((0 -99,99 0,0 99,0 -99))', 0), ('POLYGON Z((0 -9 1,9 -9 2,9 9 3,0 9 4,0 -9 1))', 0),
    ('GEOMETRYCOLLECTION(POINT(1 1),POLYGON EMPTY,MULTIPOLYGON(((0 -1e30,0 1e30,-1e30 0,0 -1e30))))', 1)) AS v (obstacles, wanted);
SELECT is_near(geofence.probability(p, radius, ST_MakeEnvelope(0, 0, 1e15, 1e15)), 0.25, 1e-9, 'a radius of ' || radius)
FROM given, unnest('{1e-30,1e12}'::float8[]) AS radius;
SELECT is(geofence.probability('POINT(5 5)', 1e-300, half), 1::float8, 'a radius below the resolution of the coordinates') FROM given;

-- Values that are stored out of line, and change from row to row.
CREATE TABLE large (x float8, geom geometry);
ALTER TABLE large ALTER geom SET STORAGE EXTERNAL;
INSERT INTO large SELECT x, ST_Segmentize(ST_MakeEnvelope(x, -9, 9, 9), 0.01) FROM generate_series(-1, 1) AS x;
SELECT results_eq('SELECT geofence.probability(p, 1, geom)::real FROM given, large, generate_series(1, 2) ORDER BY 1',
                  '{0,0,0.5,0.5,1,1}'::real[], 'each row has its own region');

SELECT is(string_agg(concat(provolatile, proparallel), ' '), 'is is is', 'all are immutable and parallel safe') FROM pg_proc
WHERE pronamespace = 'geofence'::regnamespace AND proname IN ('uncertainty_region', 'probability', 'probability_sampled');
CREATE FUNCTION queried(float8, float8) RETURNS float8 LANGUAGE sql AS 'SELECT max(n)::float8 FROM generate_series(1, 2) AS n';
SET max_parallel_workers_per_gather = 1;
SET :force_parallel = on;
SELECT geofence.probability_sampled(p, 1, half, 'queried(float8, float8)', samples => 100) AS in_worker FROM given \gset
RESET :force_parallel;
SELECT is_near(:in_worker, 0.5, 0.02, 'a density with no markings works in a parallel worker');

\ir lib/end.sql
