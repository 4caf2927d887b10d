-- Trackers with each option and kind of watch, and with work that no round has seen.
-- Hours pass between two reports, so that the test's own time cannot fire a timer.

-- In the plane, random walks among fences, under rules of every kind and a watch of pairs.
CREATE TABLE walks AS
SELECT object, at_second(0) + (at - at_second(0)) * 360 AS at, geom
FROM random_walks(60, 12, ST_MakeEnvelope(0, 0, 90, 90), 4) WHERE at < at_second(120);
CREATE TABLE yards AS SELECT id, geom FROM zones WHERE id < 40;
ALTER TABLE yards ADD PRIMARY KEY (id);
CREATE INDEX ON yards USING geofence (geom);

CALL new_fleet('0, expire_after => ''6.05 h''', '''yards'', margin => 1, dwell => ''2.55 h''');
SELECT geofence.watch_pairs('fleet', 6);
CALL random_rules(60, 1000, 60, ST_MakeEnvelope(0, 0, 90, 90), 40);
CALL replay('(SELECT * FROM walks WHERE at < at_second(6 * 3600)) AS early', 100);
INSERT INTO fleet.reports (object, at, geom)
SELECT * FROM walks WHERE at >= at_second(6 * 3600) AND at < at_second(7 * 3600);

-- In degrees, one story that go_on.sql ends. Two trackers with different methods take part in it.
CREATE TABLE harbours (name text PRIMARY KEY, geog geography);
CREATE INDEX ON harbours USING geofence (geog);
INSERT INTO harbours
SELECT name, ST_MakeEnvelope(x, 0, x + 0.01, 0.01, 4326) FROM (VALUES ('west', 0), ('reef', 0.05), ('east', 0.1)) AS h (name, x);
CREATE TABLE piers AS SELECT ST_MakeEnvelope(0.01, 0, 0.0101, 0.01, 4326) AS geom;
CREATE INDEX ON piers USING geofence (geom);

CREATE PROCEDURE at_sea(statements text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(statements, 'ferries');
    EXECUTE format(statements, 'barges');
END
$$;

SELECT geofence.create_tracker('ferries'), geofence.set_obstacles('ferries', 'piers', precompute => true);
SELECT geofence.create_tracker('barges', buckets => 'grid', overlap => 50, partitions => 'grid'),
    geofence.set_obstacles('barges', 'piers');

-- The wreck expires, the ferry and the tug have dwelt, and the yacht has yet to. The buoys fill buckets.
CALL at_sea($$
    SELECT geofence.alter_tracker(%1$L, accuracy => 20, expire_after => '10 h', retention => '1 year'),
        geofence.watch(%1$L, 'harbours', distance => 10, margin => 10, dwell => '2 h', crossings => true),
        geofence.watch(%1$L, 'harbours', 'sure', confidence => 0.9);
    INSERT INTO %1$I.rules (name, kind, objects, geom) VALUES ('home', 'inside', '{ferry}', ST_MakeEnvelope(0, 0, 0.01, 0.01, 4326));
    INSERT INTO %1$I.reports VALUES
        ('wreck', 'POINT(0.005 0.005)', at_second(0), NULL),
        ('ferry', 'POINT(0.005 0.005)', at_second(11 * 3600), NULL),
        ('ferry', 'POINT(0.005 0.005)', at_second(11 * 3600), NULL),
        ('tug', 'POINT(0.0099 0.005)', at_second(11 * 3600), 100),
        ('yacht', 'POINT(0.102 0.002)', at_second(14 * 3600), NULL);
    INSERT INTO %1$I.reports SELECT 'buoy ' || n, ST_Point(1 + n %% 20, n / 20), at_second(14 * 3600) FROM generate_series(1, 300) AS n;
    SELECT geofence.sync(%1$L)
$$);

INSERT INTO harbours VALUES ('berth', ST_MakeEnvelope(0.101, 0.001, 0.103, 0.003, 4326));
INSERT INTO piers VALUES (ST_MakeEnvelope(0.10201, 0.001, 0.1021, 0.003, 4326));
CALL at_sea($$
    INSERT INTO %1$I.rules VALUES ('clear', 'apart', '{ferry,yacht}', 1000);
    INSERT INTO %1$I.reports VALUES
        ('wreck', 'POINT(0.005 0.005)', at_second(0)), ('ferry', 'POINT(0.105 0.005)', at_second(17 * 3600))
$$);
