-- What goes wrong with geofencing in the field, one story at a time.
\ir lib/tracker.sql

CREATE PROCEDURE start(options text DEFAULT '', watch text DEFAULT '') LANGUAGE plpgsql AS $$
BEGIN
    CALL make_fences('zones', 'VALUES (''yard'', ST_MakeEnvelope(0, 0, 100, 100)),
                                      (''gate'', ST_MakeEnvelope(200, 0, 210, 100))');
    CALL new_fleet('0' || options, '''zones''' || watch);
END
$$;
CREATE FUNCTION skips() RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT string_agg(object || ' ' || reason, ', ' ORDER BY at, reason) FROM fleet.skipped);
END
$$;

CALL start(watch => ', margin => 10');
SELECT report('van', 100 + 5 * (-1) ^ n, 50, n) FROM generate_series(1, 20) AS n;
SELECT is(news(), 'van enter yard @1', 'jitter along a border gives one event');
SELECT report('van', 110, 50, 21), report('van', 110.01, 50, 22), report('van', 105, 50, 23);
SELECT is(news(), 'van exit yard @22', 'and the exit comes beyond the margin');

CALL start(watch => ', dwell => ''0.2 s''');
SELECT report('van', 50, 50, 0);
SELECT is(news(), 'van enter yard @0', 'a dwell waits for its time');
SELECT pg_sleep(0.25);
SELECT is(news(), 'van dwell yard timer @0.2', 'a parked, silent device gets its dwell');
SELECT report('van', 51, 50, 10), report('van', 150, 50, 20), report('van', 50, 50, 30), report('van', 150, 50, 30.1);
SELECT is(news(), 'van exit yard @20, van enter yard @30, van exit yard @30.1', 'once, and not for a short visit');

CALL start();
SELECT report('van', 150, 50, 30), report('van', 50, 50, 20), report('van', 150, 50, 10);
SELECT is(news(), 'van enter yard @20, van exit yard @30', 'reports count in order of time');
SELECT report('van', 50, 50, 25), report('van', 150, 50, 30), report('van', 160, 50, 40), report('van', 50, 50, 40);
SELECT is(news(), '', 'buffered and re-sent fixes fire nothing');
SELECT is(skips(), 'van late, van duplicate, van duplicate', 'and are kept with the reason');
SELECT results_eq('SELECT object, ST_X(geom), at, accuracy FROM fleet.objects',
    $$VALUES ('van', 160::float8, at_second(40), 0::float8)$$, 'of two at one time, the first counts');
SELECT results_eq($$SELECT objects, pending, reports, skipped, events FROM geofence.trackers WHERE name = 'fleet'$$,
    'VALUES (1::bigint, 0::bigint, 7::bigint, 3::bigint, 2::bigint)', 'geofence.trackers has the totals');

CALL start(', expire_after => ''1 hour''', ', dwell => ''10 min''');
INSERT INTO fleet.reports VALUES ('good', 'POINT(50 50)', now()), ('fast', 'POINT(150 50)', now() + '20 hours'),
    ('mad', 'POINT(50 50)', now() + '25 hours');
SELECT is(geofence.sync('fleet'), 3::bigint, 'sync counts the reports');
INSERT INTO fleet.reports (object, geom) VALUES ('good', 'POINT(205 50)');
SELECT geofence.sync('fleet');
SELECT is(string_agg(concat_ws(' ', object, kind, target), ', ' ORDER BY seq),
    'good enter yard, good exit yard, good enter gate', 'a wrong clock fires no timer of another device')
FROM fleet.events;
SELECT is(skips(), 'mad future', 'over a day ahead is skipped');
SELECT ok((SELECT clock BETWEEN now() - interval '1 min' AND clock_timestamp() FROM geofence.trackers WHERE name = 'fleet'),
    'the clock does not pass now');

CALL start();
SELECT report('van', 150, 50, 0), report('van', 250, 50, 10);
SELECT is(news(), '', 'by default a fence between two reports goes unseen');
CALL start(watch => ', crossings => true');
SELECT report('van', 150, 50, 0), report('van', 250, 50, 10), report('van', 50, 50, 30);
SELECT is(news(), 'van enter gate crossing @5, van exit gate crossing @6, '
    || 'van enter gate crossing @14, van exit gate crossing @15, van enter yard @30', 'a fast vehicle is seen');
SELECT is((SELECT ST_AsText(geom, 3) FROM fleet.events WHERE seq = 1), 'POINT(200 50)', 'where it came in');
CALL start(watch => ', crossings => true, distance => 5, margin => 10, dwell => ''2 s''');
SELECT report('van', 150, 50, 0), report('van', 250, 50, 10), report('bus', 150, 50, 0), report('bus', 220, 50, 7);
SELECT is(news(), 'bus enter gate crossing @4.5, bus dwell gate timer @6.5, van enter gate crossing @4.5, '
    || 'van dwell gate timer @6.5, van exit gate crossing @7.5', 'a crossing keeps to distance, margin and dwell');

