-- Bad input gets a clear error, odd input works, and nothing that is stored wedges a tracker.
\ir lib/tracker.sql

CALL make_fences('zones', 'VALUES (1, ST_MakeEnvelope(0, 0, 10, 10, 4326))');
CALL new_fleet('', '''zones''');

CREATE TABLE unfit (row_values text, error text);
INSERT INTO unfit VALUES
    ($$NULL, 'POINT(1 1)'$$, '23502 a report has no object'),
    ($$repeat('x', 1001), 'POINT(1 1)'$$, '54000 a report names an object of over 1000 bytes'),
    ($$'v', NULL$$, '23502 the report of "v" has no position'),
    ($$'v', 'POINT EMPTY'$$, '22023 the report of "v" is an empty point'),
    ($$'v', 'LINESTRING(0 0,1 1)'$$, '22023 the report of "v" is not a point'),
    ($$'v', ST_Point('NaN', 1)$$, '22023 the report of "v" has a coordinate that is not finite'),
    ($$'v', ST_Point(1, '-Infinity')$$, '22023 the report of "v" has a coordinate that is not finite'),
    ($$'v', 'POINT(37.8 -122.4)'$$, '22023 the report of "v" has latitude -122.4, which is beyond 90'
        || ' | The axes may be swapped. Longitude comes first.'),
    ($$'v', 'POINT(190 0)'$$, '22023 the report of "v" has longitude 190, which is beyond 180'
        || ' | Longitudes run from -180 to 180.'),
    ($$'v', 'SRID=3857;POINT(1 1)'$$, '22023 the report of "v" has SRID 3857, and the tracker has 4326 | Use ST_Transform.'),
    ($$'v', 'POINT(1 1)', NULL$$, '22023 the report of "v" has a time that is null or not finite'),
    ($$'v', 'POINT(1 1)', 'infinity'$$, '22023 the report of "v" has a time that is null or not finite'),
    ($$'v', 'POINT(1 1)', now(), -1$$, '22023 the report of "v" has an accuracy that is negative, not finite or above 1e+12'),
    ($$'v', 'POINT(1 1)', now(), 'NaN'$$, '22023 the report of "v" has an accuracy that is negative, not finite or above 1e+12');
SELECT is(error_of(format('INSERT INTO fleet.reports VALUES (%s)', row_values)), error, row_values) FROM unfit;

ALTER TABLE fleet.reports DROP CONSTRAINT is_fit;
SELECT count(error_of(format('INSERT INTO fleet.reports VALUES (%s)', row_values))) FROM unfit;
SELECT report('good', 1, 1, 0);
SELECT is(news(), 'good enter 1 @0', 'unfit reports that got past the check wedge nothing');
SELECT is((SELECT count(*) FROM fleet.skipped WHERE reason = 'invalid'), (SELECT count(*) FROM unfit), 'and are kept');

