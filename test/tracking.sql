-- What the trackers' tests share: walks, and the events that they must give, by brute force.

-- Random walks with a report every ten seconds from the year 2020 on, and now and then a silence.
-- Steps are in coordinates. In degrees the walks wrap around, and stop short of the poles.
CREATE FUNCTION random_walks(
    objects integer, steps integer, area geometry, step float8
) RETURNS TABLE (object text, at timestamptz, geom geometry) LANGUAGE sql AS $$
    SELECT 'o' || id, '2020-01-01 UTC'::timestamptz + (seconds + id % 3) * interval '1 s',
        CASE WHEN ST_SRID(area) <> 4326 THEN ST_Point(x, y, ST_SRID(area))
             ELSE ST_Point(x - 360 * round(x / 360), greatest(-89.99, least(89.99, y)), 4326) END
    FROM (SELECT id, sum(dx) OVER walk AS x, sum(dy) OVER walk AS y, sum(dt) OVER walk AS seconds
          FROM (SELECT id, n, CASE WHEN random() < 0.04 THEN 100 ELSE 10 END AS dt,
                    CASE n WHEN 1 THEN ST_XMin(area) + random() * (ST_XMax(area) - ST_XMin(area))
                        ELSE step * (2 * random() - 1) END AS dx,
                    CASE n WHEN 1 THEN ST_YMin(area) + random() * (ST_YMax(area) - ST_YMin(area))
                        ELSE step * (2 * random() - 1) END AS dy
                FROM generate_series(1, objects) AS id, generate_series(1, steps) AS n) AS moves
          WINDOW walk AS (PARTITION BY id ORDER BY n)) AS walks
$$;

-- Makes the table `expected` from the reports in `walks`. `enters` and `stays` are conditions on a
-- fence z and a report r. The clock ends at the last report.
CREATE PROCEDURE expect_events(
    walks text, fences text, enters text, stays text DEFAULT NULL,
    dwell interval DEFAULT NULL, expire_after interval DEFAULT NULL
) LANGUAGE plpgsql SET client_min_messages = warning AS $$
BEGIN
    DROP TABLE IF EXISTS expected;
    EXECUTE format($sql$
        CREATE TABLE expected AS
        WITH clock AS (SELECT max(at) AS clock FROM %1$s),
        sightings AS (
            SELECT object, at, geom, 'move' AS cause FROM %1$s
            UNION ALL
            SELECT object, at + $2, NULL, 'expiry'
            FROM (SELECT *, lead(at) OVER (PARTITION BY object ORDER BY at) AS next FROM %1$s) AS r, clock
            WHERE at + $2 <= coalesce(next, clock)),
        visited AS (SELECT DISTINCT object, z.id FROM %1$s AS r JOIN %2$s AS z ON %3$s),
        decisive AS (
            SELECT object, at, cause, z.id::text AS target, coalesce(%3$s, false) AS inside
            FROM sightings AS r JOIN visited USING (object) JOIN %2$s AS z USING (id)
            WHERE (%3$s) OR (%4$s) IS NOT TRUE),
        changes AS (
            SELECT *, lead(at) OVER pair AS until
            FROM (SELECT *, lag(inside, 1, false) OVER pair AS was_inside FROM decisive
                  WINDOW pair AS (PARTITION BY object, target ORDER BY at, cause)) AS d
            WHERE inside <> was_inside WINDOW pair AS (PARTITION BY object, target ORDER BY at, cause))
        SELECT at, object, CASE WHEN inside THEN 'enter' ELSE 'exit' END AS kind, target, cause FROM changes
        UNION ALL
        SELECT at + $1, object, 'dwell', target, 'timer' FROM changes, clock
        WHERE inside AND at + $1 <= coalesce(until, clock)
    $sql$, walks, fences, enters, coalesce(stays, enters)) USING dwell, expire_after;
END
$$;

-- What breaks the guarantees in the tracker `fleet`, or differs from `expected`. Empty if nothing.
CREATE FUNCTION event_faults() RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT coalesce(string_agg(fault, E'\n'), '') FROM (
        WITH got AS (SELECT at, object, kind, target, cause FROM fleet.events)
        SELECT 'nothing is expected' WHERE NOT EXISTS (TABLE expected)
        UNION ALL SELECT 'missing ' || e FROM (TABLE expected EXCEPT ALL TABLE got) AS e
        UNION ALL SELECT 'extra ' || e FROM (TABLE got EXCEPT ALL TABLE expected) AS e
        UNION ALL SELECT order_faults() LIMIT 5) AS faults (fault));