CALL start(watch => ', margin => 5');
SELECT report('van', 90, 50, 0), report('bus', 150, 50, 0), news();
UPDATE zones SET geom = ST_MakeEnvelope(0, 0, 87, 100) WHERE id = 'yard';
SELECT is(news(), '', 'a fence that shrinks within the margin keeps its visits');
UPDATE zones SET geom = ST_MakeEnvelope(120, 0, 160, 100) WHERE id = 'yard';
SELECT is(news(), 'bus enter yard fence_change, van exit yard fence_change', 'a fence is moved');
UPDATE zones SET id = 'depot' WHERE id = 'yard';
SELECT is(news(), 'bus exit yard fence_change, bus enter depot fence_change', 'its key is changed');
INSERT INTO zones VALUES ('all', ST_MakeEnvelope(0, 0, 500, 500)), ('none', NULL), ('empty', 'POLYGON EMPTY');
SELECT is(news(), 'bus enter all fence_change, van enter all fence_change', 'one is inserted');
DELETE FROM zones WHERE id = 'depot';
SELECT is(news(), 'bus exit depot fence_change', 'one is deleted');
BEGIN;
DELETE FROM zones;
ROLLBACK;
SELECT is(news(), '', 'a change that is rolled back is none');
ALTER TABLE zones ALTER geom TYPE geometry USING ST_Translate(geom, 100, 0);
SELECT is(news(), 'van exit all fence_change', 'the table is rewritten');
VACUUM FULL zones;
ALTER TABLE zones RENAME TO areas;
ALTER TABLE areas RENAME geom TO shape;
SELECT is(news(), '', 'it is vacuumed and renamed');
UPDATE areas SET shape = ST_Translate(shape, -100, 0);
SELECT is(news(), 'van enter all fence_change', 'and is still watched');
TRUNCATE areas;
SELECT is(news(), 'bus exit all fence_change, van exit all fence_change', 'it is truncated');
INSERT INTO areas VALUES ('yard', ST_MakeEnvelope(0, 0, 100, 100));
SELECT news();
DROP TABLE areas;
SELECT is(news(), 'van exit yard fence_change', 'it is dropped');
SELECT is_empty('TABLE fleet.watches', 'which ends the watch');
SELECT is_empty('SELECT order_faults()', 'the events alternate throughout');

CALL start(', expire_after => ''60 s''');
SELECT report('van', 50, 50, 0), report('bus', 150, 50, 59), news();
SELECT report('bus', 150, 50, 61);
SELECT is(news(), 'van exit yard expiry @60', 'a device that goes silent leaves');
SELECT results_eq('SELECT object FROM fleet.objects', $$VALUES ('bus')$$, 'and is gone');
SELECT report('van', 50, 50, 0);
SELECT is(news(), '', 'its last fix, sent again, does not bring it back');
SELECT report('van', 50, 50, 62);
SELECT is(news(), 'van enter yard @62', 'a new one does');
SELECT geofence.alter_tracker('fleet', expire_after => NULL), report('bus', 150, 50, 1000);
SELECT is(news(), '', 'expiry can be turned off');
SELECT geofence.alter_tracker('fleet', expire_after => '100 s');
SELECT geofence.alter_tracker('fleet', accuracy => 7);
SELECT is(news(), 'van exit yard expiry @162', 'and on, and stays so when another option changes');
SELECT is((SELECT accuracy FROM fleet.objects), 7::float8, 'the tracker''s accuracy stands in');

CALL start();
SELECT report('van', 50, 50, 0), report('bus', 50, 50, 0);
SELECT is(geofence.remove_object('fleet', 'van'), true, 'remove_object takes pending reports first');
SELECT is(news(), 'van enter yard @0, bus enter yard @0, van exit yard removal', 'and closes the visits');
SELECT is(geofence.remove_object('fleet', 'van'), false, 'it says if there was nothing to remove');
SELECT geofence.watch('fleet', 'zones', 'wide', distance => 200);
SELECT is(news(), 'bus enter gate fence_change, bus enter yard fence_change', 'a new watch sees who is there');
SELECT geofence.unwatch('fleet', 'zones');
SELECT is(news(), 'bus exit yard removal', 'unwatch closes its own visits');
SELECT bag_eq('SELECT source, target FROM fleet.visits', $$VALUES ('wide', 'gate'), ('wide', 'yard')$$, 'and no others');
SELECT is(count(*), 2::bigint, 'it takes its own triggers') FROM pg_trigger WHERE tgrelid = 'zones'::regclass;
SELECT geofence.drop_tracker('fleet');
SELECT is(count(*), 0::bigint, 'as drop_tracker does') FROM pg_trigger WHERE tgrelid = 'zones'::regclass;

CALL start(', retention => ''100 s''');
SELECT report('van', 50, 50, 0), report('van', 50, 50, 0), report('van', 150, 50, 50), news();
SELECT report('van', 50, 50, 120), report('van', 50, 50, 120), news();
SELECT results_eq('SELECT seq FROM fleet.events ORDER BY 1', 'VALUES (2::bigint), (3)', 'old events are purged');
SELECT is(skips(), 'van duplicate', 'and old skipped reports');
SELECT report('van', 150, 50, 130), report('van', 150, 50, 1000), news(), news();
SELECT is_empty('TABLE fleet.events', 'also those that were old when their round purged');

