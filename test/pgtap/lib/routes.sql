-- The calls under test, by default the twelve that relate two geometries, and the two plans that
-- serve them.

CREATE VIEW calls AS
SELECT predicate, arguments, format('%s(%s)', predicate, arguments) AS call
FROM unnest('{ST_Covers,ST_CoveredBy,ST_Contains,ST_Within,ST_ContainsProperly,ST_Intersects}'::text[])
        AS predicate,
    unnest(ARRAY['f.geom, p.geom', 'p.geom, f.geom']) AS arguments;

-- Each of these, in both orders of %s, which stands for the fence and the probe.
CREATE PROCEDURE use_calls(VARIADIC patterns text[]) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($sql$
        CREATE OR REPLACE VIEW calls AS
        SELECT split_part(pattern, '(', 1) AS predicate, arguments, format(pattern, arguments) AS call
        FROM unnest(%L::text[]) AS pattern,
            unnest(ARRAY['f.geom, p.geom', 'p.geom, f.geom']) AS arguments$sql$, patterns);
END
$$;

CREATE TYPE route AS ENUM ('join', 'index scan');

-- Until the end of the transaction, and whatever the sizes of the tables.
CREATE FUNCTION take_route(route route) RETURNS void LANGUAGE sql AS $$
    SELECT set_config('geofence.enable_join', (route = 'join')::text, true),
        set_config('enable_nestloop', (route <> 'join')::text, true),
        set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true),
        set_config('enable_seqscan', (route = 'join')::text, true)
$$;

-- Raises an error unless the route serves the query.
CREATE FUNCTION require_route(route route, query text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM take_route(route);
    ASSERT plan_of(query) ~ CASE route WHEN 'join' THEN 'Custom Scan \(GeofenceJoin\)'
                            ELSE 'Index Scan using .*Index Cond: [^\n]*OPERATOR\(geofence\.' END,
        format(E'no %s for %s:\n%s', route, query, plan_of(query));
END
$$;

-- The query, which will take the route.
CREATE FUNCTION routed(route route, query text) RETURNS text LANGUAGE sql
RETURN (SELECT query FROM require_route(route, query));

-- What EXPLAIN ANALYZE says of the query's GeofenceJoin.
CREATE FUNCTION join_counters(query text, OUT true_hits bigint, OUT edge_tests bigint, OUT rechecks bigint)
LANGUAGE sql AS $$
    SELECT (node -> 'True Hits')::bigint, (node -> 'Edge Tests')::bigint, (node -> 'Rechecks')::bigint
    FROM join_node(routed('join', query)) AS node
$$;
