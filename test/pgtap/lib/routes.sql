-- The twelve calls that an index serves, and the two plans that serve them.

CREATE VIEW calls AS
SELECT predicate, arguments, format('%s(%s)', predicate, arguments) AS call
FROM unnest('{ST_Covers,ST_CoveredBy,ST_Contains,ST_Within,ST_ContainsProperly,ST_Intersects}'::text[])
        AS predicate,
    unnest(ARRAY['f.geom, p.geom', 'p.geom, f.geom']) AS arguments;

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