CALL start();
SELECT report('van', 50, 50, 0), report('bus', 150, 50, 20), news();
CREATE TEMPORARY TABLE old_packs AS SELECT ctid AS place FROM fleet._packs;
SELECT geofence.alter_tracker('fleet', retention => '1 day', partitions => 'grid', accuracy => 5);
SELECT bag_eq('SELECT ctid AS place FROM fleet._packs', 'TABLE old_packs', 'options that no pack depends on rewrite none');
SELECT geofence.alter_tracker('fleet', expire_after => '15 s');
SELECT is(news(), 'van exit yard expiry @15', 'a new expiry holds for those who are there');

CALL start(watch => ', dwell => ''10 s''');
SELECT report('van', 50, 50, 0), report('bus', 150, 50, 20), geofence.unwatch('fleet', 'zones');
SELECT is(news(), 'van enter yard @0, van dwell yard timer @10, van exit yard removal', 'unwatch comes after what is pending');
SELECT geofence.watch('fleet', 'zones'), news(), report('van', 150, 50, 5), news();
SELECT ok(max(at) FILTER (WHERE kind = 'exit') >= max(at) FILTER (WHERE kind = 'enter'), 'no exit is before its enter')
FROM fleet.events WHERE seq > 3;
SELECT report('van', 50, 50, 30), news();
ALTER TABLE zones ADD code serial, DROP CONSTRAINT zones_pkey;
SELECT geofence.unwatch('fleet', 'zones');
ALTER TABLE zones ADD PRIMARY KEY (id);
SELECT geofence.watch('fleet', 'zones'), news();
ALTER TABLE zones DROP CONSTRAINT zones_pkey, ADD PRIMARY KEY (code);
SELECT is(news(), 'van exit yard fence_change, van enter 1 fence_change', 'a table may get another key');

CALL start();
SELECT geofence.watch('fleet', 'zones', 'again'), report('van', 50, 50, 0), news(), report('van', 150, 50, 5);
ALTER TABLE zones DROP CONSTRAINT zones_pkey;
SELECT geofence.unwatch('fleet', 'zones'), geofence.unwatch('fleet', 'again');
SELECT is(news(), 'van exit yard removal, van exit yard removal', 'two broken watches can both be ended');
SELECT is((SELECT ST_X(geom) FROM fleet.objects), 150::float8, 'and what was pending counts without them');

CALL start();
SELECT report('van', 50, 50, 0), news(), report('van', 51, 50, 5);
ALTER TABLE zones ALTER geom TYPE geometry USING ST_SetSRID(geom, 3857);
SELECT throws_like($$SELECT geofence.sync('fleet')$$, '%has SRID 3857%', 'a rewrite into another SRID stops the rounds');
SELECT geofence.unwatch('fleet', 'zones');
SELECT is(news(), 'van exit yard removal', 'until its watch is ended');

CALL start(', expire_after => ''1 hour''', ', dwell => ''10 min''');
INSERT INTO fleet.reports VALUES ('van', 'POINT(50 50)', now()), ('van', 'POINT(150 50)', now() + '20 hours');
SELECT geofence.sync('fleet');
SELECT is(string_agg(kind || ' ' || cause, ', ' ORDER BY seq), 'enter move, dwell timer, exit move',
    'a clock that jumps ahead keeps its dwell, and does not expire') FROM fleet.events;
CREATE TRIGGER refuse BEFORE UPDATE ON fleet._options FOR EACH ROW EXECUTE FUNCTION geofence._rule_changed();
SELECT lives_ok($$SELECT geofence.alter_tracker('fleet', accuracy => 1)$$, 'alter_tracker fires no trigger of the owner''s');

CALL start();
BEGIN;
SELECT report('van', 50, 50, 0), geofence.sync('fleet');
ROLLBACK;
SELECT report('van', 205, 50, 0);
BEGIN;
SELECT geofence.sync('fleet');
ROLLBACK;
SELECT is(news(), 'van enter gate @0', 'a rolled-back report never counts, and a rolled-back round loses none');

ALTER TABLE fleet.events ADD handled boolean DEFAULT false;
CREATE INDEX ON fleet.events (lower(object));
CREATE TABLE seen (object text, visits bigint);
CREATE FUNCTION see() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO test.seen SELECT new.object, count(*) FROM fleet.visits;
    RETURN NULL;
END
$$;
CREATE TRIGGER see AFTER INSERT ON fleet.events FOR EACH ROW EXECUTE FUNCTION see();
SELECT report('bus', 50, 50, 1), news();
SELECT results_eq('SELECT visits, handled FROM seen JOIN fleet.events USING (object)', 'VALUES (2::bigint, false)',
    'a user''s columns and triggers on events work, and see the new state');
CREATE OR REPLACE FUNCTION see() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM geofence.sync('fleet');
END
$$;
SELECT report('bus', 150, 50, 2);
SELECT is(error_of('SELECT news()'), '55006 tracker "fleet" cannot be changed from inside its own round',
    'but cannot start a round');

\ir lib/end.sql
