-- Starts a test file in an empty schema. There is no transaction, so that VACUUM can run.
-- GEOFENCE_SEED=n runs the file on other random input.
\set QUIET on
\set ON_ERROR_STOP on
\pset format unaligned
\pset tuples_only on
\set seed 1
\getenv seed GEOFENCE_SEED

SET client_min_messages = warning;
DROP SCHEMA IF EXISTS test, indexed, plain, fleet CASCADE;
CREATE SCHEMA test;
SET search_path = test, public;
SET jit = off;
SET max_parallel_workers_per_gather = 0;
-- The setting's name depends on the version.
SELECT name AS force_parallel FROM pg_settings WHERE name IN ('force_parallel_mode', 'debug_parallel_query') \gset

SELECT * FROM no_plan();
SELECT diag('GEOFENCE_SEED=' || :'seed'), setseed(sin(:seed));

CREATE FUNCTION plan_of(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    line text;
    plan text := '';
BEGIN
    FOR line IN EXECUTE 'EXPLAIN (VERBOSE, COSTS OFF) ' || query LOOP
        plan := plan || line || E'\n';
    END LOOP;
    RETURN plan;
END
$$;

CREATE FUNCTION analyzed(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    EXECUTE 'EXPLAIN (ANALYZE, VERBOSE, FORMAT JSON) ' || query INTO plan;
    RETURN plan;
END
$$;

-- The first GeofenceJoin in that, or NULL.
CREATE FUNCTION join_node(query text) RETURNS jsonb LANGUAGE sql
RETURN jsonb_path_query_first(analyzed(query),
                              'strict $.** ? (@."Custom Plan Provider" == "GeofenceJoin")');

CREATE FUNCTION index_is_sound(index regclass, item text) RETURNS text LANGUAGE sql
RETURN lives_ok(format('SELECT geofence.check_index(%L)', index),
                format('%s: check_index(%s)', item, index));
