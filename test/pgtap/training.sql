-- geofence.train() saves edge tests, and changes no row.
\ir lib/begin.sql
\ir lib/shapes.sql
\ir lib/routes.sql
SET statement_timeout = '2min';

CREATE TABLE plain AS
SELECT i AS id, ST_SetSRID(star(uniform(0, 1), uniform(0, 1), 0.3, 6), 4326) AS geom FROM generate_series(1, 12) AS i;
-- Traffic keeps to a few places on the borders.
CREATE TABLE places AS SELECT points_on_edges(geom, 1) AS geom FROM plain;
CREATE TABLE history AS SELECT points_in_box(ST_Expand(geom, 0.004), 500) AS geom FROM places;
CREATE TABLE fresh AS
SELECT row_number() OVER () AS id, point AS geom, point::geography AS geog
FROM places, points_in_box(ST_Expand(geom, 0.004), 60) AS point;

CREATE TABLE zones AS SELECT id, geom, geom::geography AS geog FROM plain;
CREATE INDEX geom_index ON zones USING geofence (geom);
CREATE INDEX geog_index ON zones USING geofence (geog);

CREATE FUNCTION pairs_query(key text) RETURNS text LANGUAGE sql
RETURN format('SELECT f.id AS fence, p.id FROM fresh AS p JOIN zones AS f ON ST_Covers(f.%1$s, p.%1$s)', key);
CREATE FUNCTION edge_tests(key text DEFAULT 'geom') RETURNS bigint LANGUAGE sql
RETURN (join_counters(pairs_query(key))).edge_tests;
CREATE FUNCTION same_rows(item text, key text DEFAULT 'geom') RETURNS SETOF text LANGUAGE sql AS $$
    SELECT bag_eq(routed(route, pairs_query(key)), 'TABLE expected_' || key, format('%s: the same rows by %s', item, route))
    FROM unnest(enum_range(NULL::route)) AS route
    UNION ALL SELECT index_is_sound((key || '_index')::regclass, item)
$$;
CREATE VIEW stats AS SELECT * FROM geofence.index_stats('geom_index');

CREATE TABLE expected_geom AS SELECT f.id AS fence, p.id FROM fresh AS p JOIN plain AS f ON ST_Covers(f.geom, p.geom);
CREATE TABLE expected_geog AS SELECT f.id AS fence, p.id FROM fresh AS p JOIN plain AS f ON ST_Covers(f.geom, p.geog);
SELECT ok(count(*) > 200, 'many pairs match') FROM expected_geom;

SELECT edge_tests() AS untrained, edge_tests('geog') AS untrained_geog, cells FROM stats \gset
SELECT cmp_ok(:untrained, '>', 100, 'the fresh points need edge tests');

SELECT is(geofence.train('geom_index', query), 0::bigint, 'nothing to refine: ' || query)
FROM unnest(ARRAY['SELECT geom FROM history LIMIT 0', 'SELECT NULL::geometry', $$SELECT 'POINT EMPTY'::geometry$$,
                  'SELECT ST_Point(9, 9, 4326)', $$SELECT ST_Point('NaN', 1, 4326)$$]) AS query;

SELECT geofence.train('geom_index', 'SELECT 1 AS id, geom FROM history') AS refined \gset
SELECT ok(:refined > 0 AND cells - :cells BETWEEN :refined AND :refined * 255,
          format('%s refined cells became %s more', :refined, cells - :cells)) FROM stats;
SELECT edge_tests() AS trained \gset
SELECT cmp_ok(:trained, '<', :untrained / 4, 'training saves edge tests on fresh points');
SELECT same_rows('trained');

SELECT cmp_ok(geofence.train('geom_index', 'TABLE history'), '>', 0::bigint, 'a second call refines further');
SELECT cmp_ok(edge_tests(), '<=', :trained::bigint, 'and loses nothing');
SELECT same_rows('trained twice');

SELECT cmp_ok(geofence.train('geog_index', 'SELECT geom::geography FROM history'), '>', 0::bigint, 'geography is refined');
SELECT cmp_ok(edge_tests('geog'), '<', :untrained_geog::bigint / 4, 'and needs fewer edge tests');
SELECT same_rows('geography', 'geog');

