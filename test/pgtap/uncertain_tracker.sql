-- probably_in gives geofence.probability of each object, by either scheme, and a watch with a
-- confidence goes by the same.
\ir lib/tracker.sql

CREATE TABLE queries (id serial, region geometry);

CREATE FUNCTION faults(pdf text, least_chance float8 DEFAULT 0) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    WITH wanted AS (
        SELECT id, object, geofence.probability(geom, least(accuracy, 1e6), region, walls, pdf) AS chance
        FROM (SELECT ST_Collect(geom) AS walls FROM walls) AS w, queries, fleet.objects)
    SELECT format('%s in %s: %s, not %s', object, id, probability, chance)
    FROM (SELECT * FROM wanted WHERE chance > 0 AND chance >= least_chance) AS w
        FULL JOIN (SELECT id, p.* FROM queries, geofence.probably_in('fleet', region, least_chance, pdf) AS p) AS got
            USING (id, object)
    WHERE (abs(probability - chance) < 1e-6) IS NOT TRUE
    UNION ALL SELECT 'too few straddle' FROM wanted HAVING count(*) FILTER (WHERE chance > 0 AND chance < 1) < 20;
END
$$;

CREATE FUNCTION check_schemes(item text, area geometry, reach float8, has_index boolean, precompute boolean)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    size float8 := (ST_YMax(area) - ST_YMin(area)) / 25;
BEGIN
    CALL new_fleet(format('%s, accuracy => %s', ST_SRID(area), reach));
    DROP TABLE IF EXISTS walls;
    CREATE TABLE walls AS SELECT ST_Expand(geom, 2 * size * random(), size * random() / 2) AS geom
    FROM random_walks(150, 1, area, 0);
    IF has_index THEN
        CREATE INDEX ON walls USING geofence (geom);
    END IF;
    DELETE FROM queries;
    INSERT INTO queries (region) SELECT ST_Buffer(geom, 5 * size, 1 + (random() < 0.5)::integer) FROM random_walks(4, 1, area, 0);
    INSERT INTO fleet.reports
    SELECT object, geom, at, CASE WHEN random() < 0.8 THEN reach * floor(4 * random()) / 2 END
    FROM random_walks(500, 1, area, 0);
    UPDATE fleet.reports SET accuracy = 30 * reach WHERE object = 'o1';
    PERFORM geofence.sync('fleet'), geofence.set_obstacles('fleet', 'walls', precompute);
    RETURN NEXT is_empty($sql$SELECT faults('uniform')$sql$, item || ': before a round has seen the obstacles');
    PERFORM geofence.sync('fleet');
    RETURN NEXT is((SELECT count(*) FROM fleet._regions),
                   (SELECT count(*) FROM fleet.objects WHERE precompute AND accuracy > 0), item || ': the regions kept');
    RETURN NEXT is_empty($sql$SELECT faults('gaussian', 0.3)$sql$, item || ': after one');

    UPDATE walls SET geom = ST_Translate(geom, 0, size) WHERE ctid IN
        (SELECT w.ctid FROM walls AS w, queries WHERE ST_Intersects(geom, ST_Boundary(region)) LIMIT 8);
    RETURN NEXT is_empty($sql$SELECT faults('uniform')$sql$, item || ': right after obstacles change');
    INSERT INTO fleet.reports SELECT object, ST_Translate(geom, 0, size), at + '1 s', accuracy FROM fleet.objects WHERE random() < 0.3;
    PERFORM geofence.remove_object('fleet', 'o2');
    RETURN NEXT is_empty($sql$SELECT faults('uniform')$sql$, item || ': right after objects move');
    PERFORM geofence.alter_tracker('fleet', accuracy => 2 * reach);
    RETURN NEXT is_empty($sql$SELECT faults('uniform')$sql$, item || ': with another default accuracy');
END
$$;

SELECT check_schemes('at query time', ST_MakeEnvelope(0, 0, 1000, 1000), 40, true, false);
SELECT check_schemes('with no index', ST_MakeEnvelope(0, 0, 1000, 1000), 40, false, true);
SELECT check_schemes('the antimeridian', ST_MakeEnvelope(179.995, -16.8, 180.005, -16.79, 4326), 40, true, true);
SELECT check_schemes('precomputed', ST_MakeEnvelope(0, 0, 1000, 1000), 40, true, true);

SELECT geofence.sync('fleet');
UPDATE fleet._regions SET region = substr(region, 1, 10);
SELECT matches(error_of($$SELECT faults('uniform')$$), '^XX001', 'the kept regions are what a query reads');
SELECT is(count(*) FILTER (WHERE probability = 1), (SELECT count(*) FROM fleet.objects),
    'but not for an object that is wholly inside')
FROM geofence.probably_in('fleet', ST_MakeEnvelope(-9000, -9000, 9000, 9000));
DROP TABLE walls;
CREATE TABLE walls (geom geometry);
SELECT is_empty($$SELECT faults('uniform')$$, 'the obstacles may be dropped');
SELECT geofence.sync('fleet');
SELECT is_empty('SELECT 1 FROM fleet._regions UNION ALL SELECT 1 FROM fleet.watches', 'which ends their watch');

