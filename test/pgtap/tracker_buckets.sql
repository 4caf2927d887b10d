-- The four bucket methods keep their invariants, and objects_in and nearest equal brute force.
\ir lib/tracker.sql

CREATE TABLE truth (object text PRIMARY KEY, geom geometry);
CREATE SEQUENCE ticks;
CREATE PROCEDURE publish() LANGUAGE plpgsql AS $$
DECLARE
    tick bigint := nextval('ticks');
BEGIN
    INSERT INTO fleet.reports SELECT object, geom, at_second(tick) FROM truth;
    PERFORM geofence.sync('fleet');
END
$$;
CREATE FUNCTION updates() RETURNS bigint LANGUAGE sql
RETURN (SELECT bucket_updates FROM geofence.trackers WHERE name = 'fleet');

CREATE FUNCTION check_state(item text, regions text, distance text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN NEXT bag_eq('SELECT object, ST_AsBinary(geom) FROM fleet.objects',
                       'SELECT object, ST_AsBinary(geom) FROM truth', item || ': objects');
    RETURN NEXT is((SELECT sum(objects) FROM fleet.buckets)::bigint, (SELECT count(*) FROM truth), item || ': buckets');
    RETURN NEXT is_empty(
        'SELECT object FROM truth LEFT JOIN fleet._placed USING (object)
         LEFT JOIN fleet.buckets AS b ON b.id = uuid_hash_extended(bucket, 0) & 9223372036854775807
         WHERE (b.geom ~ truth.geom) IS NOT TRUE', item || ': each is in its bucket');
    EXECUTE 'CREATE TABLE regions AS SELECT row_number() OVER () AS id, * FROM (' || regions || ') AS r (region)';
    RETURN NEXT bag_eq('SELECT id, object FROM regions, geofence.objects_in(''fleet'', region)',
                       'SELECT id, object FROM regions JOIN truth ON ST_Covers(region, geom)', item || ': objects_in');
    DROP TABLE regions;
    CREATE TABLE asked AS
    SELECT ST_Translate(geom, 0, -0.001 * sign(ST_Y(geom))) AS point, 1 + (30 * random() ^ 3)::integer AS k
    FROM truth ORDER BY random() LIMIT 6;
    INSERT INTO asked SELECT ST_Point(-20, -30, ST_SRID(point)), 3 FROM asked LIMIT 1;
    RETURN NEXT is_empty(format($sql$
        SELECT * FROM asked, LATERAL (
            SELECT * FROM geofence.nearest('fleet', point, k) WITH ORDINALITY AS ours (object, geom, at, distance, n)
            FULL JOIN (SELECT %1$s AS best, row_number() OVER (ORDER BY %1$s) AS n FROM truth ORDER BY 1 LIMIT k) AS t
                USING (n)) AS pairs
        WHERE (abs(distance - best) < 1e-6 AND abs(distance - %1$s) < 1e-6) IS NOT TRUE$sql$, distance),
        item || ': nearest');
    DROP TABLE asked;
END
$$;

CREATE FUNCTION check_method(buckets text, overlap float8) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    item text := format('%s, overlap %s', buckets, coalesce(overlap::text, 'by the step'));
    regions text := $sql$
        SELECT ST_Buffer(geom, 400 * random() ^ 2, 3) FROM (TABLE truth ORDER BY random() LIMIT 8) AS t
        UNION ALL SELECT ST_Difference(ST_Expand(geom, 300), ST_Expand(geom, 100)) FROM (TABLE truth LIMIT 1) AS t
        UNION ALL SELECT ST_Collect(geom) FROM (TABLE truth LIMIT 3) AS t
        UNION ALL VALUES ('POLYGON EMPTY'::geometry), ('POLYGON((-500 -500,500 500,500 -500,-500 500,-500 -500))')$sql$;
BEGIN
    CALL new_fleet(format('0, %L, %L', buckets, overlap));
    DELETE FROM truth;
    INSERT INTO truth SELECT n, ST_Point(1000 * random() ^ 3 - 200, 1000 * random() - 500) FROM generate_series(1, 2000) AS n;
    CALL publish();
    FOR step IN 1..4 LOOP
        UPDATE truth SET geom = ST_Translate(geom, 30 * random() - 10, 30 * random() - 15);
        CALL publish();
    END LOOP;
    RETURN QUERY SELECT check_state(item || ', wandering', regions, 'ST_Distance(point, geom)');
    IF buckets = 'adaptive' THEN
        RETURN NEXT cmp_ok((SELECT max(objects) FROM fleet.buckets), '<=', 200::bigint, item || ': none is above M');
    ELSE
        RETURN NEXT is((SELECT count(DISTINCT round(ST_Area(geom))) FROM fleet.buckets), 1::bigint, item || ': one size');
    END IF;
    RETURN NEXT cmp_ok((SELECT count(*) FROM fleet.buckets), '>', 8::bigint, item || ': there are many');

    UPDATE truth SET geom = ST_Point(3, 4) WHERE object::integer % 2 = 0;
    CALL publish();
    RETURN QUERY SELECT check_state(item || ', half in one spot', regions, 'ST_Distance(point, geom)');
    FOR step IN 1..6 LOOP
        UPDATE truth SET geom = ST_Translate(geom, random() / (1 + step) ^ 2, 0);
        CALL publish();
    END LOOP;
    RETURN QUERY SELECT check_state(item || ', slowing down', regions, 'ST_Distance(point, geom)');
    PERFORM geofence.alter_tracker('fleet', CASE buckets WHEN 'grid' THEN 'adaptive' ELSE 'grid' END, overlap => 0.01);
    RETURN QUERY SELECT check_state(item || ', altered', regions, 'ST_Distance(point, geom)');
END
$$;
SELECT check_method(buckets, overlap)
FROM unnest('{adaptive,grid}'::text[]) AS buckets, unnest('{0,NULL}'::float8[]) AS overlap;

-- The thresholds, on four quadrants.
CALL new_fleet('0, overlap => 0');
DELETE FROM truth;
INSERT INTO truth SELECT n, ST_Point((-1) ^ n * n, (-1) ^ (n / 2) * n) FROM generate_series(1, 200) AS n;
CALL publish();
SELECT is(count(*), 1::bigint, 'M objects share a bucket') FROM fleet.buckets;
INSERT INTO truth VALUES (201, 'POINT(1 1)');
CALL publish();
SELECT is(count(*), 4::bigint, 'one more splits it') FROM fleet.buckets;
SELECT count(geofence.remove_object('fleet', n::text)) FROM generate_series(1, 51) AS n;
SELECT is(count(*), 4::bigint, 'below m, they stay apart while the parent has 3M/4') FROM fleet.buckets;
SELECT geofence.remove_object('fleet', '52');
SELECT is(count(*), 1::bigint, 'and merge when it has fewer') FROM fleet.buckets;

-- A bucket that cannot split, with more packs than a round loads.
CALL new_fleet('0, overlap => 0');
DELETE FROM truth;
INSERT INTO truth SELECT n, ST_Point(5 + (n = 0)::integer, 5) FROM generate_series(0, 320) AS n;
CALL publish();
INSERT INTO truth SELECT n, 'POINT(5 5)' FROM generate_series(1001, 8000) AS n;
CALL publish();
UPDATE truth SET geom = ST_Point(-object::integer, -object::integer % 100) WHERE object::integer > 1000;
INSERT INTO fleet.reports SELECT object, geom, at_second(1e6) FROM truth WHERE object::integer > 1000;
SELECT geofence.sync('fleet');
SELECT check_state('a pile disperses', 'SELECT ST_MakeEnvelope(4, 4, 7, 7)', 'ST_Distance(point, geom)');

-- To and fro over the border at x = 0.
CREATE FUNCTION updates_by_jitter(overlap float8) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    before bigint;
BEGIN
    CALL new_fleet(format('0, overlap => %L', overlap));
    DELETE FROM truth;
    INSERT INTO truth SELECT n, ST_Point((-1) ^ n, (-1) ^ (n / 2) * (100 + n)) FROM generate_series(1, 400) AS n;
    CALL publish();
    before := updates();
    FOR step IN 1..3 LOOP
        UPDATE truth SET geom = ST_Scale(geom, -1, 1);
        CALL publish();
    END LOOP;
    RETURN updates() - before;
END
$$;
SELECT is(updates_by_jitter(0), 1200::bigint, 'with no overlap each crossing is a bucket update');
SELECT is(updates_by_jitter(0.9), 1200::bigint, 'as with too little');
SELECT is(updates_by_jitter(1), 0::bigint, 'a move inside the expanded bucket changes no entry');
SELECT is(updates_by_jitter(NULL), 0::bigint, 'nor with the overlap that follows the step');
SELECT is((SELECT overlap FROM geofence.trackers WHERE name = 'fleet'), 2::float8, 'which is the mean step');

CALL new_fleet('0, overlap => 1');
DELETE FROM truth;
INSERT INTO truth SELECT n, ST_Point(1000 * random(), 1000 * random()) FROM generate_series(1, 20000) AS n;
CALL publish();
SELECT geofence._positions_checked() AS checked \gset
SELECT count(*) AS found FROM geofence.objects_in('fleet', 'POLYGON((100 100,900 100,900 900,100 900,100 100))') \gset
SELECT cmp_ok(geofence._positions_checked() - :checked, '<', :found / 2::bigint, 'objects_in takes whole buckets');
SELECT geofence.create_tracker('vacant', 0);
SELECT results_eq($$SELECT (SELECT count(*) FROM geofence.objects_in(name, ST_MakeEnvelope(100, 100, 900, 900)))
                    FROM unnest(ARRAY['fleet', 'vacant', 'fleet']) AS name$$,
    ARRAY[:found, 0, :found]::bigint[], 'each call of a statement may name another tracker');
SELECT geofence.drop_tracker('vacant');
SELECT geofence._positions_checked() AS checked \gset
SELECT is(count(*), 5::bigint, 'nearest gives k') FROM geofence.nearest('fleet', 'POINT(300 300)', 5);
SELECT cmp_ok(geofence._positions_checked() - :checked, '<=', 800::bigint, 'from a few buckets');
SELECT is(count(*), 20000::bigint, 'or all there are') FROM geofence.nearest('fleet', 'POINT(0 0)', 2147483647);
SELECT is_empty($$SELECT * FROM geofence.nearest('fleet', 'POINT(0 0)', 0)$$, 'or none');

CREATE FUNCTION check_place(item text, x float8, y float8, buckets text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    distance text := 'ST_Distance(point::geography, geom::geography)';
    some_objects text := '(TABLE truth ORDER BY random() LIMIT 8) AS t';
BEGIN
    CALL new_fleet(format('4326, %L', buckets));
    DELETE FROM truth;
    INSERT INTO truth SELECT n, ST_Point(x, y, 4326) FROM generate_series(1, 1500) AS n;
    FOR step IN 1..3 LOOP
        UPDATE truth
        SET geom = ST_Project(geom::geography, 200000 * random() / step ^ 3, 6.28 * random())::geometry;
        CALL publish();
    END LOOP;
    item := item || ', ' || buckets;
    RETURN QUERY SELECT check_state(item || ', geography', format($sql$
        SELECT ST_MakePolygon(ST_MakeLine(ARRAY(
            SELECT ST_Project(geom::geography, radius, pi() / 3 * (n %% 6))::geometry
            FROM generate_series(0, 6) AS n)))::geography
        FROM (SELECT geom, 150000 * random() AS radius FROM %s) AS r$sql$, some_objects), distance);
    RETURN QUERY SELECT check_state(item || ', geometry', format($sql$
        SELECT ST_WrapX(ST_WrapX(ST_Expand(geom, 2 * random()), 180, -360), -180, 360) FROM %s$sql$,
        some_objects), distance);
END
$$;
SELECT check_place('the antimeridian', 179.9, -17, 'adaptive');
SELECT check_place('the antimeridian', -179.9, 65, 'grid');
SELECT check_place('the north pole', 30, 89.7, 'adaptive');
SELECT check_place('the south pole', -100, -89.5, 'grid');

\ir lib/end.sql
