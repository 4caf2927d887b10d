-- The join in parallel query, and with compiled expressions.
\ir lib/begin.sql
\ir lib/queries.sql

-- Enough points that the workers start before the leader is done.
CALL in_both('
    DELETE FROM zones WHERE id > 12;
    CREATE TABLE many AS SELECT id * 30 + i AS id, kind, ST_Translate(geom, i, 0) AS geom
    FROM points, generate_series(0, 29) AS i;
    ANALYZE many, zones');
\set counted 'SELECT count(*) FROM many AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'

CREATE FUNCTION counters(node jsonb) RETURNS bigint[] LANGUAGE sql
RETURN ARRAY[node->'Probes', node->'True Hits', node->'Edge Tests', node->'Rechecks']::bigint[];

SELECT counters(analyzed_join(:'counted')) AS serial \gset
SELECT is((:'serial'::bigint[])[1], count(geom), 'Probes counts the points') FROM plain.many;
SELECT ok(0 < ALL (:'serial'::bigint[]), 'every counter counts');

SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET enable_nestloop = off;

CREATE FUNCTION in_parallel(item text, counted text, serial bigint[]) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(item || ', ' || type, 'Gather.*Parallel Custom Scan \(GeofenceJoin\).*Join Type: ' || type, query)
    FROM (VALUES
        ('Inner', 'SELECT name, count(*), sum(p.id) FROM many AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)
                   WHERE z.kind < (SELECT max(kind) - 2 FROM kinds) GROUP BY 1'),
        ('Left', 'SELECT p.id, name FROM many AS p LEFT JOIN zones AS z
                  ON ST_Covers(z.geom, p.geom) AND z.kind <> p.kind WHERE p.id % 4 = 0'),
        ('Semi', 'SELECT count(*), sum(id) FROM many AS p
                  WHERE EXISTS (SELECT FROM zones AS z WHERE ST_Covers(z.geom, p.geom))'),
        ('Anti', 'SELECT count(*), sum(id) FROM many AS p
                  WHERE NOT EXISTS (SELECT FROM zones AS z WHERE ST_Covers(z.geom, p.geom))')
    ) AS t (type, query)
    UNION ALL
    SELECT same_rows(item || ', zones kept', 'Join Type: Right', 'SELECT name, count(p.id) FROM zones AS z
                     LEFT JOIN many AS p ON ST_Covers(z.geom, p.geom) GROUP BY 1')
    UNION ALL
    SELECT unnest(ARRAY[ok(jsonb_array_length(node->'Workers') > 0, item || ': workers took part'),
                        is(counters(node), serial, item || ': the counters add up')])
    FROM analyzed_join(counted) AS node
$$;

SELECT in_parallel('with the leader', :'counted', :'serial');
SET parallel_leader_participation = off;
SELECT in_parallel('without the leader', :'counted', :'serial');

SET enable_material = off;
\set again 'SELECT k.kind, n FROM kinds AS k LEFT JOIN (' :counted ') AS c (n) ON n > k.kind WHERE k.kind < 3'
SELECT same_rows('a Gather that is run again', 'Nested Loop.*Gather.*' || :'join', :'again');
SELECT is(counters(analyzed_join(:'again')), ARRAY(SELECT 3 * unnest(:'serial'::bigint[])),
          'the counters add up over three runs');
RESET enable_material;

SET max_parallel_workers = 0;
SELECT is(counters(analyzed_join(:'counted')), :'serial', 'the counters when no worker is free');
RESET max_parallel_workers;

SET :force_parallel = on;
SET parallel_setup_cost = 1e6;
SELECT same_rows('the whole join in one worker', 'Single Copy.*' || :'join', :'counted');
SELECT is(counters(analyzed_join(:'counted')), '{0,0,0,0}', 'the counters of that worker are not gathered');
RESET :force_parallel;

SET max_parallel_workers_per_gather = 0;
SET jit = on;
SET jit_above_cost = 0;
SET jit_inline_above_cost = -1;
SET jit_optimize_above_cost = -1;
SELECT CASE WHEN pg_jit_available()
            THEN matches(plan::text, '"JIT"', 'expressions are compiled')
            ELSE skip('this server has no JIT provider') END
FROM analyzed(:'counted') AS plan;
SELECT same_rows('JIT, ' || type, :'join', format(
    'SELECT p.id + z.id AS sum, z.ctid AS address, name FROM points AS p %s JOIN zones AS z
     ON ST_Covers(z.geom, ST_Point(lon, lat)) AND z.kind <> p.kind AND z.id > 1 AND p.id > 9', type))
FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type;
SELECT same_rows('JIT, no projection', :'join', 'SELECT z.*, label FROM points AS p JOIN zones AS z
                 ON ST_Covers(z.geom, p.geom) WHERE z.id > 1');
SET jit = off;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
