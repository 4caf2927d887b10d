-- memory_budget bounds an index. A precision that does not fit stops a build, and never a write.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

CREATE FUNCTION live_bytes() RETURNS bigint LANGUAGE sql AS $$
    SELECT total_bytes - free_bytes FROM geofence.index_stats('indexed.zones_index')
$$;
CREATE FUNCTION still_right(item text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(item, 'GeofenceJoin', 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)')
    UNION ALL SELECT index_is_sound('indexed.zones_index', item)
$$;
CREATE FUNCTION detail_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    detail text;
BEGIN
    EXECUTE statement;
    RETURN 'no error';
EXCEPTION WHEN program_limit_exceeded THEN
    GET STACKED DIAGNOSTICS detail = pg_exception_detail;
    RETURN SQLERRM || ': ' || detail;
END
$$;

CALL in_both('DELETE FROM points WHERE id > 400');
SELECT cmp_ok(live_bytes(), '>', 96 * 1024::bigint, 'unbounded, the index takes over 96kB');
ALTER INDEX indexed.zones_index SET (memory_budget = '96kB');
REINDEX INDEX indexed.zones_index;
SELECT cmp_ok(live_bytes(), '<=', 96 * 1024::bigint, 'a budget bounds it');
SELECT still_right('a small budget');

ALTER INDEX indexed.zones_index SET (precision = 0.05, memory_budget = '64MB');
REINDEX INDEX indexed.zones_index;
SELECT live_bytes() AS needed, pg_relation_filenode('indexed.zones_index') AS file \gset
SELECT ok(:needed BETWEEN 2 * 1024 ^ 2 AND 64 * 1024 ^ 2, format('a precision takes more: %s bytes', :needed));
SELECT still_right('a precision');

-- The first budget is refused on an estimate, and the second once the cells are made.
CREATE TABLE refusals AS
SELECT budget, statement, detail_of(format(statement, budget)) AS message
FROM unnest(ARRAY['128kB', (:needed * 9 / 10240) || 'kB']) AS budget, unnest(ARRAY[
    'CREATE INDEX ON indexed.zones USING geofence (geom) WITH (precision = 0.05, memory_budget = %L)',
    'ALTER INDEX indexed.zones_index SET (memory_budget = %L); REINDEX INDEX indexed.zones_index']) AS statement;
SELECT ok(message ~ ('^precision 0.05 does not fit.*the budget is ' || budget)
              AND substring(message FROM 'about (\d+) MB')::int * 1024 ^ 2 BETWEEN :needed / 3 AND :needed * 3,
          split_part(statement, ' ', 1) || ': ' || message)
FROM refusals;
SELECT is(pg_relation_filenode('indexed.zones_index'), :file::oid, 'a refused REINDEX leaves the index as it was');

SELECT matches(detail_of('CREATE INDEX ON indexed.zones USING geofence (geom) WITH (precision = 0.0001)'),
               'about \d{3,} MB, and the budget is 256MB for its cells', 'the default budget');
SELECT matches(detail_of('CREATE INDEX ON indexed.zones USING geofence (geom) WITH (precision = 1e-12)'),
               'precision is finer than', 'a precision beyond the smallest cells');

-- Each round fills the log several times over.
CREATE TABLE more AS SELECT 100 + i AS id, star(3, 5) AS geom FROM generate_series(1, 900) AS i;
CREATE FUNCTION grow(options text, low int) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('ALTER INDEX indexed.zones_index SET (%s)', options);
    CALL in_both(format('INSERT INTO zones (id, name, geom) SELECT id, id, geom FROM more WHERE id - %s BETWEEN 1 AND 300', low));
    RETURN QUERY SELECT still_right('INSERT with ' || options);
END
$$;
ALTER INDEX indexed.zones_index SET (precision = 2, memory_budget = '1MB');
REINDEX INDEX indexed.zones_index;
SELECT grow($$precision = 0.05$$, 100);
VACUUM indexed.zones;
SELECT cmp_ok(live_bytes(), '<=', 1024 * 1024::bigint, 'flushes and merges keep to the budget');
SELECT grow($$precision = 1e-12$$, 400);
SELECT grow($$precision = 1, memory_budget = '64kB'$$, 700);
VACUUM indexed.zones;
SELECT still_right('rows that alone exceed the budget');

\ir lib/end.sql
