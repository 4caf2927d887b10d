-- The names, arguments, defaults and columns that users rely on. A release may add to these lists,
-- and may change or remove nothing in them.
\ir lib/tracker.sql
SELECT geofence.create_tracker('fleet');

-- A text of one item a line, in which a line that is indented further goes on with the one before.
CREATE FUNCTION items(list text) RETURNS text[] LANGUAGE sql
RETURN string_to_array(btrim(regexp_replace(list, E'\n +', ' ', 'g'), E'\n'), E'\n');

CREATE FUNCTION brief(spelled text) RETURNS text LANGUAGE sql
RETURN replace(replace(replace(replace(
    regexp_replace(spelled, '::(double precision|\w+)|"', '', 'g'),
    'double precision', 'float8'), 'timestamp with time zone', 'timestamptz'), ' DEFAULT ', ' = '), 'OUT ', '');

SELECT bag_eq($$
    SELECT brief(format('%s(%s) -> %s', proname,
        replace(regexp_replace(pg_get_function_arguments(oid), ', OUT ', ') -> (' ), ', OUT ', ', '),
        pg_get_function_result(oid)))
    FROM pg_proc WHERE pronamespace = 'geofence'::regnamespace AND proname !~ '^_' $$, items($$
covers_approx(fence geometry, point geometry, tolerance float8) -> boolean
covers_approx(fence geography, point geography, tolerance float8) -> boolean
train(index regclass, points_query text) -> bigint
index_stats(index regclass) -> (polygons bigint, other_rows bigint, slow_rows bigint,
    coarse_polygons bigint, pending bigint, dead bigint, segments bigint, cells bigint,
    interior_cells bigint, boundary_cells bigint, training_points bigint, trie_bytes bigint,
    lookup_bytes bigint, edge_bytes bigint, row_bytes bigint, free_bytes bigint, total_bytes bigint,
    format_version integer) -> record
index_cells(index regclass, region geometry = NULL)
    -> TABLE(geom geometry, interior boolean, level integer, interior_rows integer, boundary_rows integer)
check_index(index regclass) -> void
create_tracker(name text, srid integer = 4326, buckets text = 'adaptive', overlap float8 = NULL,
    accuracy float8 = 0, expire_after interval = NULL, retention interval = NULL,
    partitions text = 'kdtree') -> void
alter_tracker(name text, buckets text = 'unchanged', overlap float8 = '-Infinity',
    accuracy float8 = '-Infinity', expire_after interval = '-1000000 years',
    retention interval = '-1000000 years', partitions text = 'unchanged') -> void
drop_tracker(name text) -> void
watch(tracker text, fences regclass, name text = NULL, distance float8 = 0, margin float8 = 0,
    dwell interval = NULL, crossings boolean = false, confidence float8 = NULL) -> void
unwatch(tracker text, name text) -> void
remove_object(tracker text, object text) -> boolean
sync(tracker text) -> bigint
objects_in(tracker text, region geometry) -> TABLE(object text, geom geometry, at timestamptz)
objects_in(tracker text, region geography) -> TABLE(object text, geom geometry, at timestamptz)
objects_in(tracker text, region text) -> TABLE(object text, geom geometry, at timestamptz)
nearest(tracker text, point geometry, k integer)
    -> TABLE(object text, geom geometry, at timestamptz, distance float8)
watch_pairs(tracker text, distance float8, margin float8 = 0, name text = 'pairs') -> void
safe_region(tracker text, object text) -> geometry
uncertainty_region(location geometry, radius float8, obstacles geometry = NULL, edges integer = 64)
    -> geometry
probability(location geometry, radius float8, region geometry, obstacles geometry = NULL,
    pdf text = 'uniform', sigma float8 = NULL) -> float8
probability_sampled(location geometry, radius float8, region geometry, density regprocedure,
    obstacles geometry = NULL, samples integer = 10000, seed bigint = 0) -> float8
set_obstacles(tracker text, obstacles regclass, precompute boolean = false) -> void
probably_in(tracker text, region geometry, min_probability float8 = 0, pdf text = 'uniform')
    -> TABLE(object text, probability float8)
$$), 'functions');

SELECT bag_eq($$
    SELECT brief(format('%s(%s)', c.oid::regclass, string_agg(
        concat_ws(' ', attname, atttypid::regtype, '= ' || pg_get_expr(adbin, adrelid)), ', ' ORDER BY attnum)))
    FROM pg_class AS c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
        LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE relnamespace IN ('geofence'::regnamespace, 'fleet'::regnamespace) AND relkind <> 'i' AND relname !~ '^_'
    GROUP BY c.oid $$, items($$
fleet.reports(object text, geom geometry, at timestamptz = clock_timestamp(), accuracy float8)
fleet.objects(object text, geom geometry, at timestamptz, accuracy float8)
fleet.events(seq bigint, at timestamptz, object text, kind text, source text, target text, cause text,
    geom geometry)
fleet.visits(object text, source text, target text, since timestamptz)
fleet.buckets(id bigint, geom geometry, objects bigint)
fleet.skipped(object text, geom geometry, at timestamptz, reason text)
fleet.watches(name text, kind text, fences regclass, distance float8, margin float8, dwell interval,
    crossings boolean, confidence float8)
fleet.rules(name text, kind text, objects text[], distance float8, geom geometry, landmark text, k integer)
fleet.landmarks(name text, geom geometry)
fleet.rule_states(name text, satisfied boolean, since timestamptz)
geofence.trackers(name text, objects bigint, pending bigint, lag interval, reports bigint,
    bucket_updates bigint, events bigint, worker_pid integer, last_error text, skipped bigint,
    newest_at timestamptz, clock timestamptz, overlap float8, pending_changes bigint, timer_lag interval,
    inbox_bytes bigint, locked_by integer)
$$), 'relations');

