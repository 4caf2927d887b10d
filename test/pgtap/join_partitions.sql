-- The join reads points from the pages of each scan under an Append, and sees the rows that it would return.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

-- Each partition has a layout of its own. One has partitions itself, and one is empty.
CALL in_both($$
    CREATE TABLE trips (id int, big bigint, geom geometry, label text) PARTITION BY RANGE (id);
    CREATE TABLE same PARTITION OF trips FOR VALUES FROM (0) TO (400);
    CREATE TABLE turned (label text, geom geometry, gone int, big bigint, id int);
    ALTER TABLE turned DROP gone;
    ALTER TABLE trips ATTACH PARTITION turned FOR VALUES FROM (400) TO (800);
    CREATE TABLE bare PARTITION OF trips FOR VALUES FROM (-10) TO (0);
    CREATE TABLE rest (big bigint, id int, geom geometry, label text) PARTITION BY HASH (id);
    CREATE TABLE rest_0 PARTITION OF rest FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE rest_1 PARTITION OF rest FOR VALUES WITH (MODULUS 2, REMAINDER 1);
    ALTER TABLE trips ATTACH PARTITION rest DEFAULT;
    INSERT INTO trips SELECT id, id * 10000000000, geom, label FROM plain.points ORDER BY id;
    DELETE FROM trips WHERE id % 11 = 0;
    ANALYZE trips$$);
\set trips 'FROM trips AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
\set append 'GeofenceJoin.*Append'

SELECT same_rows('columns: ' || columns, :'append', format('SELECT %s, z.id AS zone %s', columns, :'trips'))
FROM unnest(ARRAY['1 AS one', 'p.id, big', 'label, p.geom', 'p.tableoid::regclass::name AS part']) AS columns;
SELECT same_rows('filter: ' || filter, :'append', format('SELECT big, z.id AS zone %s WHERE %s', :'trips', filter))
FROM unnest(ARRAY['p.id BETWEEN 300 AND 900', 'label LIKE ''%1''', 'p.id > (SELECT 100 * count(*) FROM kinds)'])
    AS filter;
SELECT same_rows(format('%s JOIN, WHERE %s', type, filter), :'join', format(
    'SELECT p::text, label, name FROM (SELECT * FROM trips WHERE %s) AS p %s JOIN zones AS z
     ON ST_Covers(z.geom, p.geom)', filter, type))
FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type,
    unnest(ARRAY['true', 'id > 600', 'id < (SELECT 400)']) AS filter;
SELECT same_rows('partitions that change with a parameter', :'append', format(
    'SELECT (SELECT sum(big) %s WHERE p.id BETWEEN k.kind * 250 AND k.kind * 250 + 300) FROM kinds AS k', :'trips'));
SELECT same_rows('scans beside other nodes', :'append', $$
    SELECT p.id, z.id AS zone
    FROM (SELECT id, geom FROM turned UNION ALL (SELECT id, geom FROM rest ORDER BY id LIMIT 300)
          UNION ALL SELECT -id, geom FROM same UNION ALL SELECT id, geom FROM points) AS p
        JOIN zones AS z ON ST_Covers(z.geom, p.geom)$$);

SELECT is(ARRAY[(append ->> 'Actual Rows')::numeric,
                (SELECT sum(n::numeric) FROM jsonb_path_query(append, '$.Plans[*]."Actual Rows"') AS n)],
          (SELECT ARRAY[count(*), count(*)]::numeric[] FROM plain.trips),
          'EXPLAIN counts every row, in the Append and in its scans')
FROM (SELECT analyzed_join('SELECT big ' || :'trips') #> '{Plans, 0}') AS s (append);

-- A generic plan drops partitions as the executor starts, and its filter asks PL/pgSQL for the variable.
CREATE FUNCTION sum_from(first int) RETURNS numeric LANGUAGE plpgsql
SET search_path = indexed, test, public SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT sum(big * z.id) FROM trips AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) WHERE p.id >= first);
END
$$;
SELECT is(sum_from(first), sum(big * z.id), 'a variable of ' || first)
FROM unnest(ARRAY[100, 600, 1000]) AS first
    JOIN plain.trips AS p ON p.id >= first JOIN plain.zones AS z ON ST_Covers(z.geom, p.geom)
GROUP BY first;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
SELECT same_rows('parallel', 'Gather.*GeofenceJoin.*Parallel Append',
                 format('SELECT z.kind, count(*), sum(big) %s GROUP BY 1', :'trips'));

\ir lib/end.sql
