-- The join reads points straight from their pages, and sees the rows that the scan would return.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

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

SELECT same_rows('filter: ' || filter, :'join', format('SELECT p.id, label, z.id AS zone %s WHERE %s', :'packed', filter))
FROM unnest(ARRAY['small > 40', 'small IS NULL OR flag', 'label IS NULL', 'ST_X(ST_Centroid(p.geom)) < 50',
                  'p.id > (SELECT count(*) FROM kinds)', 'p.id NOT IN (SELECT kind * 100 FROM kinds)',
                  'p.ctid > ''(3,0)''', 'length(p::text) % 2 = 0']) AS filter;
SELECT is(ARRAY[scan -> 'Actual Rows', scan -> 'Rows Removed by Filter']::bigint[],
          (SELECT ARRAY[count(*) FILTER (WHERE flag), count(*) FILTER (WHERE NOT flag)] FROM plain.packed),
          'EXPLAIN counts the rows that the filter removed')
FROM (SELECT analyzed_join('SELECT big ' || :'packed' || ' WHERE flag') #> '{Plans, 0}') AS s (scan);
SELECT same_rows('a filter whose parameter changes', :'join',
                 format('SELECT (SELECT sum(p.id) %s WHERE small %% 6 = k.kind) FROM kinds AS k', :'packed'));

CREATE SEQUENCE calls;
SELECT isnt(analyzed_join('SELECT p.id ' || :'packed' || ' WHERE nextval(''calls'') + p.id > 0'), NULL,
            'a volatile filter');
SELECT is(currval('calls'), count(*), 'runs once for each row') FROM plain.packed;

-- Columns of varying width before the point: inline, compressed and out of line.
CALL in_both($$
    CREATE TABLE loose (gone int, note text, id int, geom geometry, fare numeric) WITH (autovacuum_enabled = off);
    INSERT INTO loose
    SELECT 0, CASE id % 50 WHEN 0 THEN repeat(label, 2000)
                  WHEN 1 THEN (SELECT string_agg(md5(id || '/' || i), '') FROM generate_series(1, 200) AS i)
                  ELSE repeat(label, id % 30) END, id, geom, kind / 7.0
    FROM plain.points;
    ANALYZE loose$$);
\set loose 'FROM loose AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
\set columns 'SELECT md5(note), p.id, fare, p.geom, z.id AS zone '
SELECT same_rows('loose', :'join', :'columns' || :'loose');
CALL in_both('ALTER TABLE loose DROP gone, ADD late int DEFAULT 7; UPDATE loose SET late = 8 WHERE id % 3 = 0');
SELECT same_rows('a dropped and an added column', :'join', :'columns' || :'loose' || ' WHERE late = 7');

-- The query's filter would divide by zero for a hidden row. The role is one that every cluster has.
CALL in_both('ALTER TABLE loose ENABLE ROW LEVEL SECURITY; CREATE POLICY odd ON loose USING (id % 2 <> 0)');
CREATE FUNCTION as_reader(query text, OUT result text) LANGUAGE plpgsql
SET role = pg_read_all_data SET search_path = indexed, test, public AS $$
BEGIN
    ASSERT plan_of(query) ~ 'GeofenceJoin';
    EXECUTE query INTO result;
END
$$;
SELECT is(as_reader('SELECT sum(p.id * z.id) ' || :'loose' || ' WHERE 1 / (p.id % 2) = 1'),
          sum(p.id * z.id)::text, 'row-level security')
FROM plain.loose AS p JOIN plain.zones AS z ON ST_Covers(z.geom, p.geom) WHERE p.id % 2 = 1;

SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SET max_parallel_workers_per_gather = 2;
SELECT same_rows('parallel, ' || filter, 'Finalize.*Gather.*GeofenceJoin.*Partial Aggregate',
                 format('SELECT z.kind, count(*), sum(big) %s WHERE %s GROUP BY 1', :'packed', filter))
FROM unnest(ARRAY['true', 'small <> 5']) AS filter;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
