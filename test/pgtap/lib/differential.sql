-- Compares joins through an index with PostGIS's joins of two tables that have none.
--
-- A test fills "fences", includes index_fences.sql, fills "probes" and calls same_as_postgis().
-- Where PostGIS cannot be trusted with a geometry, "twin" is one with the same points that it can.
\ir shapes.sql
\ir routes.sql

CREATE TABLE fences (id serial, geom geometry, twin geometry);
CREATE TABLE probes (id serial, geom geometry, twin geometry);

-- A pair is a fence's id times a million, plus a probe's. PostGIS has no one answer for those that
-- are left out, and a condition keeps them from the call.
CREATE TABLE expected (call text, pairs bigint[], left_out bigint[]);

-- An index has the same rows as "fences", and others that never match. See index_fences.sql.
CREATE TABLE built (id int, geom geometry) WITH (autovacuum_enabled = off);
CREATE TABLE pending (LIKE built) WITH (autovacuum_enabled = off);
CREATE TABLE merged (LIKE built) WITH (autovacuum_enabled = off);

-- After this many points a join gives the pending rows a trie.
CREATE TABLE lead_in AS
SELECT 0 AS id, ST_Point(-1e30, -1e30) AS geom FROM generate_series(1, 8200);

CREATE FUNCTION pairs_query(condition text, fences text, probes text) RETURNS text LANGUAGE sql
RETURN format($$SELECT coalesce(array_agg(f.id * 1000000::bigint + p.id ORDER BY f.id, p.id)
                                FILTER (WHERE p.id > 0), '{}')
                FROM %s AS p JOIN %s AS f ON %s$$, probes, fences, condition);

CREATE PROCEDURE ask_postgis() LANGUAGE plpgsql AS $$
DECLARE
    asked text;
BEGIN
    DELETE FROM expected;
    FOR asked IN SELECT call FROM calls LOOP
        EXECUTE format('INSERT INTO expected SELECT %L, (%s)', asked, pairs_query(asked,
            '(SELECT id, coalesce(twin, geom) AS geom FROM fences)',
            '(SELECT id, coalesce(twin, geom) AS geom FROM probes)'));
    END LOOP;
END
$$;

-- A call that meets a geometry twice running prepares it, and then takes other code. The third time,
-- GEOS takes yet other code. NULL if that changes the answer, or if the call raises an error.
CREATE FUNCTION steady_answer(predicate text, a geometry, b geometry) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    answers boolean[];
BEGIN
    EXECUTE format('SELECT array_agg(%s(a, b)) FROM unnest($1, $2) AS pair (a, b)', predicate)
    INTO answers USING ARRAY[a, a, a], ARRAY[b, b, b];
    IF predicate = 'ST_Intersects' THEN
        EXECUTE 'SELECT $3 || array_agg(ST_Intersects(b, a)) FROM unnest($1, $2) AS pair (a, b)'
        INTO answers USING ARRAY[a, a, a], ARRAY[b, b, b], answers;
    END IF;
    RETURN CASE WHEN answers[1] = ALL (answers) THEN answers[1] END;
EXCEPTION WHEN internal_error THEN
    RETURN NULL;
END
$$;

-- For invalid geometries. PostGIS rules out pairs of disjoint boxes before it looks at them.
CREATE PROCEDURE ask_postgis_pair_by_pair() LANGUAGE sql AS $$
    DELETE FROM expected;
    INSERT INTO expected
    WITH answers AS MATERIALIZED (
        SELECT call, f.id * 1000000::bigint + p.id AS pair,
            CASE WHEN arguments LIKE 'f%' THEN steady_answer(predicate, f.geom, p.geom)
                 ELSE steady_answer(predicate, p.geom, f.geom) END AS answer
        FROM calls,
            (SELECT id, coalesce(twin, geom) AS geom, is_finite(geom) FROM fences OFFSET 0) AS f,
            (SELECT id, coalesce(twin, geom) AS geom, is_finite(geom) FROM probes OFFSET 0) AS p
        WHERE f.geom && p.geom OR NOT f.is_finite OR NOT p.is_finite)
    SELECT call, coalesce(array_agg(pair ORDER BY pair) FILTER (WHERE answer), '{}'),
        array_agg(pair) FILTER (WHERE answer IS NULL)
    FROM answers GROUP BY call;
