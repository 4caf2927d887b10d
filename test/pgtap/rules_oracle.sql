-- After every round, rule_states and the pairs are those of brute force, while the rules change.
\ir lib/tracker.sql
\ir ../rules.sql

CREATE FUNCTION check_rounds(item text, options text, area geometry, step float8, reach float8)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    faults text[] := '{}';
    moment timestamptz;
    round integer := 0;
BEGIN
    CALL new_fleet(options || ', expire_after => ''45 s''');
    DELETE FROM last_pairs;
    PERFORM geofence.watch_pairs('fleet', reach / 2, reach / 8);
    CALL random_rules(120, 150, 20, area, reach);
    CREATE TABLE walks AS SELECT * FROM random_walks(20, 12, area, step);
    FOR moment IN SELECT DISTINCT at FROM walks WHERE at < at_second(130) ORDER BY 1 LOOP
        round := round + 1;
        CASE round % 9
            WHEN 1 THEN CALL random_rules(15, 150, 20, area, reach);
            WHEN 3 THEN DELETE FROM fleet.rules WHERE random() < 0.05;
            WHEN 5 THEN UPDATE fleet.landmarks SET geom = (SELECT geom FROM walks ORDER BY random() LIMIT 1) WHERE name = '1';
            WHEN 7 THEN PERFORM geofence.remove_object('fleet', 'o' || round % 20);
            ELSE NULL;
        END CASE;
        INSERT INTO fleet.reports SELECT object, geom, at FROM walks WHERE at = moment;
        PERFORM geofence.sync('fleet');
        -- An object that expires and comes back in one round begins its pairs anew.
        DELETE FROM last_pairs WHERE (object, target) IN
            (SELECT object, target FROM fleet.events WHERE cause IN ('expiry', 'removal') AND at > moment - '10 s'::interval)
            AND (object, target) NOT IN (SELECT object, target FROM fleet.visits WHERE since < moment);
        faults := faults || ARRAY(SELECT rule_faults() UNION ALL SELECT pair_faults());
    END LOOP;
    DROP TABLE walks;
    RETURN NEXT is(faults[:5], '{}', item);
    RETURN NEXT is_empty('SELECT order_faults()', item || ': the pairs alternate');
    RETURN NEXT cmp_ok((SELECT count(DISTINCT r.kind || e.kind) FROM fleet.events AS e JOIN fleet.rules AS r ON name = source
                        WHERE cause = 'move'), '>=', 7::bigint, item || ': moves have met and unmet most kinds');
END
$$;

SELECT check_rounds('the plane, ' || scheme, format('0, partitions => %L', scheme), ST_MakeEnvelope(0, 0, 100, 100), 20, 50)
FROM unnest('{kdtree,grid}'::text[]) AS scheme;
SELECT check_rounds('the antimeridian', '4326', ST_MakeEnvelope(179.99, 64, 180.01, 64.01, 4326), 0.003, 500);
SELECT check_rounds('a pole', '4326, partitions => ''grid''', ST_MakeEnvelope(-170, 89.94, 170, 89.98, 4326), 0.01, 6000);
SET geofence.rule_memory = 0;
SELECT check_rounds('no memory for rules', '0', ST_MakeEnvelope(0, 0, 100, 100), 20, 50);
RESET geofence.rule_memory;

-- Many objects in many buckets, of which few move in a round.
CALL new_fleet('0, overlap => 5');
DELETE FROM last_pairs;
INSERT INTO fleet.reports SELECT object, geom, at FROM random_walks(700, 1, ST_MakeEnvelope(0, 0, 500, 500), 0);
SELECT geofence.sync('fleet'), geofence.watch_pairs('fleet', 20, 5), geofence.sync('fleet');
SELECT is_empty('SELECT pair_faults()', 'a new watch finds the pairs that there are');
SELECT is(array_agg(DISTINCT cause), '{rule_change}', 'as a change of rule') FROM fleet.events;
CREATE FUNCTION faults_after_jumps(seconds integer) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT report('o' || n, 500 * random(), 500 * random(), seconds) FROM generate_series(seconds, seconds + 3) AS n;
    SELECT geofence.sync('fleet');
    SELECT pair_faults();
$$;
SELECT is_empty('SELECT faults_after_jumps(200 + n) FROM generate_series(1, 3) AS n', 'a few movers find theirs through the buckets');
SELECT geofence.unwatch('fleet', 'pairs');
SELECT is_empty('SELECT object FROM fleet.visits UNION ALL SELECT order_faults()', 'unwatch closes each pair once');

\ir lib/end.sql
