-- With every feature on, the events do not depend on rounds, buckets, memory or rolled-back work.
\ir lib/tracker.sql
\ir ../rules.sql

\set area 'ST_MakeEnvelope(0, 0, 1000, 1000)'
CALL make_fences('zones', 'SELECT object, ST_Buffer(geom, 60, 2) FROM random_walks(40, 1, ' || :'area' || ', 0)');
CREATE TABLE walls AS SELECT ST_Expand(geom, 8) AS geom FROM random_walks(200, 1, :area, 0);
-- No two reports have one time, for those would apply together only if they shared a round.
CREATE TABLE walks AS
SELECT object, geom, at + substr(object, 2)::integer * interval '1 ms' AS at, 30 * random() AS accuracy
FROM random_walks(250, 10, :area, 60);
CALL new_fleet('0');
CALL random_rules(600, 5000, 250, :area, 400);
CREATE TABLE rules AS TABLE fleet.rules;
CREATE TABLE landmarks AS TABLE fleet.landmarks;

CREATE FUNCTION events_with(options text, seconds integer) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    fate text;
BEGIN
    CALL new_fleet('0, expire_after => ''60.5 s'', ' || options, '''zones'', dwell => ''25.5 s'', margin => 2, crossings => true');
    PERFORM geofence.watch('fleet', 'zones', 'sure', confidence => 0.8, dwell => '35.5 s'),
        geofence.watch_pairs('fleet', 30, 10), geofence.set_obstacles('fleet', 'walls', true);
    INSERT INTO fleet.landmarks TABLE landmarks;
    INSERT INTO fleet.rules TABLE rules;
    FOR since IN 0..150 BY seconds LOOP
        FOREACH fate IN ARRAY '{undone,kept}'::text[] LOOP
            BEGIN
                INSERT INTO fleet.reports
                SELECT object, ST_Translate(geom, 100 * (fate = 'undone')::integer, 0), at, accuracy FROM walks
                WHERE at >= at_second(since) AND at < at_second(least(since + seconds, 150));
                PERFORM geofence.sync('fleet');
                ASSERT fate = 'kept';
            EXCEPTION WHEN assert_failure THEN
                NULL;
            END;
        END LOOP;
    END LOOP;
    RETURN QUERY SELECT (at, object, kind, source, target, cause, geom)::text FROM fleet.events;
END
$$;

CREATE TABLE at_once AS SELECT * FROM events_with('buckets => ''adaptive''', 150);
SELECT is(count(DISTINCT kind || cause), 9::bigint, 'moves, crossings, timers and expiry have all their events') FROM fleet.events;
SELECT is_empty('SELECT rule_faults() UNION ALL SELECT order_faults()', 'which are in order');
CREATE TABLE in_batches AS SELECT * FROM events_with('overlap => 0', 20);
SELECT bag_eq('TABLE in_batches', 'TABLE at_once', 'the same in batches');
SET geofence.round_size = 37;
SET geofence.rule_memory = '32kB';
CREATE TABLE in_rounds AS SELECT * FROM events_with('buckets => ''grid'', partitions => ''grid''', 150);
SELECT bag_eq('TABLE in_rounds', 'TABLE at_once', 'and in small rounds, on grids, with little memory');

\ir lib/end.sql
