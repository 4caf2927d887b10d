\echo Use "CREATE EXTENSION geofence CASCADE" to load this file. \quit

CREATE SCHEMA geofence;
COMMENT ON SCHEMA geofence IS 'the functions and operators of the geofence extension';
GRANT USAGE ON SCHEMA geofence TO PUBLIC;

-- The index

CREATE FUNCTION geofence._handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME', 'geofence_handler' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence._handler IS 'internal: handler of the geofence access method';

CREATE ACCESS METHOD geofence TYPE INDEX HANDLER geofence._handler;
COMMENT ON ACCESS METHOD geofence IS 'cell trie and edge hashes, for point-in-polygon joins';

-- The right operands of the operators for calls that take a distance.
CREATE TYPE geofence._geometry_reach AS (
    probe geometry, distance float8, use_spheroid boolean, distance_column smallint);
COMMENT ON TYPE geofence._geometry_reach IS 'internal: a geometry and a distance from it';
CREATE TYPE geofence._geography_reach AS (
    probe geography, distance float8, use_spheroid boolean, distance_column smallint);
COMMENT ON TYPE geofence._geography_reach IS 'internal: a geography and a distance from it';

-- The planner turns a call of a PostGIS predicate into one of these operators, with the indexed
-- column on the left. Each predicate has two: "a ~op b" calls it on (a, b), and "a op~ b" on (b, a).
-- The strategy numbers are those of src/pg/strategy.cpp.
DO $$
DECLARE
    type text;
    made record;
    members text[];
BEGIN
    FOREACH type IN ARRAY ARRAY['geometry', 'geography'] LOOP
        members := '{}';
        FOR made IN
            SELECT 2 * place + side.shift AS strategy, name || suffix AS name, call, symbol, arguments,
                CASE WHEN has_distance THEN format('geofence._%s_reach', type) ELSE type END AS operand,
                -- An exclusion constraint takes only an operator that is its own commutator.
                CASE WHEN name = 'intersects' THEN symbol WHEN NOT has_distance THEN mirror END AS commutator
            FROM (VALUES
                    (0, 'covers', 'ST_Covers', '>=', false, true),
                    (1, 'coveredby', 'ST_CoveredBy', '<=', false, true),
                    (2, 'contains', 'ST_Contains', '>', false, false),
                    (3, 'within', 'ST_Within', '<', false, false),
                    (4, 'containsproperly', 'ST_ContainsProperly', '>>', false, false),
                    (5, 'intersects', 'ST_Intersects', '&', false, true),
                    (6, 'dwithin', 'ST_DWithin', '<>', true, true),
                    (7, 'covers_roughly', 'covers_approx', '>=', true, true)
                ) AS p (place, name, call, sign, has_distance, on_sphere),
                LATERAL (VALUES (1, '', '~' || sign, sign || '~', 'left, right'),
                                (2, '_reversed', sign || '~', '~' || sign, 'right, left'))
                    AS side (shift, suffix, symbol, mirror, arguments)
            WHERE (on_sphere OR type = 'geometry') AND 2 * place + side.shift <= 15
            ORDER BY strategy
        LOOP
            EXECUTE format($sql$
                CREATE FUNCTION geofence._%1$s(%2$s, %3$s) RETURNS boolean
                AS 'MODULE_PATHNAME', 'geofence_%1$s'
                LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
                COMMENT ON FUNCTION geofence._%1$s(%2$s, %3$s)
                    IS 'internal: implements the operator %4$s';

                CREATE OPERATOR geofence.%4$s (
                    LEFTARG = %2$s, RIGHTARG = %3$s, FUNCTION = geofence._%1$s,
                    RESTRICT = contsel, JOIN = contjoinsel %5$s);
                COMMENT ON OPERATOR geofence.%4$s (%2$s, %3$s)
                    IS 'internal: %6$s(%7$s) as an index condition';
            $sql$, made.name, type, made.operand, made.symbol,
                ', COMMUTATOR = OPERATOR(geofence.' || made.commutator || ')',
                made.call, made.arguments);
            members := members || format('OPERATOR %s geofence.%s (%s, %s)',
                made.strategy, made.symbol, type, made.operand);
        END LOOP;

        EXECUTE format($sql$
            CREATE OPERATOR CLASS geofence.%1$s_ops DEFAULT FOR TYPE %1$s USING geofence AS %2$s;
            COMMENT ON OPERATOR CLASS geofence.%1$s_ops USING geofence IS 'indexes a %1$s column';
            COMMENT ON OPERATOR FAMILY geofence.%1$s_ops USING geofence IS 'indexes a %1$s column';

            CREATE FUNCTION geofence.covers_approx(fence %1$s, point %1$s, tolerance float8)
            RETURNS boolean AS 'MODULE_PATHNAME', 'geofence_covers_approx'
            LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
            COMMENT ON FUNCTION geofence.covers_approx(%1$s, %1$s, float8)
                IS 'true if covered, false if farther than the tolerance, and either in between';
        $sql$, type, array_to_string(members, ', '));
    END LOOP;