CREATE FUNCTION fix(x float8, accuracy float8, seconds float8) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO fleet.reports VALUES ('van', ST_Point(x, 50), at_second(seconds), accuracy);
END
$$;

CALL make_fences('zones', 'VALUES (''yard'', ST_MakeEnvelope(-500, -500, 100, 500))');
CALL new_fleet('0, accuracy => 5', '''zones'', confidence => 0.9');
SELECT fix(95, 30, 0);
SELECT is(news(), '', 'a poor fix just inside is no enter');
SELECT fix(95, NULL, 1);
SELECT is(news(), 'van enter yard @1', 'a good one is');
SELECT fix(110, 50, 2), fix(90, 5, 3);
SELECT is(news(), '', 'one poor fix just outside fires no exit');
SELECT fix(102, 5, 4), fix(106, 5, 5), fix(110, 5, 6);
SELECT is(news(), 'van exit yard @5', 'a run of good ones does');
-- A chord at 0.687 radii cuts off a tenth of a disc.
SELECT fix(93.2, 10, 7), fix(93.1, 10, 8), fix(106.8, 10, 9), fix(106.9, 10, 10);
SELECT is(news(), 'van enter yard @8, van exit yard @10', 'at 0.9 and at 0.1');
SELECT fix(100, 0, 11), fix(100.001, 0, 12);
SELECT is(news(), 'van enter yard @11, van exit yard @12', 'an exact fix decides alone');

SELECT fix(95, 30, 13), news();
INSERT INTO walls VALUES (ST_MakeEnvelope(100, -500, 101, 500));
SELECT geofence.set_obstacles('fleet', 'walls');
SELECT is(news(), 'van enter yard fence_change', 'a wall along the border makes the poor fix certain');
UPDATE walls SET geom = ST_MakeEnvelope(99, -500, 100, 500);
SELECT fix(105, 30, 14);
SELECT is(news(), 'van exit yard @14', 'on either side');
UPDATE zones SET geom = ST_MakeEnvelope(100, -500, 500, 500);
SELECT is(news(), 'van enter yard fence_change', 'a fence may change');
SELECT fix(98, 30, 15), news(), geofence.set_obstacles('fleet', NULL);
SELECT is(news(), '', 'with no obstacles the doubt returns, and changes nothing');

CALL make_fences('zones', 'VALUES (''stop'', ST_Point(0, 50))');
CALL new_fleet('0', '''zones'', distance => 1000, margin => 100, confidence => 0.9');
SELECT fix(993.5, 10, 0), fix(992.7, 10, 1), fix(1106.4, 10, 2), fix(1107.2, 10, 3);
SELECT is(news(), 'van enter stop @1, van exit stop @3', 'distance and margin count too');

CALL make_fences('zones', 'VALUES (''sea'', ST_MakeEnvelope(179, 49, 181, 51, 4326)::geography)');
CALL new_fleet('', '''zones'', confidence => 0.8');
SELECT fix(179.0001, 50, 0), fix(180, 50, 1), fix(0, 1e12, 2);
SELECT is(news(), 'van enter sea @1, van exit sea @2', 'geography, and the wildest accuracy');

SELECT matches(error_of($$INSERT INTO zones VALUES ('odd', 'POLYGON((0 0,10 0,NaN 10,0 0))')$$),
    '^22023 a row has a coordinate that is not finite', 'a fence that no probability can come from is refused');
CREATE TABLE dyke AS SELECT ST_MakeEnvelope(179.9, 49, 180.01, 51, 4326) AS geom;
SELECT geofence.set_obstacles('fleet', 'dyke'), fix(-179.9899, 50, 3), news();
SELECT is((SELECT probability FROM geofence.probably_in('fleet', ST_MakeEnvelope(-179.99001, 49, -179, 51))), 1::float8,
    'an obstacle counts where it runs past 180');
CREATE TABLE lakes (geom geography);
CREATE TABLE abyss AS SELECT ST_MakeEnvelope(0, 0, 1e300, 1, 4326) AS geom;
SELECT matches(error_of('SELECT geofence.' || call), '^' || error, call) FROM (VALUES
    ($$watch('fleet', 'zones', 'w', confidence => 0.5)$$, '22023 confidence must be above 0.5 and at most 1'),
    ($$watch('fleet', 'zones', 'w', confidence => 'NaN')$$, '22023 confidence must be above 0.5'),
    ($$watch('fleet', 'zones', 'w', confidence => 0.9, crossings => true)$$, '22023 a watch cannot have both'),
    ($$set_obstacles('fleet', 'walls')$$, '22023 a row of table "walls" has SRID 0'),
    ($$set_obstacles('fleet', 'abyss')$$, '22023 a row has a coordinate that is not finite or above'),
    ($$set_obstacles('fleet', 'lakes')$$, '42804 the obstacles in table "lakes" must be geometries'),
    ($$probably_in('fleet', 'POINT(0 0)', 1.5)$$, '22023 min_probability must be from 0 to 1'),
    ($$probably_in('fleet', 'POINT(0 0)', 0, 'cauchy')$$, '22023 pdf "cauchy" is unknown'),
    ($$probably_in('fleet', 'SRID=3857;POINT(0 0)')$$, '22023 the region has SRID 3857')
) AS calls (call, error);

\ir lib/end.sql