SELECT bag_eq($$SELECT concat_ws(' ', name, '=', boot_val, unit, 'for', context) FROM pg_settings
                WHERE name LIKE 'geofence.%'$$, items($$
geofence.enable_join = on for user
geofence.enable_aggregation = on for user
geofence.cache_size = 65536 kB for user
geofence.enable_worker = on for superuser
geofence.max_backlog = 100000000 for superuser
geofence.round_size = 1048576 for user
geofence.rule_memory = 262144 kB for user
$$), 'settings');

SELECT bag_eq($$SELECT format('%s.%s for %s', opcnamespace::regnamespace, opcname, opcintype::regtype)
                FROM pg_opclass JOIN pg_am AS a ON a.oid = opcmethod WHERE amname = 'geofence' AND opcdefault$$,
              ARRAY['geofence.geometry_ops for geometry', 'geofence.geography_ops for geography'],
              'the access method and its default classes');

CALL make_fences('zones', 'SELECT n, ST_MakeEnvelope(n, 0, n + 1, 1, 4326) FROM generate_series(1, 100) AS n');
SELECT lives_ok($$CREATE INDEX ON zones USING geofence ((geom::geography))
                  WITH (precision = 40000, memory_budget = '256MB')$$, 'index options');
SELECT lives_ok(format('SELECT geofence.alter_tracker(%L, %s => %L)', 'fleet', option, value), option || ' ' || value)
FROM (VALUES ('buckets', 'grid'), ('buckets', 'adaptive'), ('partitions', 'grid'), ('partitions', 'kdtree'))
    AS o (option, value);
SELECT throws_ok(format('SELECT geofence.create_tracker(%L, %s => %L)', 'other', option, value), '22023', NULL,
                 'create_tracker refuses what stands for an unchanged ' || option)
FROM (VALUES ('buckets', 'unchanged'), ('overlap', '-Infinity'), ('retention', '-1000000 years')) AS o (option, value);
SELECT lives_ok(format('SELECT geofence.probability(ST_Point(0, 0), 1, ST_MakeEnvelope(0, 0, 1, 1), pdf => %L)', pdf), pdf)
FROM unnest(ARRAY['uniform', 'gaussian']) AS pdf;

CREATE TABLE points AS SELECT ST_Point(n / 100.0, 0.5, 4326) AS geom FROM generate_series(1, 10000) AS n;
ANALYZE zones, points;
SELECT ok(node ?& ARRAY['Probes', 'True Hits', 'Edge Tests', 'Rechecks'], 'the plan''s node and counters')
FROM join_node('SELECT id FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)') AS node;

-- One story that has every word of the events, the rules and the skipped reports.
SELECT geofence.alter_tracker('fleet', expire_after => '1 hour');
SELECT geofence.watch('fleet', 'zones', dwell => '1 min', crossings => true);
INSERT INTO fleet.landmarks VALUES ('mast', 'POINT(0 0)');
INSERT INTO fleet.rules VALUES
    ('1', 'together', '{a,b}', 1e6, NULL, NULL, NULL), ('2', 'apart', '{a,b}', 1, NULL, NULL, NULL),
    ('3', 'near', '{a}', 1e6, 'POINT(0 0)', NULL, NULL), ('4', 'away', '{a}', 1, 'POINT(0 0)', NULL, NULL),
    ('5', 'inside', '{a}', NULL, ST_MakeEnvelope(0, 0, 9, 9, 4326), NULL, NULL),
    ('6', 'nearest', '{a}', NULL, NULL, 'mast', 1);
INSERT INTO fleet.reports SELECT object, ST_Point(x, 0.5), now() + since FROM (VALUES
    ('c', 9.5, interval '-2 hours'), ('a', 1.5, '-10 min'), ('a', 3.5, '-5 min'), ('a', 3.5, '-5 min'),
    ('b', 5.5, '0'), ('b', 5.5, '2 days')) AS r (object, x, since);
SELECT geofence.sync('fleet') \gset
INSERT INTO fleet.reports VALUES ('a', 'POINT(0 0)', now() - interval '20 min');
DELETE FROM zones WHERE id = 3;
DELETE FROM fleet.rules WHERE name = '6';
SELECT geofence.remove_object('fleet', 'b') \gset
SELECT set_eq('SELECT kind FROM fleet.events', '{enter,exit,dwell,met,unmet}'::text[], 'kinds of events');
SELECT set_eq('SELECT cause FROM fleet.events',
              '{move,crossing,timer,fence_change,rule_change,expiry,removal}'::text[], 'causes');
SELECT set_eq('SELECT reason FROM fleet.skipped', '{late,duplicate,future}'::text[], 'reasons to skip');
SELECT is(array_agg(name), '{zones}', 'a watch is named after its table') FROM fleet.watches;

\ir lib/end.sql