-- These rows are far from the points, and outweigh the trained segment.
INSERT INTO zones (id, geom) SELECT 100, ST_SetSRID(star(1.5, 1.5, 0.1, 6), 4326) FROM generate_series(1, 200);
VACUUM zones;
SELECT is((segments, pending, polygons)::text, '(1,0,212)', 'new rows are merged with the trained ones') FROM stats;
SELECT cmp_ok(edge_tests(), '<', :untrained::bigint / 4, 'training survives a merge');
DELETE FROM zones WHERE id = 100;
VACUUM (INDEX_CLEANUP on) zones;
SELECT is((segments, dead, polygons)::text, '(1,0,12)', 'VACUUM rewrites the segment') FROM stats;
SELECT cmp_ok(edge_tests(), '<=', :trained::bigint, 'training survives that');
SELECT same_rows('merged');
REINDEX INDEX geom_index;
SELECT is(edge_tests(), :untrained::bigint, 'but not REINDEX');

SELECT total_bytes / 1024 + 48 AS budget_kb FROM stats \gset
ALTER INDEX geom_index SET (memory_budget = :budget_kb);
SELECT cmp_ok(geofence.train('geom_index', 'TABLE history'), '>', 0::bigint, 'a budget leaves room for some cells');
SELECT geofence.train('geom_index', 'TABLE history') FROM generate_series(1, 3) OFFSET 3;
SELECT cmp_ok(total_bytes - free_bytes, '<=', :budget_kb * 1024::bigint, 'repeated training keeps to it') FROM stats;
SELECT ok(tests BETWEEN :trained + 1 AND :untrained - 1, format('and saves some of the tests: %s', tests))
FROM edge_tests() AS tests;
SELECT same_rows('within a budget');
ALTER INDEX geom_index RESET (memory_budget);

TRUNCATE zones;
SELECT is(geofence.train('geom_index', 'TABLE history'), 0::bigint, 'an empty index has nothing to refine');
INSERT INTO zones SELECT id, geom, geom FROM plain;
SELECT cmp_ok(geofence.train('geom_index', 'TABLE history'), '>', 0::bigint, 'pending rows are trained');
SELECT same_rows('pending rows');
REINDEX INDEX geom_index;

-- A pending row shows whether a refused call got as far as flushing the log.
INSERT INTO zones (id, geom) VALUES (100, ST_MakeEnvelope(5, 5, 6, 6, 4326));
CREATE TABLE stats_before AS TABLE stats;
SELECT throws_like(format('SELECT geofence.train(%L, %L)', 'geom_index', query), message, 'refused: ' || query)
FROM (VALUES
    ('SELECT 1, 2', '%returns no geometry or geography column'),
    ('SELECT geom FROM history UNION ALL SELECT geom FROM plain', '%a geometry that is not a point'),
    ('SELECT geom FROM history UNION ALL SELECT ST_Point(0, 0, 3857)', '%SRID 3857, but the index has SRID 4326'),
    ('TABLE history; TABLE history', '%must be one statement that returns rows'),
    ('', '%must be one statement that returns rows'),
    ('DELETE FROM history', '%must be one statement that returns rows'),
    ('DELETE FROM history RETURNING geom', 'DELETE is not allowed%'),
    ('SELECT geom FROM nowhere', '%"nowhere" does not exist'),
    ('SELECT ST_Point(1 / (5000 - i), 0, 4326) FROM generate_series(1, 5000) AS i', 'division by zero')
) AS t (query, message);
SELECT throws_like($$SET LOCAL transaction_read_only = on; SELECT geofence.train('geom_index', 'TABLE history')$$,
                   '%geofence.train() in a read-only transaction', 'refused in a read-only transaction');

CREATE ROLE regress_trainer;
GRANT USAGE ON SCHEMA test TO regress_trainer;
GRANT ALL ON zones TO regress_trainer;
CREATE FUNCTION as_trainer(query text) RETURNS bigint LANGUAGE sql SET role = regress_trainer
RETURN geofence.train('geom_index'::text::regclass, query);
SELECT throws_like($$SELECT as_trainer('SELECT ST_Point(0, 0, 4326)')$$, 'must be owner of index geom_index',
                   'every privilege on the table is not enough');
ALTER TABLE zones OWNER TO regress_trainer;
SELECT throws_like($$SELECT as_trainer('TABLE history')$$, 'permission denied for table history',
                   'the owner needs the right to read the points');
SELECT results_eq('TABLE stats', 'TABLE stats_before', 'no refused call changed the index');

GRANT SELECT ON history TO regress_trainer;
ALTER TABLE history ENABLE ROW LEVEL SECURITY;
SELECT is(as_trainer('TABLE history'), 0::bigint, 'row-level security hides the points');
CREATE POLICY open ON history USING (true);
SELECT cmp_ok(as_trainer('TABLE history'), '>', 0::bigint, 'until a policy shows them');
SELECT same_rows('at the end');

DROP OWNED BY regress_trainer CASCADE;
DROP ROLE regress_trainer;
\ir lib/end.sql