$$;

-- How many pairs are expected, with the fence as the first argument.
CREATE FUNCTION matches(predicate text) RETURNS int LANGUAGE sql
RETURN (SELECT cardinality(pairs) FROM expected WHERE call = predicate || '(f.geom, p.geom)');

CREATE FUNCTION describe_difference(got bigint[], wanted bigint[]) RETURNS text LANGUAGE sql AS $$
    SELECT format('%s pairs for %s; %s %s and %s', cardinality(got), cardinality(wanted), fault,
        (SELECT left(ST_AsEWKT(geom, 17), 300) FROM fences WHERE id = pair / 1000000),
        (SELECT left(ST_AsEWKT(geom, 17), 300) FROM probes WHERE id = pair % 1000000))
    FROM ((SELECT 'extra', unnest(got) EXCEPT ALL SELECT 'extra', unnest(wanted))
          UNION ALL
          (SELECT 'missing', unnest(wanted) EXCEPT ALL SELECT 'missing', unnest(got)))
        AS difference (fault, pair)
    LIMIT 1
$$;

-- One test: every call takes the route, and gives the expected pairs.
CREATE FUNCTION gives_expected(indexed text, route route, item text, probes text DEFAULT 'probes')
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    wanted expected;
    query text;
    got bigint[];
    faults text := '';
BEGIN
    FOR wanted IN SELECT call, pairs, left_out FROM calls LEFT JOIN expected USING (call) LOOP
        query := pairs_query(wanted.call || coalesce(
            ' AND f.id * 1000000::bigint + p.id <> ALL (' || quote_literal(wanted.left_out) || ')',
            ''), indexed, probes);
        PERFORM require_route(route, query);
        EXECUTE query INTO got;
        IF got IS DISTINCT FROM wanted.pairs THEN
            faults := format(E'%s%s: %s\n', faults, wanted.call,
                             describe_difference(got, wanted.pairs));
        END IF;
    END LOOP;
    RETURN is(faults, '', format('%s: %s, %s', item, indexed, route));
END
$$;

CREATE FUNCTION is_not_vacuous(item text) RETURNS text LANGUAGE sql AS $$
    SELECT ok(bool_or(cardinality(pairs) BETWEEN 5 AND (SELECT count(*) FROM fences, probes) - 5),
              format('%s: some pairs match and some do not: %s', item, array_agg(cardinality(pairs))))
    FROM expected
$$;

CREATE FUNCTION each_gives_expected(item text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    indexed text;
BEGIN
    FOREACH indexed IN ARRAY '{built,pending,merged}'::text[] LOOP
        RETURN NEXT gives_expected(indexed, 'join', item);
        RETURN NEXT gives_expected(indexed, 'index scan', item);
        RETURN NEXT index_is_sound((indexed || '_index')::regclass, item);
    END LOOP;
END
$$;

CREATE FUNCTION same_as_postgis(item text, pair_by_pair boolean DEFAULT false) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
    IF pair_by_pair THEN
        CALL ask_postgis_pair_by_pair();
    ELSE
        CALL ask_postgis();
    END IF;
    RETURN NEXT is_not_vacuous(item);
    RETURN QUERY SELECT each_gives_expected(item);
    RETURN NEXT gives_expected('pending', 'join', item || ', after 8200 other probes', format(
        '(SELECT id, ST_SetSRID(geom, %s) AS geom FROM lead_in UNION ALL SELECT id, geom FROM probes)',
        (SELECT max(ST_SRID(geom)) FROM fences)));
END
$$;

-- Rows that match nothing, and make the first segment too heavy to be merged with the second.
CREATE PROCEDURE pad_merged() LANGUAGE sql AS $$
    INSERT INTO merged
    SELECT 0, ST_SetSRID('POLYGON EMPTY'::geometry, srid)
    FROM (SELECT max(ST_SRID(geom)), 300 + sum(ST_NPoints(geom::geometry)) FROM fences)
            AS f (srid, count),
        generate_series(1, count)
$$;

CREATE PROCEDURE probe_about_fences() LANGUAGE sql AS $$
    INSERT INTO probes (geom)
    SELECT points_about(coalesce(twin, geom)) FROM fences WHERE NOT ST_IsEmpty(geom)
$$;
