-- Crossings are the fences that PostGIS finds on the line between two reports, at its times.
\ir lib/tracker.sql

CREATE TABLE walks (object text, at timestamptz, geom geometry);
CREATE VIEW steps AS
SELECT object, at, geom, lag(at) OVER walk AS since, lag(geom) OVER walk AS start
FROM walks WINDOW walk AS (PARTITION BY object ORDER BY at);

-- `within` is a condition on a fence z and a geometry %1$s.
CREATE FUNCTION check_crossings(item text, options text, distance float8, within text, apart text)
RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    CALL new_fleet(options, format('''zones'', crossings => true, distance => %s', distance));
    CALL replay('walks', 50);
    EXECUTE format('CREATE TABLE passed AS SELECT object, z.id::text AS target, since, at FROM steps, zones AS z
                    WHERE %s AND NOT %s AND NOT %s', format(within, 'ST_MakeLine(start, steps.geom)', distance),
                   format(within, 'start', distance), format(within, 'steps.geom', distance));
    RETURN NEXT cmp_ok((SELECT count(*) FROM passed), '>', 8::bigint, item || ': fences are passed');
    RETURN NEXT bag_eq(
        $sql$SELECT object, target, kind, s.at FROM fleet.events AS e JOIN steps AS s USING (object)
             WHERE cause = 'crossing' AND e.at > since AND e.at <= s.at$sql$,
        $sql$SELECT object, target, kind, at FROM passed, unnest('{enter,exit}'::text[]) AS kind$sql$,
        item || ': each gives an enter and an exit');
    RETURN NEXT is_empty(
        format($sql$SELECT seq, %1$s FROM fleet.events AS e JOIN zones AS z ON z.id::text = target
                    WHERE cause = 'crossing' AND (abs(%1$s - %2$s) <= 0.02) IS NOT TRUE$sql$, apart, distance),
        item || ': on the fence''s rim');
    RETURN NEXT is_empty(
        $sql$SELECT seq FROM fleet.events AS e JOIN steps AS s USING (object)
             WHERE cause = 'crossing' AND e.at > since AND e.at <= s.at AND ST_Distance(start, s.geom) < 180
                AND abs(extract(epoch FROM e.at - since) / extract(epoch FROM s.at - since)
                        - ST_Distance(start, e.geom) / ST_Distance(start, s.geom)) > 1e-3$sql$,
        item || ': at the time of an even speed');
    RETURN NEXT is_empty('SELECT order_faults()', item || ': in order');
    DROP TABLE passed;
END
$$;

CREATE PROCEDURE scatter(area geometry, size float8, type text) LANGUAGE plpgsql AS $$
BEGIN
    CALL make_fences('zones', format($sql$
        SELECT path[1], CASE path[1] %% 3 WHEN 0 THEN ST_MakeLine(geom, ST_Translate(geom, %2$s, %2$s))
                            ELSE ST_Buffer(geom, %2$s, 2) END::%3$s
        FROM (SELECT path, ST_WrapX(geom, 180, -360) AS geom
              FROM ST_Dump(ST_GeneratePoints(%1$L, 60, 1 + (1000 * random())::integer))) AS p
        WHERE abs(ST_X(geom)) < 180 - %2$s$sql$, area, size, type));
    DELETE FROM walks;
    INSERT INTO walks SELECT * FROM random_walks(15, 12, area, 12 * size);
END
$$;

CALL scatter(ST_MakeEnvelope(0, 0, 100, 100), 2, 'geometry');
SELECT check_crossings('the plane, within ' || d, '0', d, 'ST_DWithin(z.geom, %s, %s)', 'ST_Distance(z.geom, e.geom)')
FROM unnest('{0,1}'::float8[]) AS d;

CREATE FUNCTION check_in_degrees(item text, area geometry) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    type text;
BEGIN
    FOREACH type IN ARRAY '{geometry,geography}'::text[] LOOP
        CALL scatter(area, 0.00004, type);
        RETURN QUERY SELECT check_crossings(format('%s, %s, within %s', item, type, d), '', d,
            'ST_DWithin(z.geom::geography, %s::geography, %s)',
            'ST_Distance(z.geom::geography, e.geom::geography)')
        FROM unnest('{0,2}'::float8[]) AS d;
    END LOOP;
END
$$;
SELECT check_in_degrees('a city', ST_MakeEnvelope(24.94, 60.17, 24.942, 60.172, 4326));
SELECT check_in_degrees('the antimeridian', ST_MakeEnvelope(179.999, -16.8, 180.001, -16.798, 4326));

CALL make_fences('zones', 'VALUES (1, ST_MakeEnvelope(80, -5, 100, 5, 4326)::geography)');
CALL new_fleet('', '''zones'', crossings => true');
SELECT report('jet', 0, 0, 0), report('jet', 180, 0, 10), report('jet', 0, 90, 20), report('jet', 0, -90, 30);
SELECT is(news(), '', 'between antipodes there is no way, and no error');

\ir lib/end.sql