END
$$;

-- The same for the guarantees alone: the order of the events, and the visits that they leave.
CREATE FUNCTION order_faults() RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    WITH passes AS (
        SELECT *, lag(kind, 1, 'exit') OVER pair AS last_kind, lead(kind) OVER pair AS next_kind
        FROM fleet.events WHERE kind IN ('enter', 'exit')
        WINDOW pair AS (PARTITION BY object, source, target ORDER BY seq)),
    open AS (SELECT object, source, target, at FROM passes WHERE kind = 'enter' AND next_kind IS NULL)
    SELECT 'does not alternate: ' || seq FROM passes WHERE kind = last_kind
    UNION ALL SELECT 'exit after enter: ' || object FROM passes WHERE cause = 'move' GROUP BY object, at
        HAVING max(seq) FILTER (WHERE kind = 'exit') > min(seq) FILTER (WHERE kind = 'enter')
    UNION ALL SELECT 'seq has gaps' FROM fleet.events HAVING count(*) <> max(seq)
    UNION ALL SELECT 'no visit ' || v FROM (TABLE open EXCEPT ALL TABLE fleet.visits) AS v
    UNION ALL SELECT 'no enter ' || v FROM (TABLE fleet.visits EXCEPT ALL TABLE open) AS v;
END
$$;

-- Feeds `walks` to `fleet` in order of time, in batches that are each shuffled.
CREATE PROCEDURE replay(walks text, batch_size integer) LANGUAGE plpgsql AS $$
DECLARE
    batch record;
BEGIN
    FOR batch IN EXECUTE format(
        'SELECT array_agg(object) AS objects, array_agg(geom) AS places, array_agg(at) AS times
         FROM (SELECT *, row_number() OVER (ORDER BY at, object) / $1 AS batch FROM %s ORDER BY random()) AS w
         GROUP BY batch ORDER BY batch', walks) USING batch_size
    LOOP
        INSERT INTO fleet.reports SELECT * FROM unnest(batch.objects, batch.places, batch.times);
        PERFORM geofence.sync('fleet');
    END LOOP;
END
$$;

-- Makes the tracker `fleet` anew, from the rest of the arguments of create_tracker and of watch.
CREATE PROCEDURE new_fleet(options text DEFAULT '', watch text DEFAULT NULL) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM geofence.drop_tracker(name) FROM geofence.trackers WHERE name = 'fleet';
    EXECUTE format('SELECT geofence.create_tracker(%s)', concat_ws(', ', '''fleet''', nullif(options, '')));
    IF watch IS NOT NULL THEN
        EXECUTE format('SELECT geofence.watch(''fleet'', %s)', watch);
    END IF;
END
$$;

CREATE FUNCTION at_second(seconds float8) RETURNS timestamptz LANGUAGE sql IMMUTABLE
RETURN to_timestamp(1577836800 + seconds);

CREATE FUNCTION report(object text, x float8, y float8, seconds float8) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO fleet.reports VALUES (object, ST_Point(x, y), at_second(seconds));
END
$$;

-- Syncs, and returns in brief the events of `fleet` since the last call. Those whose times come from
-- the wall clock have none.
CREATE FUNCTION news() RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    brief text;
BEGIN
    PERFORM geofence.sync('fleet');
    SELECT string_agg(concat_ws(' ', object, kind, target, nullif(cause, 'move'),
               CASE WHEN cause NOT IN ('fence_change', 'rule_change', 'removal')
                    THEN '@' || trim_scale(round(extract(epoch FROM at - at_second(0)), 3)) END),
           ', ' ORDER BY seq)
    INTO brief FROM fleet.events
    WHERE seq > coalesce(current_setting('seen.e' || 'fleet.events'::regclass::oid, true)::bigint, 0);
    PERFORM set_config('seen.e' || 'fleet.events'::regclass::oid, coalesce(max(seq), 0)::text, false)
    FROM fleet.events;
    RETURN coalesce(brief, '');
END
$$;