END
$$;

CREATE FUNCTION geofence.train(index regclass, points_query text) RETURNS bigint
AS 'MODULE_PATHNAME', 'geofence_train' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence.train
    IS 'refines a geofence index where the query''s points fall, and returns the cells refined';

CREATE FUNCTION geofence.index_stats(
    index regclass,
    OUT polygons bigint,
    OUT other_rows bigint,
    OUT slow_rows bigint,
    OUT coarse_polygons bigint,
    OUT pending bigint,
    OUT dead bigint,
    OUT segments bigint,
    OUT cells bigint,
    OUT interior_cells bigint,
    OUT boundary_cells bigint,
    OUT training_points bigint,
    OUT trie_bytes bigint,
    OUT lookup_bytes bigint,
    OUT edge_bytes bigint,
    OUT row_bytes bigint,
    OUT free_bytes bigint,
    OUT total_bytes bigint,
    OUT format_version integer
)
AS 'MODULE_PATHNAME', 'geofence_index_stats' LANGUAGE c STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION geofence.index_stats IS 'the rows, cells and bytes of a geofence index';

CREATE FUNCTION geofence.index_cells(index regclass, region geometry DEFAULT NULL)
RETURNS TABLE (
    geom geometry,
    interior boolean,
    level integer,
    interior_rows integer,
    boundary_rows integer
)
AS 'MODULE_PATHNAME', 'geofence_index_cells' LANGUAGE c PARALLEL RESTRICTED;
COMMENT ON FUNCTION geofence.index_cells IS 'the cells of a geofence index, as polygons';

CREATE FUNCTION geofence.check_index(index regclass) RETURNS void
AS 'MODULE_PATHNAME', 'geofence_check_index' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence.check_index
    IS 'verifies a geofence index, also against its table, and raises an error on damage';

-- Uncertain positions

CREATE FUNCTION geofence.uncertainty_region(
    location geometry, radius float8, obstacles geometry DEFAULT NULL, edges integer DEFAULT 64
)
RETURNS geometry
AS 'MODULE_PATHNAME', 'geofence_uncertainty_region' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500;
COMMENT ON FUNCTION geofence.uncertainty_region
    IS 'the part of the disc around a location that can be reached without crossing an obstacle';

CREATE FUNCTION geofence.probability(
    location geometry,
    radius float8,
    region geometry,
    obstacles geometry DEFAULT NULL,
    pdf text DEFAULT 'uniform',
    sigma float8 DEFAULT NULL
)
RETURNS float8
AS 'MODULE_PATHNAME', 'geofence_probability' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 250;
COMMENT ON FUNCTION geofence.probability
    IS 'the chance that an uncertain position is in a region, for a uniform or Gaussian density';

CREATE FUNCTION geofence.probability_sampled(
    location geometry,
    radius float8,
    region geometry,
    density regprocedure,
    obstacles geometry DEFAULT NULL,
    samples integer DEFAULT 10000,
    seed bigint DEFAULT 0
)
RETURNS float8
AS 'MODULE_PATHNAME', 'geofence_probability_sampled' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000;
COMMENT ON FUNCTION geofence.probability_sampled
    IS 'the chance that an uncertain position is in a region, by Monte Carlo for any density(dx, dy)';

-- Trackers. src/tracker/layout.h lists the columns that the library expects of their tables.

CREATE FUNCTION geofence._check_report(text, geometry, timestamptz, float8, srid integer, is_lon_lat boolean)
RETURNS boolean AS 'MODULE_PATHNAME', 'geofence_check_report' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION geofence._check_report IS 'internal: raises an error for a report that is unfit';

CREATE FUNCTION geofence._check_rule(
    text, text, text [], float8, geometry, text, integer, srid integer, is_lon_lat boolean)
RETURNS boolean AS 'MODULE_PATHNAME', 'geofence_check_rule' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION geofence._check_rule IS 'internal: raises an error for a rule that is unfit';

