-- What store.sql has left is right, and stays so as it is used.
\set ON_ERROR_STOP on
SELECT * FROM no_plan();

SELECT is(verify_all(), '{755,21,15,15,15,10,0}', 'the indexes give the rows of PostGIS');
DELETE FROM zones WHERE id % 3 = 0;
SELECT FROM add_zones(1001, 1300);
VACUUM zones;
SELECT is(verify(), count(*), 'also after changes and a merge') FROM zones;
UPDATE kinds SET id = -id WHERE id % 2 = 0;
VACUUM kinds;
SELECT is((verify_all())[2:], '{21,15,15,15,10,0}', 'as do those with every kind of row');

SELECT is(count(*), 3::bigint, 'the trackers have work under way') FROM geofence.trackers WHERE pending > 0 AND events > 0;
CALL replay('(SELECT * FROM walks WHERE at >= at_second(7 * 3600)) AS late', 100);
CALL expect_events('walks', 'yards', 'ST_Covers(z.geom, r.geom)',
                   'ST_DWithin(z.geom, r.geom, 1)', '2.55 h', '6.05 h');
SELECT bag_eq($$SELECT at, object, kind, target, cause FROM fleet.events WHERE source = 'yards'$$,
              'TABLE expected', 'the events of the walks are those of brute force');
SELECT is_empty('SELECT order_faults() UNION ALL SELECT rule_faults() UNION ALL SELECT pair_faults()',
                'and so are the visits, rules and pairs');
SELECT set_has($$SELECT kind || ' ' || cause FROM fleet.events WHERE at >= at_second(7 * 3600)$$,
               $$VALUES ('enter move'), ('exit move'), ('dwell timer'), ('exit expiry'), ('met move')$$,
               'moves, timers, expiry and rules have given events since');

CREATE FUNCTION pg_temp.end_story(tracker text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    stored bigint := (SELECT events FROM geofence.trackers WHERE name = tracker);
    region geometry := ST_MakeEnvelope(0.0098, 0, 0.102, 1, 4326);
BEGIN
    PERFORM geofence.sync(tracker);
    RETURN NEXT bag_eq(
        format($sql$SELECT concat_ws(' ', object, kind, source, target, cause) FROM %I.events WHERE seq > %s$sql$, tracker, stored),
        ARRAY['yacht enter harbours berth fence_change', 'yacht enter sure berth fence_change', 'met clear rule_change',
              'yacht dwell harbours east timer', 'yacht dwell harbours berth timer',
              'ferry exit harbours west move', 'ferry exit sure west move', 'ferry unmet home move',
              'ferry enter harbours reef crossing', 'ferry exit harbours reef crossing',
              'ferry enter harbours east move', 'ferry enter sure east move', 'ferry unmet clear move'],
        tracker || ': what was pending gives its events');
    RETURN NEXT bag_eq(format($sql$SELECT object || ' ' || reason FROM %I.skipped$sql$, tracker),
                       ARRAY['ferry duplicate', 'wreck duplicate'], tracker || ': an expired object is remembered');
    RETURN NEXT bag_eq(format('SELECT object FROM geofence.objects_in(%L, ST_MakeEnvelope(0.5, 2.5, 20.5, 9.5, 4326))', tracker),
                       $sql$SELECT 'buoy ' || generate_series(60, 199)$sql$, tracker || ': objects are found by their buckets');
    RETURN NEXT bag_eq(
        format('SELECT object, round(probability::numeric, 4) FROM geofence.probably_in(%L, %L)', tracker, region),
        format($sql$SELECT object, round(geofence.probability(geom, accuracy, %L, (SELECT ST_Collect(geom) FROM piers))::numeric, 4)
                    FROM %I.objects WHERE object IN ('tug', 'yacht')$sql$, region, tracker),
        tracker || ': and their regions respect the obstacles');
END
$$;
SELECT pg_temp.end_story(tracker) FROM unnest('{ferries,barges}'::text[]) AS tracker;

SELECT * FROM finish();