CALL new_fleet('expire_after => ''178000000 years'', retention => ''9000 years''', '''zones'', dwell => ''9000 years''');
CREATE TABLE odd (object text, geom geometry, at timestamptz);
INSERT INTO odd VALUES ('', 'POINT Z (1 2 3)', now()), ('''; DROP TABLE zones; --', 'POINT M (1 2 3)', now()),
    ('007', 'SRID=4326;POINT ZM (1 2 3 4)', now()), ('7', 'POINT(1 2)', '4000-01-01 BC'),
    (E'€\n"%s\\', postgis_addbbox('POINT(1 2)'), now()),
    ((SELECT left(string_agg(md5(n::text), ''), 1000) FROM generate_series(1, 32) AS n), 'POINT(1 2)', now());
INSERT INTO fleet.reports TABLE odd;
SELECT geofence.sync('fleet');
SELECT bag_eq('SELECT object, ST_AsEWKT(geom), at FROM fleet.objects JOIN fleet.visits USING (object)',
    $$SELECT object, 'SRID=4326;POINT(1 2)', at FROM odd$$, 'any name, Z, M, no SRID and any time are accepted');

-- Rows of every size up to many pages, in the packs and in the events.
CALL make_fences('stacked', 'SELECT n || repeat(''k'', n * 60), ST_MakeEnvelope(0, 0, n, 1) FROM generate_series(1, 40) AS n');
CALL new_fleet('0', '''stacked''');
CREATE TABLE walks AS SELECT object || repeat(md5(object), 20) AS object, at, geom
FROM random_walks(250, 3, ST_MakeEnvelope(20, 0, 45, 5), 3);
CALL expect_events('walks', 'stacked', 'ST_Covers(z.geom, r.geom)');
CALL replay('walks', 200);
SELECT is(event_faults(), '', 'long names and keys, and many visits');
SELECT is(count(*), (SELECT count(*) FROM fleet.events), 'with each event in its index')
FROM fleet.events AS e WHERE (SELECT true FROM fleet.events WHERE seq = e.seq);

CALL new_fleet('3857');
SELECT is(error_of($$SELECT report('v', 1e13, 0, 0)$$), '22023 the report of "v" has a coordinate beyond 1e+12', 'the plane has an end');
SELECT report('a', -1e12, 1e12, 0), report('b', 1e12, -1e12, 0), report('c', 1e-300, -0.0, 0), news();
SELECT results_eq($$SELECT object FROM geofence.nearest('fleet', 'POINT(1e12 0)', 2)$$, $$VALUES ('b'), ('c')$$, 'up to which it works');

SET geofence.max_backlog = 1000;
SELECT lives_ok($$INSERT INTO fleet.reports SELECT n, 'POINT(0 0)' FROM generate_series(1, 1000) AS n$$, 'a backlog may reach its limit');
SELECT is(error_of($$SELECT report('v', 0, 0, 0)$$), '53400 tracker "fleet" would have over 1000 pending reports'
    || ' | See why in geofence.trackers. Call geofence.sync, or raise geofence.max_backlog.', 'past it INSERT is refused');
SELECT ok((SELECT pending = 1000 AND lag > '0' FROM geofence.trackers WHERE name = 'fleet'), 'geofence.trackers shows it');
SELECT news();
SELECT lives_ok($$SELECT report('v', 0, 0, 0)$$, 'until it is worked off');
RESET geofence.max_backlog;

CALL new_fleet();
CREATE TABLE "Odd ""zones""" (name text, "Shape" geometry);
INSERT INTO "Odd ""zones""" VALUES ('x', ST_MakeEnvelope(0, 0, 10, 10, 4326));
\set watch 'SELECT geofence.watch(''fleet'', ''"Odd ""zones"""'')'
SELECT is(error_of(:'watch'), '55000 table "Odd "zones"" has no geofence index'
    || ' | Run: CREATE INDEX ON test."Odd ""zones""" USING geofence ("Shape");', 'a watch needs an index');
SELECT split_part(error_of(:'watch'), 'Run: ', 2) \gexec
SELECT matches(error_of(:'watch'), '^55000 table "Odd "zones"" has no primary key . Run: ALTER TABLE', 'and a key');
SELECT split_part(error_of(:'watch'), 'Run: ', 2) \gexec
SELECT is(error_of(:'watch'), 'no error', 'which the hints supply');
SELECT matches(error_of(:'watch'), '^42710 tracker "fleet" already has a watch "Odd "zones""', 'a name is used once');
SELECT is(error_of($$INSERT INTO "Odd ""zones""" VALUES ('y', 'POINT(1 1)')$$),
    '22023 a row of table "Odd "zones"" has SRID 0, and tracker "fleet" has 4326 | Use ST_SetSRID.',
    'a watched table refuses a fence in another SRID');

DROP INDEX "Odd ""zones""_Shape_idx";
SELECT report('v', 1, 1, 0);
SELECT matches(error_of('SELECT news()'), 'has no geofence index . Run: CREATE INDEX', 'a round needs the index too');
CREATE INDEX ON "Odd ""zones""" USING geofence ("Shape");
SELECT is(news(), 'v enter 1 @0', 'and the reports wait for it');
DROP TRIGGER geofence_watch_1 ON "Odd ""zones""";
SELECT matches(error_of('SELECT news()'), 'has lost the trigger', 'a watch that cannot see changes says so');
SELECT lives_ok($$SELECT geofence.unwatch('fleet', 'Odd "zones"')$$, 'and can be ended');

CREATE TABLE pairs (a integer, b integer, geom geometry, PRIMARY KEY (a, b));
CREATE INDEX ON pairs USING geofence (geom);
CALL make_fences('flat', 'VALUES (1, ST_Point(1, 1, 3857))');
CREATE VIEW seen AS TABLE zones;
SELECT matches(error_of('SELECT geofence.' || call), '^' || error, call) FROM (VALUES
    ($$watch('fleet', 'pairs')$$, '55000 the primary key of table "pairs" has more than one column'),
    ($$watch('fleet', 'flat')$$, '22023 a row of table "flat" has SRID 3857, and tracker "fleet" has 4326'),
    ($$watch('fleet', 'seen')$$, '42809 "seen" is not an ordinary table'),
    ($$watch('fleet', 'unfit')$$, '42809 table "unfit" has no geometry or geography column'),
    ($$watch('fleet', NULL)$$, '22004 fences must not be null'),
    ($$watch('fleet', 'zones', distance => -1)$$, '22023 distance must be from 0'),
    ($$watch('fleet', 'zones', margin => 'NaN')$$, '22023 margin must be from 0'),
    ($$watch('fleet', 'zones', dwell => '-1 s')$$, '22023 dwell must be above zero'),
    ($$unwatch('fleet', 'zones')$$, '42704 tracker "fleet" has no watch "zones"'),
    ($$sync('test')$$, '42704 tracker "test" does not exist'),
    ($$sync(NULL)$$, '22004 tracker must not be null'),
    ($$drop_tracker('public')$$, '42704 tracker "public" does not exist'),
    ($$create_tracker('fleet')$$, '42P06 schema "fleet" already exists'),
    ($$create_tracker(repeat('x', 64))$$, '42602 a tracker''s name must have 1 to 63 bytes'),
    ($$create_tracker('t', 12345)$$, '22023 SRID 12345 is not in spatial_ref_sys'),
    ($$create_tracker('t', buckets => 'rtree')$$, '22023 buckets must be ''adaptive'' or ''grid'', not ''rtree'''),
    ($$create_tracker('t', partitions => NULL)$$, '22023 partitions must be'),
    ($$create_tracker('t', overlap => -1)$$, '22023 overlap must be from 0'),
    ($$create_tracker('t', accuracy => 'NaN')$$, '22023 accuracy must be from 0'),
    ($$create_tracker('t', expire_after => '0')$$, '22023 expire_after must be above zero'),
    ($$alter_tracker('fleet', retention => '-1 day')$$, '22023 retention must be above zero'),
    ($$nearest('fleet', 'POINT(0 0)', -1)$$, '22023 k must be zero or more'),
    ($$nearest('fleet', 'POINT(0 100)', 1)$$, '22023 the position has latitude 100'),
    ($$objects_in('fleet', 'SRID=3857;POINT(0 0)')$$, '22023 the region has SRID 3857, and the tracker has 4326')
) AS calls (call, error);