CREATE FUNCTION geofence._check_landmark(text, geometry, srid integer, is_lon_lat boolean)
RETURNS boolean AS 'MODULE_PATHNAME', 'geofence_check_landmark' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION geofence._check_landmark IS 'internal: raises an error for a landmark that is unfit';

CREATE FUNCTION geofence._rule_changed() RETURNS trigger
AS 'MODULE_PATHNAME', 'geofence_rule_changed' LANGUAGE c;
COMMENT ON FUNCTION geofence._rule_changed IS 'internal: tells a tracker that a rule or landmark has changed';

CREATE FUNCTION geofence._reported() RETURNS trigger
AS 'MODULE_PATHNAME', 'geofence_reported' LANGUAGE c;
COMMENT ON FUNCTION geofence._reported IS 'internal: calls the worker, and bounds the backlog';

CREATE FUNCTION geofence._fence_changed() RETURNS trigger
AS 'MODULE_PATHNAME', 'geofence_fence_changed' LANGUAGE c;
COMMENT ON FUNCTION geofence._fence_changed IS 'internal: tells a tracker where a table has changed';

CREATE FUNCTION geofence._wake() RETURNS void AS 'MODULE_PATHNAME', 'geofence_wake' LANGUAGE c;
COMMENT ON FUNCTION geofence._wake IS 'internal: calls the worker for all trackers, at commit';

-- It runs for every DROP in the database, so it loads the library only for a watched table.
CREATE FUNCTION geofence._table_changed() RETURNS event_trigger LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF tg_event = 'sql_drop' THEN
        PERFORM FROM pg_event_trigger_dropped_objects()
        WHERE object_type = 'trigger' AND starts_with(address_names[3], 'geofence_');
    ELSE
        PERFORM FROM pg_trigger
        WHERE tgrelid = pg_event_trigger_table_rewrite_oid() AND starts_with(tgname, 'geofence_');
    END IF;
    IF found THEN
        PERFORM geofence._wake();
    END IF;
END
$$;
COMMENT ON FUNCTION geofence._table_changed IS 'internal: sees a watched table dropped or rewritten';

CREATE EVENT TRIGGER geofence_table_dropped ON sql_drop EXECUTE FUNCTION geofence._table_changed();
COMMENT ON EVENT TRIGGER geofence_table_dropped IS 'lets trackers end the watches of a dropped table';
CREATE EVENT TRIGGER geofence_table_rewritten ON table_rewrite EXECUTE FUNCTION geofence._table_changed();
COMMENT ON EVENT TRIGGER geofence_table_rewritten IS 'lets trackers test a rewritten table again';

CREATE FUNCTION geofence._position(
    pack bytea, object text, srid integer, OUT geom geometry, OUT at timestamptz, OUT accuracy float8)
AS 'MODULE_PATHNAME', 'geofence_position' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50;
COMMENT ON FUNCTION geofence._position IS 'internal: reads an object''s position from its pack';

CREATE FUNCTION geofence._visits(pack bytea, object text)
RETURNS TABLE (watch integer, target text, since timestamptz)
AS 'MODULE_PATHNAME', 'geofence_visits' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 1;
COMMENT ON FUNCTION geofence._visits IS 'internal: reads an object''s visits from its pack';

CREATE FUNCTION geofence._bucket_box(bucket uuid, overlap float8, srid integer, is_lon_lat boolean)
RETURNS geometry AS 'MODULE_PATHNAME', 'geofence_bucket_box' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION geofence._bucket_box IS 'internal: a bucket''s cell, with its overlap';

CREATE FUNCTION geofence._is_lon_lat(srid integer) RETURNS boolean
AS 'MODULE_PATHNAME', 'geofence_is_lon_lat' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION geofence._is_lon_lat IS 'internal: whether an SRID is in degrees';

CREATE FUNCTION geofence._lock_tracker(tracker text) RETURNS oid
AS 'MODULE_PATHNAME', 'geofence_lock_tracker' LANGUAGE c;
COMMENT ON FUNCTION geofence._lock_tracker IS 'internal: waits for the owner''s turn at a tracker';

CREATE FUNCTION geofence._set_options(
    tracker text, text, float8, float8, interval, interval, text, changes integer)
RETURNS void AS 'MODULE_PATHNAME', 'geofence_set_options' LANGUAGE c;
COMMENT ON FUNCTION geofence._set_options IS 'internal: stores options, and fits the tracker to them';

