-- The join counts for count(*), and reads points straight from their pages.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

\set counting 'Finalize.*GeofenceJoin.*Partial Aggregate'
\set passing '^(?!.*Partial Aggregate).*GeofenceJoin'
\set from 'FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'

SELECT same_rows(item, :'counting', format(query, :'from')) FROM (VALUES
    ('overall', 'SELECT count(*) %s'),
    ('no match', 'SELECT count(*) %s WHERE z.name LIKE ''none%%'''),
    ('by key', 'SELECT z.id, name, count(*) %s GROUP BY z.id'),
    ('by a shared, nullable value', 'SELECT z.kind, count(*) %s GROUP BY 1'),
    ('by an expression', 'SELECT length(name) + z.id %% 3 AS key, count(*) * 2 AS twice, count(*) %s GROUP BY 1'),
    ('having', 'SELECT name, count(*) %s GROUP BY 1 HAVING count(*) > 30'),
    ('filters', 'SELECT name, count(*) %s WHERE p.kind > 1 AND z.kind < 3 GROUP BY 1'),
    ('another condition', 'SELECT name, count(*) %s AND p.kind <> z.kind GROUP BY 1'),
    ('rescans', 'SELECT k.kind, (SELECT count(*) %s WHERE p.kind = k.kind) FROM kinds AS k'),
    ('rescans of groups', 'SELECT k.kind, (SELECT count(*) %s WHERE p.kind <> k.kind GROUP BY z.kind
                                           ORDER BY 1 LIMIT 1)
                           FROM kinds AS k')) AS v (item, query);

SELECT same_rows(item, :'passing', format(query, :'from')) FROM (VALUES
    ('by a column of the points', 'SELECT p.kind, count(*) %s GROUP BY 1'),
    ('of a column', 'SELECT name, count(label) %s GROUP BY 1'),
    ('by a subquery', 'SELECT (SELECT title FROM kinds AS k WHERE k.kind = z.kind), count(*) %s GROUP BY 1'),
    ('with FILTER', 'SELECT count(*) FILTER (WHERE p.kind = 1) %s'),
    ('beside another aggregate', 'SELECT count(*), max(p.id) %s'),
    ('grouping sets', 'SELECT z.kind, count(*) %s GROUP BY ROLLUP (z.kind)')) AS v (item, query);
SELECT same_rows('left join', :'passing',
    'SELECT name, count(*) FROM points AS p LEFT JOIN zones AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1');

SET geofence.enable_aggregation = off;
SELECT same_rows('turned off', :'passing', 'SELECT name, count(*) ' || :'from' || ' GROUP BY 1');
RESET geofence.enable_aggregation;

-- Names so long that the fences are forgotten many times, each time giving their counts so far.
CALL in_both($$UPDATE zones SET kind = id, name = repeat(name, 200)$$);
SET geofence.cache_size = '256kB';
\set wide 'SELECT md5(repeat(name, 20)), count(*) ' :from ' GROUP BY 1'
CALL in_both($$INSERT INTO zones SELECT id + 100 * copy, gone, kind, name, geom
               FROM zones, generate_series(1, 6) AS copy$$);
SELECT same_rows('a small cache', :'counting', :'wide');
SELECT cmp_ok((analyzed_join(:'wide') ->> 'Actual Rows')::bigint, '>', count(*), 'a fence comes more than once')
FROM indexed.zones;
RESET geofence.cache_size;
CALL in_both('DELETE FROM zones WHERE id > 100; ANALYZE zones');

-- Columns of every fixed width before the point, and rows that the page reader must leave to the
-- scan: with a NULL, older than the column, not a plain point, and not visible.
CALL in_both($$
    CREATE TABLE packed (flag boolean, id int, small smallint, gone uuid, big bigint)
        WITH (autovacuum_enabled = off);
    INSERT INTO packed SELECT true, -i, 1, NULL, i FROM generate_series(1, 20) AS i;
    INSERT INTO packed SELECT true, -i, 1, md5('')::uuid, i FROM generate_series(21, 40) AS i;
    ALTER TABLE packed ADD geom geometry DEFAULT 'POINT(50 50)', ADD label text;
    INSERT INTO packed
    SELECT id % 2 = 0, id, nullif(id % 97, 0), md5(id::text)::uuid, id * 10000000000,
        CASE id % 61 WHEN 0 THEN ST_Force3D(geom) WHEN 1 THEN ST_Multi(geom) ELSE geom END, 'label'
    FROM plain.points;
    DELETE FROM packed WHERE id % 11 = 0;
    UPDATE packed SET small = -small WHERE id % 7 = 0;
    ANALYZE packed$$);
\set packed 'FROM packed AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
SELECT same_rows('packed: ' || columns, :'join', format('SELECT %s, z.id AS zone %s', columns, :'packed'))
FROM unnest(ARRAY['1 AS one', 'flag, p.id, small, big', 'big', 'p.gone', 'label']) AS columns;
SELECT is((analyzed_join('SELECT big ' || :'packed') #>> '{Plans, 0, Actual Rows}')::bigint, count(*),
          'EXPLAIN counts the rows that the scan did not return itself')
FROM plain.packed;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
SELECT same_rows('parallel', 'Finalize.*Gather.*GeofenceJoin.*Partial Aggregate',
                 'SELECT z.kind, count(*) ' || :'packed' || ' GROUP BY 1');

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
