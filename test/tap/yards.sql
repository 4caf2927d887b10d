-- Fences and reports for the tests of the trackers' worker. Yard n is the square of side 10 around
-- (100 n, 0).

CREATE FUNCTION yard(n integer) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN ST_Expand(ST_Point(100 * n, 0), 5);

-- A tracker that watches the yards 1 to 3 of a table of its own, `name`_yards.
CREATE PROCEDURE track(name text, dwell interval DEFAULT NULL, expire_after interval DEFAULT NULL)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TABLE %1$I (id integer PRIMARY KEY, geom geometry);
                    INSERT INTO %1$I SELECT n, yard(n) FROM generate_series(1, 3) AS n;
                    CREATE INDEX ON %1$I USING geofence (geom)', name || '_yards');
    PERFORM geofence.create_tracker(name, srid => 0, expire_after => expire_after);
    PERFORM geofence.watch(name, (name || '_yards')::regclass, dwell => dwell);
END
$$;

-- Reports an object in the middle of a yard, now.
CREATE PROCEDURE park(tracker text, object text, yard integer) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('INSERT INTO %I.reports VALUES ($1, $2)', tracker) USING object, ST_Point(100 * yard, 0);
END
$$;

-- All the events, in brief. Unlike news(), it leaves the work to the worker.
CREATE FUNCTION story(tracker text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    brief text;
BEGIN
    EXECUTE format($sql$
        SELECT string_agg(concat_ws(' ', object, kind, target, nullif(cause, 'move')), ', ' ORDER BY seq)
        FROM %I.events $sql$, tracker) INTO brief;
    RETURN brief;
END
$$;

-- A trigger that waits for as long as another session has called hold('gate').
CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtext('gate'));
    RETURN NULL;
END
$$;
