-- The join in parallel query.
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
-- PostgreSQL gives shared memory only to a node that is aware of its workers.
SELECT is(counters(analyzed_join(:'counted')), '{0,0,0,0}', 'the counters of that worker are not gathered');
RESET :force_parallel;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
