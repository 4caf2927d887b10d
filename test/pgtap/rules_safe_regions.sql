-- Objects that roam anywhere inside their safe regions change nothing.
\ir lib/tracker.sql
\ir ../rules.sql

CREATE FUNCTION check_roaming(item text, area geometry, reach float8, type text, with_rules boolean, with_pairs boolean)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    size float8 := (ST_YMax(area) - ST_YMin(area)) / 8;
    events bigint;
    states text;
BEGIN
    CALL new_fleet(ST_SRID(area)::text);
    IF type IS NOT NULL THEN
        CALL make_fences('zones', format(
            'SELECT object, CASE WHEN random() < 0.3 THEN geom ELSE ST_Buffer(geom, %s, 2) END::%s
             FROM random_walks(12, 1, %L, 0) WHERE ST_SRID(geom) = 0 OR abs(ST_X(geom)) < 180 - %1$s', size, type, area));
        PERFORM geofence.watch('fleet', 'zones'), geofence.watch('fleet', 'zones', 'wide', reach / 10, reach / 20);
    END IF;
    IF with_rules THEN
        CALL random_rules(40, 1000, 30, area, reach);
    END IF;
    IF with_pairs THEN
        PERFORM geofence.watch_pairs('fleet', reach / 4, reach / 10);
    END IF;
    CREATE TABLE walks AS SELECT * FROM random_walks(30, 3, area, size);
    CALL replay('walks', 1000);
    CREATE TABLE regions AS SELECT object, geom, geofence.safe_region('fleet', object) AS region FROM fleet.objects;
    RETURN NEXT is_empty('SELECT * FROM regions WHERE (ST_IsValid(region) AND ST_Covers(region, geom)) IS NOT TRUE',
                         item || ': each region holds its object');
    RETURN NEXT cmp_ok((SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY ST_YMax(region) - ST_YMin(region)) FROM regions),
                       '>', size / 50, item || ': and has room');

    SELECT max(seq) INTO events FROM fleet.events;
    SELECT string_agg(s::text, '' ORDER BY name) INTO states FROM fleet.rule_states AS s;
    -- Half of the time on the very rim, and each object at a time of its own.
    INSERT INTO fleet.reports
    SELECT object, coalesce(ST_LineInterpolatePoint(ST_MakeLine(geom, ST_LineInterpolatePoint(ST_ExteriorRing(region), random())),
                                                    least(1, 2 * random())), geom), at_second(1000 + n + random())
    FROM regions, generate_series(1, 100) AS n;
    PERFORM geofence.sync('fleet');
    RETURN NEXT is_empty(format('SELECT * FROM fleet.events WHERE seq > %s', events), item || ': roaming gives no event');
    IF with_rules THEN
        RETURN NEXT is((SELECT string_agg(s::text, '' ORDER BY name) FROM fleet.rule_states AS s), states, item || ': nor a new state');
    END IF;

    INSERT INTO fleet.reports
    SELECT object, ST_Translate(geom, 0, (ST_YMax(region) - ST_Y(geom)) * 3 * (-1) ^ n), at_second(2000 + n + random())
    FROM regions, generate_series(1, 2) AS n WHERE ST_YMax(region) - ST_YMin(region) < 10 * size;
    PERFORM geofence.sync('fleet');
    RETURN NEXT cmp_ok((SELECT max(seq) FROM fleet.events), '>', events, item || ': three times as far does');
    DROP TABLE walks, regions;
END
$$;

SELECT check_roaming(concat_ws(', ', place, what), area, reach, replace(type, 'geography', sphere), with_rules, with_pairs)
FROM (VALUES ('the plane', ST_MakeEnvelope(0, 0, 100, 100), 50, 'geometry'),
             ('the antimeridian', ST_MakeEnvelope(179.99, 64, 180.01, 64.01, 4326), 500, 'geography')) AS p (place, area, reach, sphere),
    (VALUES ('rules', NULL, true, false), ('pairs', NULL, false, true), ('fences', 'geometry', false, false),
            ('all together', 'geography', true, true)) AS w (what, type, with_rules, with_pairs);

CALL new_fleet('0');
SELECT report('a', 0, 0, 0), report('b', 100, 0, 0), news();
SELECT is(geofence.safe_region('fleet', 'nobody'), NULL, 'an unknown object has none');
SELECT is(round(ST_XMax(geofence.safe_region('fleet', 'a'))), 99900::float8, 'with nothing to watch it has its largest size');
INSERT INTO fleet.rules VALUES ('r', 'together', '{a,b}', 60);
SELECT is(round(ST_XMax(geofence.safe_region('fleet', 'a'))), 20::float8, 'two objects share the slack');
UPDATE fleet.rules SET distance = 100;
SELECT is(ST_AsText(geofence.safe_region('fleet', 'a')), 'POINT(0 0)', 'with none it is the position');

\ir lib/end.sql