-- The defaults stand for "as it is", since NULL has a meaning of its own.
CREATE FUNCTION geofence.alter_tracker(
    name text,
    buckets text DEFAULT 'unchanged',
    overlap float8 DEFAULT '-Infinity',
    accuracy float8 DEFAULT '-Infinity',
    expire_after interval DEFAULT '-1000000 years',
    retention interval DEFAULT '-1000000 years',
    partitions text DEFAULT 'unchanged'
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    schema regnamespace := geofence._lock_tracker(name);
    same_length CONSTANT interval := '-1000000 years';
    problem text := CASE
        WHEN (buckets IN ('adaptive', 'grid', 'unchanged')) IS NOT TRUE
            THEN format('buckets must be ''adaptive'' or ''grid'', not %L', buckets)
        WHEN (partitions IN ('kdtree', 'grid', 'unchanged')) IS NOT TRUE
            THEN format('partitions must be ''kdtree'' or ''grid'', not %L', partitions)
        WHEN NOT (overlap BETWEEN 0 AND 1e12 OR overlap = '-Infinity')
            THEN format('overlap must be from 0 to 1e+12, not %s', overlap)
        WHEN (accuracy BETWEEN 0 AND 1e12 OR accuracy = '-Infinity') IS NOT TRUE
            THEN format('accuracy must be from 0 to 1e+12, not %s', coalesce(accuracy::text, 'NULL'))
        WHEN expire_after <= '0' AND expire_after <> same_length THEN 'expire_after must be above zero'
        WHEN retention <= '0' AND retention <> same_length THEN 'retention must be above zero'
    END;
BEGIN
    IF problem IS NOT NULL THEN
        RAISE invalid_parameter_value USING MESSAGE = problem;
    END IF;
    PERFORM geofence._set_options(name, buckets, overlap, accuracy, expire_after, retention, partitions, (
        SELECT sum(is_given::integer << place::integer - 1)::integer
        FROM unnest(ARRAY[
            buckets <> 'unchanged', overlap IS DISTINCT FROM '-Infinity', accuracy <> '-Infinity',
            expire_after IS DISTINCT FROM same_length, retention IS DISTINCT FROM same_length,
            partitions <> 'unchanged']) WITH ORDINALITY AS options (is_given, place)));

    -- Only a purge needs these.
    IF retention > '0' AND to_regclass(schema || '.events_at') IS NULL THEN
        EXECUTE format('CREATE INDEX events_at ON %1$s.events (at);
                        CREATE INDEX skipped_at ON %1$s.skipped (at);
                        COMMENT ON INDEX %1$s.events_at IS ''internal: finds the rows to purge'';
                        COMMENT ON INDEX %1$s.skipped_at IS ''internal: finds the rows to purge''', schema);
    END IF;
END
$$;
COMMENT ON FUNCTION geofence.alter_tracker IS 'changes the options that are given, and keeps the others';

CREATE FUNCTION geofence.create_tracker(
    name text,
    srid integer DEFAULT 4326,
    buckets text DEFAULT 'adaptive',
    overlap float8 DEFAULT NULL,
    accuracy float8 DEFAULT 0,
    expire_after interval DEFAULT NULL,
    retention interval DEFAULT NULL,
    partitions text DEFAULT 'kdtree'
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    postgis regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'postgis');
    is_known boolean;
    changing text;
    part text;
BEGIN
    IF (octet_length(name) BETWEEN 1 AND 63) IS NOT TRUE THEN
        RAISE invalid_name USING MESSAGE = 'a tracker''s name must have 1 to 63 bytes';
    END IF;
    IF 'unchanged' IN (buckets, partitions) OR '-Infinity' IN (overlap, accuracy)
        OR '-1000000 years' IN (expire_after, retention) THEN
        RAISE invalid_parameter_value USING MESSAGE = 'only alter_tracker can leave an option unchanged';
    END IF;
    EXECUTE format('SELECT $1 = 0 OR $1 IN (SELECT srid FROM %s.spatial_ref_sys)', postgis)
        INTO is_known USING srid;
    IF is_known IS NOT TRUE THEN
        RAISE invalid_parameter_value USING
            MESSAGE = format('SRID %s is not in spatial_ref_sys', coalesce(srid::text, 'NULL')),
            HINT = 'Use 0 for a plane that has no SRID.';
    END IF;

    -- On its own, since an error quotes the whole statement.
    EXECUTE format('CREATE SCHEMA %I', name);
    EXECUTE format($sql$
        COMMENT ON SCHEMA %1$I IS 'a tracker of the geofence extension';

        CREATE TABLE %1$I.reports (
            object text, geom %2$s.geometry, at timestamptz DEFAULT clock_timestamp(), accuracy float8,
            CONSTRAINT is_fit CHECK (geofence._check_report(object, geom, at, accuracy, %3$s, %4$L)));
        CREATE TRIGGER geofence_reported AFTER INSERT ON %1$I.reports
            EXECUTE FUNCTION geofence._reported();
        CREATE TRIGGER geofence_replicated AFTER INSERT ON %1$I.reports
            FOR EACH ROW EXECUTE FUNCTION geofence._reported();
        ALTER TABLE %1$I.reports ENABLE REPLICA TRIGGER geofence_replicated, REPLICA IDENTITY FULL;
        COMMENT ON TABLE %1$I.reports IS 'the inbox: positions that are still to be processed';

        CREATE TABLE %1$I.events (
            seq bigint PRIMARY KEY, at timestamptz NOT NULL, object text, kind text NOT NULL,
            source text NOT NULL, target text, cause text NOT NULL, geom %2$s.geometry(Point, %3$s));
        COMMENT ON TABLE %1$I.events IS 'what has happened; seq rises in the order of commits';

        CREATE TABLE %1$I.skipped (
            object text, geom %2$s.geometry(Point, %3$s), at timestamptz, reason text NOT NULL);
        ALTER TABLE %1$I.skipped REPLICA IDENTITY FULL;
        COMMENT ON TABLE %1$I.skipped IS 'the reports that moved nothing';

        CREATE TABLE %1$I.landmarks (
            name text PRIMARY KEY, geom %2$s.geometry,
            CONSTRAINT is_fit CHECK (geofence._check_landmark(name, geom, %3$s, %4$L)));
        COMMENT ON TABLE %1$I.landmarks IS 'the points that rules of the kind nearest compare';

        CREATE TABLE %1$I.rules (
            name text PRIMARY KEY, kind text, objects text[], distance float8, geom %2$s.geometry,
            landmark text REFERENCES %1$I.landmarks ON UPDATE CASCADE, k integer,
            CONSTRAINT is_fit CHECK (
                geofence._check_rule(name, kind, objects, distance, geom, landmark, k, %3$s, %4$L)));
        CREATE INDEX ON %1$I.rules USING gin (objects) WITH (fastupdate = off);
        CREATE INDEX ON %1$I.rules (landmark) WHERE landmark IS NOT NULL;
        COMMENT ON TABLE %1$I.rules IS 'standing conditions on the objects'' positions';

        CREATE TABLE %1$I._rule_changes (rule text, is_landmarks boolean);
        ALTER TABLE %1$I._rule_changes REPLICA IDENTITY FULL;
        COMMENT ON TABLE %1$I._rule_changes IS 'internal: the rules that have changed since the last round';

        CREATE TABLE %1$I._rule_states (name text PRIMARY KEY, satisfied boolean, since timestamptz)
            WITH (fillfactor = 80);
        COMMENT ON TABLE %1$I._rule_states IS 'internal: see the view rule_states';

        CREATE VIEW %1$I.rule_states AS
        SELECT name, s.satisfied, s.since FROM %1$I.rules LEFT JOIN %1$I._rule_states AS s USING (name);
        COMMENT ON VIEW %1$I.rule_states IS 'whether each rule holds; null until its objects have positions';

        CREATE TABLE %1$I._options (
            srid integer PRIMARY KEY, is_lon_lat boolean, buckets text, overlap float8, accuracy float8,
            expire_after interval, retention interval, partitions text);
        INSERT INTO %1$I._options VALUES (%3$s, %4$L, 'adaptive', NULL, 0, NULL, NULL, 'kdtree');
        COMMENT ON TABLE %1$I._options IS 'internal: see geofence.alter_tracker';

        CREATE TABLE %1$I._state (
            format integer PRIMARY KEY, objects bigint, reports bigint, skipped bigint,
            bucket_updates bigint, events bigint, last_number bigint, last_pack bigint, newest_at timestamptz,
            newest_seen timestamptz, drained timestamptz, oldest_kept timestamptz, steps bigint,
            grid_level bigint, grid_objects bigint, grid_reports bigint, version bigint,
            step_sum float8, overlap float8);
        INSERT INTO %1$I._state VALUES
            (1, 0, 0, 0, 0, 0, 0, 0, '-infinity', now(), now(), 'infinity', 0, -1, 0, 0, 0, 0, 0);
        COMMENT ON TABLE %1$I._state IS 'internal: the totals and the clock';

        CREATE TABLE %1$I._watches (
            id integer PRIMARY KEY, kind text, name text, fences regclass, distance float8, margin float8,
            dwell interval, crossings boolean, confidence float8, geometry_column text, trigger text,
            seen_file oid);
        COMMENT ON TABLE %1$I._watches IS 'internal: see the view watches';

        CREATE TABLE %1$I._changes (watch integer, x_min float8, y_min float8, x_max float8, y_max float8);
        ALTER TABLE %1$I._changes REPLICA IDENTITY FULL;
        COMMENT ON TABLE %1$I._changes IS 'internal: where fences have changed since the last round';

        -- Half of each page stays free, so that a round can update all its packs in place.
        CREATE TABLE %1$I._packs (
            id bigint PRIMARY KEY, bucket uuid, due timestamptz, accuracy float8, objects integer,
            positions bytea)
            WITH (fillfactor = 45, toast_tuple_target = 8160);
        ALTER TABLE %1$I._packs ALTER positions SET STORAGE EXTERNAL, ALTER positions SET STATISTICS 0;
        CREATE INDEX ON %1$I._packs (bucket, id);
        CREATE INDEX ON %1$I._packs (due);
        CREATE INDEX ON %1$I._packs (accuracy);
        COMMENT ON TABLE %1$I._packs IS 'internal: the positions and visits of a few objects of one bucket';

        CREATE TABLE %1$I._names (object text PRIMARY KEY, number bigint);
        COMMENT ON TABLE %1$I._names IS 'internal: the number of each object';

        CREATE TABLE %1$I._entries (id bigint PRIMARY KEY, packs bigint[]) WITH (fillfactor = 45);
        COMMENT ON TABLE %1$I._entries IS 'internal: the packs of the 64 objects from number 64 * id on';

        CREATE VIEW %1$I._placed AS
        SELECT n.object, p.bucket, p.positions
        FROM %1$I._names AS n JOIN %1$I._entries AS e ON e.id = n.number / 64
            JOIN %1$I._packs AS p ON p.id = e.packs[n.number %% 64 + 1];
        COMMENT ON VIEW %1$I._placed IS 'internal: each object with its pack';

        CREATE TABLE %1$I._expired (object text PRIMARY KEY, at timestamptz, noted timestamptz);
        CREATE INDEX ON %1$I._expired (noted);
        COMMENT ON TABLE %1$I._expired IS 'internal: the last report of each object that expired lately';

        CREATE TABLE %1$I._regions (number bigint PRIMARY KEY, region bytea) WITH (fillfactor = 70);
        ALTER TABLE %1$I._regions ALTER region SET STORAGE EXTERNAL;
        COMMENT ON TABLE %1$I._regions IS 'internal: the precomputed uncertainty regions';

        CREATE VIEW %1$I.objects AS
        SELECT p.object, o.geom::%2$s.geometry(Point, %3$s), o.at,
            coalesce(o.accuracy, (SELECT accuracy FROM %1$I._options)) AS accuracy
        FROM %1$I._placed AS p, geofence._position(p.positions, p.object, %3$s) AS o;
        COMMENT ON VIEW %1$I.objects IS 'the latest processed position of each object';

        CREATE VIEW %1$I.visits AS
        SELECT p.object, w.name AS source, v.target, v.since
        FROM %1$I._placed AS p, geofence._visits(p.positions, p.object) AS v
            JOIN %1$I._watches AS w ON w.id = v.watch;
        COMMENT ON VIEW %1$I.visits IS 'who is inside what, now';

        CREATE VIEW %1$I.buckets AS
        SELECT uuid_hash_extended(bucket, 0) & 9223372036854775807 AS id,
            geofence._bucket_box(bucket, (SELECT overlap FROM %1$I._state), %3$s, %4$L)
                ::%2$s.geometry(Polygon, %3$s) AS geom,
            sum(objects) AS objects
        FROM %1$I._packs GROUP BY bucket;
        COMMENT ON VIEW %1$I.buckets IS 'the buckets that hold objects, with their overlap';

        CREATE VIEW %1$I.watches AS
        SELECT CASE WHEN kind IN ('fences', 'pairs') THEN name END AS name, kind,
            nullif(fences, 0)::regclass AS fences, distance, margin, dwell, crossings, confidence
        FROM %1$I._watches;
        COMMENT ON VIEW %1$I.watches IS 'what the tracker watches';
    $sql$, name, postgis, srid, geofence._is_lon_lat(srid));

    FOREACH changing IN ARRAY ARRAY['rules', 'landmarks'] LOOP
        EXECUTE format($sql$
            CREATE TRIGGER rows_changed AFTER INSERT OR UPDATE OR DELETE ON %1$I.%2$s
                FOR EACH ROW EXECUTE FUNCTION geofence._rule_changed();
            CREATE TRIGGER truncated AFTER TRUNCATE ON %1$I.%2$s EXECUTE FUNCTION geofence._rule_changed();
            ALTER TABLE %1$I.%2$s ENABLE ALWAYS TRIGGER rows_changed, ENABLE ALWAYS TRIGGER truncated;
        $sql$, name, changing);
    END LOOP;

    FOR part IN
        SELECT o.what FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace, LATERAL (
            SELECT format('INDEX %s', c.oid::regclass) WHERE c.relkind = 'i'
            UNION ALL SELECT format('CONSTRAINT %I ON %s', conname, c.oid::regclass)
                FROM pg_constraint WHERE conrelid = c.oid
            UNION ALL SELECT format('TRIGGER %I ON %s', tgname, c.oid::regclass)
                FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal) AS o (what)
        WHERE n.nspname = name
    LOOP
        EXECUTE format('COMMENT ON %s IS %L', part, 'internal: the tracker relies on it');
    END LOOP;
    PERFORM geofence.alter_tracker(name, buckets, overlap, accuracy, expire_after, retention, partitions);
END
$$;
COMMENT ON FUNCTION geofence.create_tracker IS 'creates a schema that turns reports of positions into events';

CREATE FUNCTION geofence.drop_tracker(name text) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
BEGIN
    EXECUTE format('DROP SCHEMA %s CASCADE', geofence._lock_tracker(name)::regnamespace);
END
$$;
COMMENT ON FUNCTION geofence.drop_tracker IS 'drops a tracker''s schema, with all that depends on it';

CREATE FUNCTION geofence.watch(
    tracker text,
    fences regclass,
    name text DEFAULT NULL,
    distance float8 DEFAULT 0,
    margin float8 DEFAULT 0,
    dwell interval DEFAULT NULL,
    crossings boolean DEFAULT false,
    confidence float8 DEFAULT NULL
) RETURNS void AS 'MODULE_PATHNAME', 'geofence_watch' LANGUAGE c;
COMMENT ON FUNCTION geofence.watch IS 'gives events for the objects that enter and leave a table''s fences';

CREATE FUNCTION geofence.watch_pairs(
    tracker text, distance float8, margin float8 DEFAULT 0, name text DEFAULT 'pairs'
) RETURNS void AS 'MODULE_PATHNAME', 'geofence_watch_pairs' LANGUAGE c;
COMMENT ON FUNCTION geofence.watch_pairs IS 'gives events for any two objects that come close and part';

CREATE FUNCTION geofence.set_obstacles(tracker text, obstacles regclass, precompute boolean DEFAULT false)
RETURNS void AS 'MODULE_PATHNAME', 'geofence_set_obstacles' LANGUAGE c;
COMMENT ON FUNCTION geofence.set_obstacles IS 'names the table of places where objects cannot be; null for none';

CREATE FUNCTION geofence.unwatch(tracker text, name text) RETURNS void
AS 'MODULE_PATHNAME', 'geofence_unwatch' LANGUAGE c;
COMMENT ON FUNCTION geofence.unwatch IS 'ends a watch, and closes its visits';

CREATE FUNCTION geofence.remove_object(tracker text, object text) RETURNS boolean
AS 'MODULE_PATHNAME', 'geofence_remove_object' LANGUAGE c;
COMMENT ON FUNCTION geofence.remove_object IS 'closes an object''s visits and forgets it; false if unknown';

CREATE FUNCTION geofence.sync(tracker text) RETURNS bigint
AS 'MODULE_PATHNAME', 'geofence_sync' LANGUAGE c;
COMMENT ON FUNCTION geofence.sync IS 'processes what is pending now, and returns the number of reports';

-- A literal would fit both of PostGIS's types, so text has a form of its own.
DO $$
DECLARE
    type text;
BEGIN
    FOREACH type IN ARRAY ARRAY['geometry', 'geography', 'text'] LOOP
        EXECUTE format($sql$
            CREATE FUNCTION geofence.objects_in(tracker text, region %1$s)
            RETURNS TABLE (object text, geom geometry, at timestamptz)
            AS 'MODULE_PATHNAME', 'geofence_objects_in' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
            COMMENT ON FUNCTION geofence.objects_in(text, %1$s) IS 'the objects that a region covers';
        $sql$, type);
    END LOOP;
END
$$;

CREATE FUNCTION geofence.nearest(tracker text, point geometry, k integer)
RETURNS TABLE (object text, geom geometry, at timestamptz, distance float8)
AS 'MODULE_PATHNAME', 'geofence_nearest' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED ROWS 10;
COMMENT ON FUNCTION geofence.nearest IS 'the k objects that are nearest to a point, nearest first';

CREATE FUNCTION geofence.probably_in(
    tracker text, region geometry, min_probability float8 DEFAULT 0, pdf text DEFAULT 'uniform'
) RETURNS TABLE (object text, probability float8)
AS 'MODULE_PATHNAME', 'geofence_probably_in' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION geofence.probably_in IS 'the objects that may be in a region, with the probability of each';

CREATE FUNCTION geofence.safe_region(tracker text, object text) RETURNS geometry
AS 'MODULE_PATHNAME', 'geofence_safe_region' LANGUAGE c STABLE STRICT COST 10000;
COMMENT ON FUNCTION geofence.safe_region IS 'where an object may go without changing a rule, pair or visit';

CREATE FUNCTION geofence._rule_counters(
    tracker text, OUT evaluations bigint, OUT classings bigint, OUT reads bigint, OUT splits bigint,
    OUT merges bigint, OUT bytes bigint)
AS 'MODULE_PATHNAME', 'geofence_rule_counters' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence._rule_counters IS 'internal: the work on rules of this session''s rounds';

CREATE FUNCTION geofence._positions_checked() RETURNS bigint
AS 'MODULE_PATHNAME', 'geofence_positions_checked' LANGUAGE c;
COMMENT ON FUNCTION geofence._positions_checked IS 'internal: those that this session''s queries tested';

CREATE TYPE geofence._status AS (
    objects bigint, pending bigint, lag interval, reports bigint, bucket_updates bigint, events bigint,
    worker_pid integer, last_error text, skipped bigint, newest_at timestamptz, clock timestamptz,
    overlap float8, pending_changes bigint, timer_lag interval, inbox_bytes bigint);
COMMENT ON TYPE geofence._status IS 'internal: the columns of geofence.trackers';

CREATE FUNCTION geofence._read_status(tracker oid) RETURNS geofence._status
AS 'MODULE_PATHNAME', 'geofence_tracker_status' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION geofence._read_status IS 'internal: how a tracker is doing';

-- A tracker that is broken must not hide the others.
CREATE FUNCTION geofence._try_status(tracker oid) RETURNS SETOF geofence._status
LANGUAGE plpgsql STABLE ROWS 1 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    broken geofence._status;
BEGIN
    RETURN NEXT geofence._read_status(tracker);
EXCEPTION
    WHEN insufficient_privilege THEN
        RETURN;
    WHEN OTHERS THEN
        broken.last_error := sqlerrm;
        RETURN NEXT broken;
END
$$;
COMMENT ON FUNCTION geofence._try_status IS 'internal: a tracker''s status, or why it cannot be read';

-- The lock is that of lock_tracker() in src/tracker/tracker.cpp. A subquery on pg_locks in the view
-- would be volatile, and so run even for a query that leaves the column out.
CREATE FUNCTION geofence._locked_by(tracker oid) RETURNS integer LANGUAGE sql STABLE STRICT
RETURN (
    SELECT l.pid FROM pg_locks AS l JOIN pg_database AS d ON d.oid = l.database
    WHERE (l.classid, l.objid, l.objsubid) = ('pg_namespace'::regclass, tracker, 1) AND l.granted
        AND d.datname = current_database());
COMMENT ON FUNCTION geofence._locked_by IS 'internal: the process whose turn it is at a tracker';

CREATE VIEW geofence.trackers AS
SELECT n.nspname::text COLLATE "default" AS name, s.*, geofence._locked_by(n.oid) AS locked_by
FROM pg_namespace AS n
    JOIN pg_class AS c ON c.relnamespace = n.oid AND c.relname = 'reports'
    JOIN pg_trigger AS t ON t.tgrelid = c.oid AND t.tgname = 'geofence_reported',
    -- It takes the trigger's table, so that it runs for trackers alone.
    geofence._try_status(CASE WHEN t.tgrelid = c.oid THEN n.oid END) AS s;
COMMENT ON VIEW geofence.trackers IS 'the trackers that you may read, and how each is doing';
GRANT SELECT ON geofence.trackers TO PUBLIC;
