-- What store.sql has left is right, and stays so as it is used.
\set ON_ERROR_STOP on
SELECT * FROM no_plan();

SELECT is(verify_all(), '{755,24,12}', 'the indexes give the rows of PostGIS');
DELETE FROM zones WHERE id % 3 = 0;
SELECT FROM add_zones(1001, 1300);
VACUUM zones;
SELECT is(verify(), count(*), 'also after changes and a merge') FROM zones;

SELECT ok(pending > 0 AND events > 0 AND EXISTS (TABLE fleet.visits), 'the tracker has work under way')
FROM geofence.trackers;
CALL replay('(SELECT * FROM walks WHERE at >= at_second(7 * 3600)) AS late', 100);
CALL expect_events('walks', 'yards', 'ST_Covers(z.geom, r.geom)',
                   'ST_DWithin(z.geom, r.geom, 1)', '2.55 h', '6.05 h');
SELECT bag_eq($$SELECT at, object, kind, target, cause FROM fleet.events WHERE source = 'yards'$$,
              'TABLE expected', 'its events for the fences are those of brute force');
SELECT is_empty('SELECT order_faults() UNION ALL SELECT rule_faults() UNION ALL SELECT pair_faults()',
                'and so are its visits, rules and pairs');
SELECT set_has($$SELECT kind || ' ' || cause FROM fleet.events WHERE at >= at_second(7 * 3600)$$,
               $$VALUES ('enter move'), ('exit move'), ('dwell timer'), ('exit expiry'), ('met move')$$,
               'moves, timers, expiry and rules have given events since');

SELECT * FROM finish();
