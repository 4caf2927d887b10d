-- Views, constraints and plans need the internal functions, so anyone can call them. With unfit
-- arguments they answer or refuse, and a tracker that is not the caller's stays as it was.
\ir lib/tracker.sql

SELECT geofence.create_tracker('fleet');
CALL make_fences('zones', 'SELECT 1, ST_MakeEnvelope(0, 0, 1, 1, 4326)');
SELECT geofence.watch('fleet', 'zones');
INSERT INTO fleet.reports VALUES ('van', 'POINT(0.5 0.5)');
SELECT geofence.sync('fleet') \gset

CREATE TABLE samples (type regtype, literal text);
INSERT INTO samples SELECT type::regtype, unnest(literals || NULL::text) FROM (VALUES
    ('text', ARRAY['', 'fleet', 'van', 'grid', 'inside', repeat('x', 2000)]),
    ('text[]', ARRAY['{}', '{van}', '{{a,b},{c,NULL}}']),
    ('integer', ARRAY['-2147483648', '0', '63', '4326', '2147483647']),
    ('oid', ARRAY['0', '11', 'fleet'::regnamespace::oid::text, 'zones'::regclass::oid::text]),
    ('float8', ARRAY['NaN', '-1', '0', '5', 'Infinity']),
    ('boolean', ARRAY['t', 'f']),
    ('interval', ARRAY['-1 day', '0', '100000000 years']),
    ('timestamptz', ARRAY['-infinity', 'epoch']),
    ('uuid', ARRAY[repeat('0', 32), repeat('f', 32), (SELECT bucket::text FROM fleet._packs)]),
    ('bytea', (SELECT ARRAY['', '\xffffffffffffffffffff', positions::text, substr(positions, 1, 20)::text,
                            substr(positions, 1, length(positions) - 1)::text] FROM fleet._packs)),
    ('geometry', ARRAY['POINT EMPTY', 'SRID=4326;POINT(1 1)', 'POINT(NaN 1)', 'POLYGON((0 0, 2 0, 0 2, 0 0))']),
    ('geography', ARRAY['POINT EMPTY', 'POINT(1 1)', 'POLYGON((0 0, 2 0, 0 2, 0 0))']),
    ('geofence._geometry_reach', ARRAY['(,,,)', '("POINT(1 1)",-1,t,0)', '("POINT(1 1)",NaN,f,-7)']),
    ('geofence._geography_reach', ARRAY['(,,,)', '("POINT(1 1)",-1,t,0)', '("POINT(1 1)",NaN,f,-7)'])
) AS s (type, literals);

CREATE VIEW internals AS
SELECT oid, proname, proargtypes::regtype[] AS types FROM pg_proc
WHERE pronamespace = 'geofence'::regnamespace AND proname ~ '^_' AND proname <> '_handler';
SELECT is_empty('SELECT unnest(types) FROM internals EXCEPT SELECT type FROM samples', 'every type has samples');
SELECT is_empty($$SELECT proname FROM pg_proc WHERE pronamespace = 'geofence'::regnamespace AND prosecdef$$,
                'no function runs with its owner''s rights');

CREATE TABLE calls AS
SELECT proname, format('SELECT count(*) FROM (SELECT geofence.%s(%s) OFFSET 0) AS called (result) WHERE result IS NULL',
    proname, (SELECT string_agg((SELECT format('%L::%s', literal, s.type) FROM samples AS s
                                 WHERE s.type = a.type AND n > 0 ORDER BY random() LIMIT 1), ', ' ORDER BY place)
              FROM unnest(types) WITH ORDINALITY AS a (type, place))) AS call
FROM internals, generate_series(1, 200 + (15 * cardinality(types) ^ 2)::integer) AS n;

CREATE VIEW contents AS
SELECT relname, query_to_xml(format('SELECT t::text FROM %s AS t', oid::regclass), true, false, '')::text
FROM pg_class WHERE relnamespace = 'fleet'::regnamespace AND relkind = 'r';
CREATE TABLE before AS TABLE contents;

BEGIN;
CREATE ROLE stranger;
GRANT USAGE ON SCHEMA test TO stranger;
GRANT SELECT ON calls TO stranger;
GRANT CREATE ON SCHEMA test TO stranger;
SET LOCAL ROLE stranger;
CREATE TABLE outcomes AS SELECT proname, call, error_of(call) AS outcome FROM calls;
RESET ROLE;
SELECT is_empty($$SELECT call, outcome FROM outcomes WHERE outcome ~ '^(42[68]|53)'$$,
                'every call is well-formed, and none runs out of memory');
SELECT set_eq($$SELECT proname FROM outcomes WHERE outcome ~ '^42501'$$,
              '{_lock_tracker,_set_options,_rule_counters,_read_status}'::name[], 'those that name a tracker check the caller');
SELECT bag_eq('TABLE contents', 'TABLE before', 'a stranger changes nothing');
DROP OWNED BY stranger;
DROP ROLE stranger;
COMMIT;

-- The owner can store options that alter_tracker would refuse, as an UPDATE of the table could.
SELECT isnt_empty($$SELECT call FROM calls WHERE proname = '_set_options' AND error_of(call || $round$;
                        INSERT INTO fleet.reports VALUES ('van', ST_Point(2 * random(), 0.5));
                        SELECT geofence.sync('fleet'), geofence.probably_in('fleet', geom) FROM zones$round$) = 'no error'$$,
                  'rounds run with such options');
SELECT lives_ok($$SELECT geofence.alter_tracker('fleet', 'adaptive', NULL, 0, NULL, NULL, 'kdtree'), geofence.sync('fleet')$$,
                'alter_tracker puts them right');

\ir lib/end.sql
