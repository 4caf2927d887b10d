-- What the isolation and TAP tests share: fences, points, and three ways to join them.
-- The ways are 'join' (GeofenceJoin), 'scan' (the index scan) and 'plain' (PostGIS alone).

CREATE EXTENSION IF NOT EXISTS geofence CASCADE;

-- Fence number n: a disc that covers at least one of the points.
CREATE FUNCTION fence(n bigint, vertices integer DEFAULT 12) RETURNS geometry
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT public.ST_Buffer(
        public.ST_Point(n * 7919 % 9973 / 110.0, n * 104729 % 9967 / 110.0),
        5.5 + n % 4, vertices / 4)
$$;

CREATE TABLE points AS
SELECT
    x * 14 + y AS id,
    ST_Point(x * 7, y * 7)::geometry (POINT) AS geom
FROM generate_series(0, 13) AS x, generate_series(0, 13) AS y;
ANALYZE points;

CREATE FUNCTION add_zones(low bigint, high bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO zones (id, geom) SELECT n, fence(n) FROM generate_series(low, high) AS n;
END
$$;

-- Makes the table anew, with the fences 1 to `built` in one segment.
CREATE FUNCTION make_zones(built bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DROP TABLE IF EXISTS zones;
    CREATE TABLE zones (id bigint, geom geometry, note integer DEFAULT 0)
        WITH (autovacuum_enabled = off);
    PERFORM add_zones(1, built);
    CREATE INDEX zones_index ON zones USING geofence (geom);
END
$$ SET client_min_messages = warning;

-- Every query that the functions below take returns such a column.
CREATE FUNCTION pairs_query(
    fences text DEFAULT 'zones', condition text DEFAULT 'ST_Covers(z.geom, p.geom)'
) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT format('SELECT z.id::bigint * 1000 + p.id AS pair FROM points p JOIN %s z ON %s',
                  fences, condition)
$$;

-- Steers the planner for the rest of the transaction, and fails unless the query goes that way.
CREATE FUNCTION steer(way text, query text DEFAULT pairs_query()) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    plan text;
BEGIN
    PERFORM set_config('jit', 'off', true),
        set_config('geofence.enable_join', (way = 'join')::text, true),
        set_config('enable_nestloop', (way <> 'join')::text, true),
        set_config('enable_seqscan', (way <> 'scan')::text, true),
        set_config('enable_indexscan', (way <> 'plain')::text, true);
    EXECUTE 'EXPLAIN (COSTS OFF, FORMAT YAML) ' || query INTO plan;
    IF way <> (CASE WHEN plan ~ 'GeofenceJoin' THEN 'join'
                    WHEN plan ~ 'Index Cond: [^\n]*OPERATOR\(geofence\.' THEN 'scan'
                    ELSE 'plain' END) THEN
        RAISE 'the plan is not of the way "%": %', way, plan;
    END IF;
END
$$;

-- Being stable, this and agree() read under their caller's snapshot.
-- The SET clauses undo steer() on return.
CREATE FUNCTION pairs(way text, query text DEFAULT pairs_query()) RETURNS bigint []
LANGUAGE plpgsql STABLE AS $$
DECLARE
    found_pairs bigint[];
BEGIN
    PERFORM steer(way, query);
    EXECUTE format('SELECT ARRAY(SELECT pair FROM (%s OFFSET 0) q ORDER BY 1)', query)
        INTO found_pairs;
    RETURN found_pairs;
END
$$ SET jit = off SET geofence.enable_join = on SET enable_nestloop = on
SET enable_seqscan = on SET enable_indexscan = on;

CREATE FUNCTION require_equal(way text, got bigint [], expected bigint []) RETURNS void
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF got <> expected THEN
        RAISE 'the % gives % pairs, and PostGIS %', way, cardinality(got), cardinality(expected)
            USING DETAIL = format('Extra: %s. Missing: %s.',
                ARRAY(SELECT unnest(got) EXCEPT ALL SELECT unnest(expected) LIMIT 5),
                ARRAY(SELECT unnest(expected) EXCEPT ALL SELECT unnest(got) LIMIT 5));
    END IF;
END
$$;

-- Fails unless the ways give PostGIS's pairs. Returns the number of fences in them.
CREATE FUNCTION agree(query text DEFAULT pairs_query(), ways text [] DEFAULT '{join,scan}')
RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    expected bigint[] := pairs('plain', query);
    way text;
BEGIN
    FOREACH way IN ARRAY ways LOOP
        PERFORM require_equal(way, pairs(way, query), expected);
    END LOOP;
    RETURN (SELECT count(DISTINCT pair / 1000) FROM unnest(expected) AS pair);
END
$$;

-- agree(), then check_index.
CREATE FUNCTION verify(index regclass DEFAULT NULL, query text DEFAULT pairs_query())
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    fences bigint := agree(query);
BEGIN
    PERFORM geofence.check_index(coalesce(index, to_regclass('zones_index')));
    RETURN fences;
END
$$;

-- Opens a cursor of each way, and reads one row. A setting keeps it, as a standby has no tables.
CREATE FUNCTION open_cursors() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    way text;
    opened refcursor;
    pair bigint;
BEGIN
    FOREACH way IN ARRAY '{join,scan,plain}'::text[] LOOP
        PERFORM steer(way);
        opened := way;
        OPEN opened NO SCROLL FOR EXECUTE pairs_query();
        FETCH opened INTO pair;
        PERFORM set_config('first_pair.' || way, pair::text, false);
    END LOOP;
END
$$;

-- Reads one of those to its end. Returns all its pairs.
CREATE FUNCTION drain(way refcursor) RETURNS bigint [] LANGUAGE plpgsql AS $$
DECLARE
    pair bigint := current_setting('first_pair.' || way);
    found_pairs bigint[];
BEGIN
    WHILE pair IS NOT NULL LOOP
        found_pairs := found_pairs || pair;
        FETCH way INTO pair;
    END LOOP;
    RETURN ARRAY(SELECT unnest(found_pairs) ORDER BY 1);
END
$$;

-- As agree(), for the cursor of one way.
CREATE FUNCTION cursor_agrees(way text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    expected bigint[] := drain('plain');
BEGIN
    PERFORM require_equal(way, drain(way::refcursor), expected);
    RETURN (SELECT count(DISTINCT pair / 1000) FROM unnest(expected) AS pair);
END
$$;

-- Until release(), whoever has set geofence.pause_at to the point waits there.
CREATE FUNCTION hold(point text) RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_lock(hashtext(point))
$$;

CREATE FUNCTION release() RETURNS void LANGUAGE sql AS $$ SELECT pg_advisory_unlock_all() $$;
