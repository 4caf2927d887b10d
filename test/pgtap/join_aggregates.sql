-- The join runs count, sum, avg, min and max itself, with the results of the ordinary plan.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

\set pushed 'Finalize.*GeofenceJoin.*Partial Aggregate'
\set passing '^(?!.*Partial Aggregate).*GeofenceJoin'
\set from 'FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'

SELECT same_rows(item, :'pushed', format(query, :'from')) FROM (VALUES
    ('overall', 'SELECT count(*) %s'),
    ('no match', 'SELECT count(*) %s WHERE z.name LIKE ''none%%'''),
    ('by key', 'SELECT z.id, name, count(*) %s GROUP BY z.id'),
    ('by a shared, nullable value', 'SELECT z.kind, count(*) %s GROUP BY 1'),
    ('by an expression', 'SELECT length(name) + z.id %% 3 AS key, count(*) * 2 AS twice, count(*) %s GROUP BY 1'),
    ('having', 'SELECT name, count(*) %s GROUP BY 1 HAVING count(*) > 30'),
    ('filters', 'SELECT name, count(*) %s WHERE p.kind > 1 AND z.kind < 3 GROUP BY 1'),
    ('another condition', 'SELECT name, count(*) %s AND p.kind <> z.kind GROUP BY 1'),
    ('rescans', 'SELECT k.kind, (SELECT count(*) %s WHERE p.kind <> k.kind) FROM kinds AS k'),
    ('rescans of groups', 'SELECT k.kind, (SELECT count(*) %s WHERE p.kind <> k.kind GROUP BY z.kind
                                           ORDER BY 1 LIMIT 1)
                           FROM kinds AS k')) AS v (item, query);

SELECT same_rows(item, :'pushed', format(query, :'from')) FROM (VALUES
    ('of columns of both sides', 'SELECT name, count(label), sum(p.kind), sum(z.kind) AS own, min(label) %s GROUP BY 1'),
    ('of expressions', 'SELECT z.kind, sum(p.id * z.id), max(label || name), avg(2) %s GROUP BY 1'),
    ('of no rows', 'SELECT count(label), sum(p.id), avg(lon), max(label) %s WHERE z.name LIKE ''none%%'''),
    ('with FILTER', 'SELECT z.kind, count(*), count(*) FILTER (WHERE p.kind = 1) AS ones,
                            sum(60 / p.kind) FILTER (WHERE p.kind <> 0) %s GROUP BY 1'),
    ('only in HAVING and ORDER BY', 'SELECT name %s GROUP BY 1 HAVING sum(p.id) > 9000 ORDER BY max(lon), 1 LIMIT 5'),
    ('with a collation', 'SELECT min(name COLLATE "C"), max(label COLLATE "POSIX") %s'),
    ('with a parameter', 'SELECT sum(p.id * (SELECT count(*) FROM kinds)) %s'),
    ('with a parameter that changes', 'SELECT (SELECT sum(p.id + k.kind) %s) FROM kinds AS k'),
    ('by keys that are equal in other bytes', 'SELECT count(*), sum(p.id) %s GROUP BY round(1, z.id %% 3)'),
    ('by the geometry', 'SELECT z.geom, sum(p.id) %s GROUP BY 1')) AS v (item, query);
SELECT same_rows('by a placeholder', :'pushed', '
    SELECT filled, sum(known) FROM (SELECT *, coalesce(kind, 9) AS known FROM points) AS p
    LEFT JOIN (SELECT *, coalesce(kind, -1) AS filled FROM zones) AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1');

-- The planner may expect so few pairs of these that the two plans tie, unless rows are dear.
SET cpu_tuple_cost = 1;
SELECT same_rows(item, :'pushed', format(query, :'from'), has_rows => item !~ 'no rows') FROM (VALUES
    ('of nothing but nulls', 'SELECT z.kind, count(p.kind), sum(p.kind), avg(p.kind), min(p.kind), sum(p.kind::numeric) AS n
                              %s WHERE p.kind IS NULL GROUP BY 1'),
    ('by a key that the filter fixes', 'SELECT z.kind, sum(p.id) %s WHERE z.kind = 2 GROUP BY 1'),
    ('no group for no rows', 'SELECT z.kind, count(*) %s AND lon + z.id <> lon + z.id WHERE z.kind = 2 GROUP BY 1'))
    AS v (item, query);
RESET cpu_tuple_cost;

-- Every such aggregate that PostgreSQL has. The values are small, so that floats add up exactly.
CREATE TYPE mood AS ENUM ('calm', 'glad', 'sad');
CREATE TABLE served AS
SELECT proname, argument, value
FROM pg_proc, format_type(proargtypes[0], NULL) AS argument, LATERAL (SELECT CASE
    WHEN argument = 'interval' THEN 'p.kind * interval ''1 mon 1 day 1 s'''
    WHEN argument ~ 'time|date' THEN '(timestamptz ''2020-01-01'' + p.kind * interval ''25 h'')::' || argument
    WHEN argument = 'anyarray' THEN 'ARRAY[label, name]'
    WHEN argument = 'anyenum' THEN '(enum_range(NULL::mood))[p.kind]'
    WHEN argument = '"any"' THEN 'p.geom'
    WHEN argument = 'character' THEN 'label::bpchar'
    WHEN argument = 'tid' THEN 'p.ctid'
    WHEN argument = 'inet' THEN 'inet ''10.0.0.0'' + p.kind'
    WHEN argument = 'pg_lsn' THEN 'pg_lsn ''0/0'' + p.kind'
    ELSE 'p.kind::text::' || argument END) AS v (value)
WHERE prokind = 'a' AND pronargs = 1 AND pronamespace = 'pg_catalog'::regnamespace
    AND proname IN ('count', 'sum', 'avg', 'min', 'max');
SELECT cmp_ok(count(*), '>=', 60::bigint, 'the aggregates are found') FROM served;
CREATE TABLE by_type AS
SELECT argument, format('SELECT z.kind, %s %s GROUP BY 1',
                        string_agg(format('%s(%s)', proname, value), ', '), :'from') AS query
FROM served GROUP BY 1;
SELECT same_rows(argument, :'pushed', query) FROM by_type;

-- Sums of floats depend on the order of the rows, which the join keeps.
CREATE FUNCTION rows_above_join(query text) RETURNS text[] LANGUAGE sql
SET geofence.enable_aggregation = off RETURN rows_in('indexed', query);
SELECT ok(indexed_plan(query) ~ :'pushed' AND rows_in('indexed', query) = rows_above_join(query),
          'floats round as they do above the join, by ' || key)
FROM unnest(ARRAY['name IS NULL', 'z.id', 'z.kind', 'z.id % 2']) AS key,
    format('SELECT sum(lon), sum(lat::real) AS low, avg(lon * lat) %s GROUP BY %s ORDER BY 1', :'from', key) AS query;

SELECT throws_ok(format('SELECT rows_in(''indexed'', %L)', query || :'from'), code, NULL, item) FROM (VALUES
    ('an overflow is an error', 'SELECT sum(1e308::float8) ', '22003'),
    ('so is one in an argument', 'SELECT sum(1 / p.kind) ', '22012')) AS v (item, query, code);

CREATE VIEW other_joins (item, query) AS VALUES
    ('every zone', 'SELECT name, count(*), count(p.id) AS points, sum(p.id), max(z.id)
                    FROM zones AS z LEFT JOIN points AS p ON ST_Covers(z.geom, p.geom) GROUP BY 1'),
    ('every point', 'SELECT name, count(*), count(z.id) AS zones, sum(p.id)
                     FROM points AS p LEFT JOIN zones AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1'),
    ('a filter after an outer join', 'SELECT z.kind, count(*), min(p.id) FROM zones AS z LEFT JOIN points AS p
        ON ST_Covers(z.geom, p.geom) AND p.id > z.id WHERE coalesce(p.kind, 0) <> z.id % 3 GROUP BY 1'),
    ('points in a zone', 'SELECT count(*), sum(id) FROM points AS p
                          WHERE EXISTS (SELECT FROM zones AS z WHERE ST_Covers(z.geom, p.geom))'),
    ('points in none', 'SELECT count(*), sum(id) FROM points AS p
                        WHERE NOT EXISTS (SELECT FROM zones AS z WHERE ST_Covers(z.geom, p.geom))'),
    ('zones with a point', 'SELECT kind, count(*), sum(id) FROM zones AS z
                            WHERE EXISTS (SELECT FROM points AS p WHERE ST_Covers(z.geom, p.geom)) GROUP BY 1'),
    ('zones with none', 'SELECT kind, count(*), sum(id) FROM zones AS z
                         WHERE NOT EXISTS (SELECT FROM points AS p WHERE ST_Covers(z.geom, p.geom)) GROUP BY 1');
SET enable_sort = off;
-- On Debian 13 the planner expects one zone with a point, and one row is not worth it.
SELECT format('CASE item WHEN ''zones with a point'' THEN %L ELSE %L END',
              CASE WHEN postgis_lib_version() LIKE '3.3.%' THEN :'pushed' ELSE :'join' END, :'pushed') AS other_plan \gset
SELECT same_rows(item, :other_plan, query) FROM other_joins;

CREATE AGGREGATE sum(text) (SFUNC = text_larger, STYPE = text, COMBINEFUNC = text_larger);
SELECT same_rows(item, :'passing', format(query, :'from')) FROM (VALUES
    ('by a column of the points', 'SELECT p.kind, count(*) %s GROUP BY 1'),
    ('by a subquery', 'SELECT (SELECT title FROM kinds AS k WHERE k.kind = z.kind), count(*) %s GROUP BY 1'),
    ('of a subquery', 'SELECT max((SELECT title FROM kinds AS k WHERE k.kind = p.kind)) %s'),
    ('of a volatile function', 'SELECT sum(floor(random())) %s'),
    ('with DISTINCT', 'SELECT count(DISTINCT p.kind) %s'),
    ('with ORDER BY', 'SELECT sum(lon ORDER BY lon) %s'),
    ('beside another aggregate', 'SELECT count(*), bit_or(p.id) %s'),
    ('of the same name', 'SELECT sum(label) %s'),
    ('with GROUPING', 'SELECT GROUPING(z.kind), count(*) %s GROUP BY z.kind'),
    ('grouping sets', 'SELECT z.kind, count(*) %s GROUP BY ROLLUP (z.kind)')) AS v (item, query);

SET geofence.enable_aggregation = off;
SELECT same_rows('turned off', :'passing', 'SELECT name, count(*) ' || :'from' || ' GROUP BY 1');
RESET geofence.enable_aggregation;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
SELECT same_rows('parallel ' || argument, 'Finalize.*Gather.*GeofenceJoin.*Partial Aggregate', query)
FROM by_type WHERE argument IN ('integer', 'bigint', 'numeric', 'double precision', 'interval', 'text');
SET max_parallel_workers_per_gather = 0;

-- Names so long that the fences are forgotten many times, each time giving their states so far.
CALL in_both($$UPDATE zones SET kind = id, name = repeat(name, 200)$$);
SET geofence.cache_size = '256kB';
\set wide 'SELECT md5(repeat(name, 20)), count(*), avg(p.id::bigint), max(label) ' :from ' GROUP BY 1'
CALL in_both($$INSERT INTO zones SELECT id + 100 * copy, gone, kind, name, geom
               FROM zones, generate_series(1, 6) AS copy$$);
SELECT same_rows('a small cache', :'pushed', :'wide');
SELECT cmp_ok((analyzed_join(:'wide') ->> 'Actual Rows')::bigint, '>', count(DISTINCT name), 'a group comes more than once')
FROM indexed.zones;
SELECT same_rows(item || ', a small cache', :other_plan, replace(query, 'SELECT name,', 'SELECT md5(repeat(name, 20)),'))
FROM other_joins;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