\set name 'My "fleet"; %s $sql$ ''é'
SELECT geofence.create_tracker(:'name'), geofence.watch(:'name', 'zones', :'name');
INSERT INTO :"name".reports VALUES (:'name', 'POINT(1 1)');
SELECT geofence.alter_tracker(:'name', retention => '1 day'), geofence.sync(:'name');
SELECT is((SELECT object || source FROM :"name".events), :'name' || :'name', 'a tracker''s name stays text');
ALTER SCHEMA :"name" RENAME TO renamed;
DELETE FROM zones;
SELECT geofence.sync('renamed');
SELECT is(count(*), 2::bigint, 'a tracker can be renamed') FROM renamed.events;
SELECT geofence.drop_tracker('renamed');

CALL make_fences('days', $$VALUES ('2020-03-04 12:00 UTC'::timestamptz, ST_MakeEnvelope(0, 0, 10, 10, 4326))$$);
CALL make_fences('codes', $$VALUES ('ab'::char(5), ST_MakeEnvelope(0, 0, 10, 10, 4326))$$);
SELECT geofence.watch('fleet', 'days'), geofence.watch('fleet', 'codes'), news();
SET DateStyle = German;
SET TimeZone = 'Asia/Tokyo';
SELECT report('v', 2, 2, 1);
SELECT is(news(), '', 'a key''s text does not depend on the session');
SELECT bag_eq('SELECT target FROM fleet.visits', $$VALUES ('2020-03-04 12:00:00+00'), ('ab')$$, 'and is its cast to text');

SELECT report('v', 3, 3, 2);
SELECT matches(error_of(damage || '; SELECT news()'), error, damage) FROM (VALUES
    ('UPDATE fleet._packs SET positions = substr(positions, 1, 20)', '^XX001 .* is malformed'),
    ('UPDATE fleet._packs SET positions = NULL', '^XX001 .* a value is null'),
    ('UPDATE fleet._packs SET bucket = ''ffffffffffffffffffffffffffffffff''', '^XX001 .* id is wrong'),
    ('DELETE FROM fleet._packs', '^XX001 .* not in the pack'),
    ('DELETE FROM fleet._watches', '^XX001 .* belongs to no watch'),
    ('DELETE FROM fleet._state', '^XX001 .* must have one row'),
    ('UPDATE fleet._state SET format = 2', '^0A000 tracker "fleet" has format 2'),
    ('ALTER TABLE fleet._expired ALTER at TYPE text; SELECT geofence.remove_object(''fleet'', ''v'')', '^55000 .* is not as'),
    ('ALTER TABLE fleet._packs DROP CONSTRAINT _packs_pkey', '^55000 .* has no index on "id"'),
    ('DROP TABLE fleet._changes CASCADE', '^42P01 tracker "fleet" has no table "_changes"')
) AS damages (damage, error);
DELETE FROM fleet._options;
SELECT matches((SELECT last_error FROM geofence.trackers WHERE name = 'fleet'), '_options must have one row',
    'geofence.trackers lists a broken tracker');

\ir lib/end.sql
