-- Vehicles drive across provinces, and the background worker turns their reports into events.
-- It follows scripts/demo.sql, which makes the index and same_rows().

\echo '== 2,000 vehicles leave cities, and report once a minute for 50 minutes, at 90 km/h'
SELECT setseed(0.2) AS seeded \gset
CREATE TABLE drives AS
SELECT 'van-' || id AS object, minute, '2024-05-01 08:00 UTC'::timestamptz + minute * interval '1 min' AS at,
       ST_Project(geom::geography, 1500 * minute, heading + 0.02 * minute)::geometry AS geom
FROM (SELECT id, geom, 2 * pi() * random() - 1 AS heading FROM places WHERE id % 10 = 0 ORDER BY id LIMIT 2000) AS starts,
     generate_series(0, 49) AS minute;
CREATE INDEX ON drives (minute);
ANALYZE drives;

\echo '== SELECT geofence.create_tracker(''fleet''); SELECT geofence.watch(''fleet'', ''provinces'')'
SELECT geofence.create_tracker('fleet') AS created \gset
SELECT geofence.watch('fleet', 'provinces') AS watched \gset

\echo '== INSERT INTO fleet.reports, a minute at a time.'
SELECT format('INSERT INTO fleet.reports (object, geom, at) SELECT object, geom, at FROM drives WHERE minute = %s', minute)
FROM generate_series(0, 49) AS minute \gexec

DO $$
DECLARE
  deadline timestamptz := clock_timestamp() + interval '2 min';
BEGIN
  WHILE (SELECT pending > 0 FROM geofence.trackers) LOOP
    IF clock_timestamp() > deadline THEN
      RAISE 'the worker has not finished' USING DETAIL = (SELECT t::text FROM geofence.trackers AS t);
    END IF;
    PERFORM pg_sleep(0.01);
  END LOOP;
END $$;
SELECT format('The worker has turned %s reports of %s objects into %s events', to_char(reports, 'FM9,999,999'),
              to_char(objects, 'FM9,999'), to_char(events, 'FM9,999,999'))
FROM geofence.trackers;

\echo '== The last events'
SELECT format('%6s  %s  %-9s  %-5s  %s', e.seq, to_char(e.at, 'HH24:MI'), e.object, e.kind, z.name)
FROM (SELECT * FROM fleet.events ORDER BY seq DESC LIMIT 10) AS e JOIN provinces z ON z.id::text = e.target
ORDER BY e.seq;

\echo '== Comparing the events with plain PostGIS, on a copy that has no geofence index'
CREATE TABLE plain_provinces AS SELECT id, geom FROM provinces;
CREATE INDEX ON drives USING gist (geom);
ANALYZE plain_provinces;
CREATE TABLE postgis_events AS
WITH inside AS (SELECT object, at, z.id::text AS target FROM plain_provinces z JOIN drives d ON ST_Covers(z.geom, d.geom)),
     was_inside AS (SELECT object, at + interval '1 min' AS at, target FROM inside WHERE at < (SELECT max(at) FROM drives))
SELECT *, 'enter' AS kind FROM (SELECT * FROM inside EXCEPT SELECT * FROM was_inside) AS enters
UNION ALL
SELECT *, 'exit' FROM (SELECT * FROM was_inside EXCEPT SELECT * FROM inside) AS exits;
CREATE VIEW tracker_events AS SELECT object, at, target, kind FROM fleet.events;
SELECT format('Equal: all %s events', to_char(same_rows('postgis_events', 'tracker_events'), 'FM9,999,999'));
