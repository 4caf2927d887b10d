-- Watches that end or break, and changes that share a round with odd reports.
\ir lib/tracker.sql

CREATE PROCEDURE start(watch text DEFAULT '') LANGUAGE plpgsql AS $$
BEGIN
    CALL make_fences('zones', 'VALUES (''yard'', ST_MakeEnvelope(0, 0, 100, 100))');
    CALL new_fleet('0', '''zones''' || watch);
END
$$;
CREATE PROCEDURE replace_zones() LANGUAGE sql AS $$
    CALL make_fences('zones', 'VALUES (''dock'', ST_MakeEnvelope(0, 0, 60, 60))')
$$;

CALL start();
SELECT report('van', 50, 50, 0), news();
DROP TABLE zones;
SELECT is(error_of($$SELECT geofence.unwatch('fleet', 'zones')$$), 'no error', 'a watch can be ended after its table');
SELECT is(news(), 'van exit yard fence_change', 'and its visits end once');

CALL start();
SELECT report('van', 50, 50, 0), news();
CALL replace_zones();
SELECT is(error_of($$SELECT geofence.watch('fleet', 'zones')$$), 'no error', 'a dropped table frees its watch''s name');
SELECT is(news(), 'van exit yard fence_change, van enter dock fence_change', 'for the table that replaces it');

CALL start();
CREATE TABLE walls (geom geometry);
SELECT geofence.set_obstacles('fleet', 'walls');
ALTER TABLE walls RENAME geom TO shape;
SELECT report('van', 50, 50, 0), geofence.unwatch('fleet', 'zones');
SELECT is(news(), 'van enter yard @0, van exit yard removal', 'unwatch skips no round that would have worked');

CALL start();
CALL make_fences('others', 'VALUES (1, ST_MakeEnvelope(0, 0, 1, 1))');
SELECT geofence.watch('fleet', 'others'), report('van', 50, 50, 0);
DROP INDEX others_geom_idx;
SELECT matches(error_of($$SELECT geofence.unwatch('fleet', 'zones')$$), '"others" has no geofence index',
    'a sound watch does not lose its pending events to a broken one');
SELECT geofence.unwatch('fleet', 'others'), error_of($$SELECT geofence.unwatch('fleet', 'zones')$$);
SELECT is(news(), 'van enter yard @0, van exit yard removal', 'they come once that is ended');

CALL start();
CREATE TABLE pillars (geom geometry);
SELECT geofence.set_obstacles('fleet', 'pillars');
DROP TRIGGER geofence_watch_1 ON pillars;
SELECT matches(error_of('SELECT news()'), 'lost the trigger.*set_obstacles', 'obstacles have their own cure');
SELECT is(error_of($$SELECT geofence.set_obstacles('fleet', 'pillars'), news()$$), 'no error', 'which works');

CALL start();
ALTER TABLE zones DROP CONSTRAINT zones_pkey, ADD PRIMARY KEY (id) DEFERRABLE INITIALLY DEFERRED;
BEGIN;
INSERT INTO zones VALUES ('yard', ST_MakeEnvelope(0, 0, 60, 60));
SELECT report('van', 50, 50, 0), geofence.sync('fleet');
DELETE FROM zones WHERE ST_XMax(geom) = 100;
COMMIT;
SELECT report('van', 70, 50, 1);
SELECT is(news(), 'van enter yard @0, van exit yard @1', 'rows that share a deferred key are one fence');

CALL start(', dwell => ''10 min''');
SELECT report('van', 250, 50, 0), report('bus', 260, 50, 3600), news();
INSERT INTO zones VALUES ('new', ST_MakeEnvelope(200, 0, 255, 100));
INSERT INTO fleet.rules (name, kind, objects, distance) VALUES ('convoy', 'together', '{van,bus}', 50);
SELECT geofence.watch_pairs('fleet', 50), report('bus', 260, 50, -1e9);
SELECT is(news(), 'van enter new fence_change, bus enter van rule_change, met rule_change',
    'a late report does not make a new fence old enough for a dwell');
SELECT is(min(at), at_second(3600), 'nor date any change back') FROM fleet.events;

CALL start();
SELECT report('van', 250, 50, 0), report('bus', 260, 50, 0), news();
SET geofence.round_size = 1;
INSERT INTO fleet.reports SELECT 'ahead', 'POINT(0 0)', now() + '1 year' FROM generate_series(1, 2);
SELECT geofence.watch_pairs('fleet', 50), news();
SELECT is((SELECT at FROM fleet.events), at_second(0), 'nor does a round that takes only skipped reports');

ALTER TABLE fleet.reports DROP CONSTRAINT is_fit;
INSERT INTO fleet.reports VALUES ('odd', 'POINT(0 0)', 'infinity'), ('van', 'POINT(50 50)', at_second(1));
SET statement_timeout = '20 s';
SELECT is(geofence.sync('fleet'), 2::bigint, 'an infinite time does not stall a backlog');
RESET statement_timeout;
RESET geofence.round_size;

\ir lib/end.sql
