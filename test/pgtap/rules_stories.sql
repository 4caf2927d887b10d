-- What rules and pairs mean, what they refuse, and what work they spare.
\ir lib/tracker.sql
\ir ../rules.sql

CREATE FUNCTION states() RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    PERFORM geofence.sync('fleet');
    RETURN (SELECT string_agg(name || ' ' || coalesce(satisfied::text, 'null'), ', ' ORDER BY name) FROM fleet.rule_states);
END
$$;

CALL new_fleet('0, expire_after => ''100 s''');
INSERT INTO fleet.rules VALUES ('convoy', 'together', '{a,b}', 10);
SELECT report('a', 0, 0, 0);
SELECT is(states(), 'convoy null', 'a rule is unknown until each object has a position');
SELECT report('b', 5, 0, 1);
SELECT is(news(), 'b met @1', 'becoming true is a met, of the object that moved');
SELECT is((SELECT source || ST_AsText(geom) FROM fleet.events), 'convoyPOINT(5 0)', 'with the rule as its source');
SELECT report('a', 100, 0, 2), report('b', 105, 0, 2);
SELECT is(news(), '', 'reports of one time apply together');
SELECT report('a', 200, 0, 3), report('b', 205, 0, 4);
SELECT is(news(), 'a unmet @3, b met @4', 'and others one after another');
SELECT is((SELECT since FROM fleet.rule_states), at_second(4), 'since is the last change');
UPDATE fleet.rules SET distance = 20;
SELECT is(news(), '', 'a change that leaves it true gives nothing');
UPDATE fleet.rules SET distance = 5;
INSERT INTO fleet.rules VALUES ('spread', 'apart', '{a,b}', 5);
SELECT is(news() || ': ' || states(), 'unmet rule_change: convoy false, spread false', 'at the distance neither holds');
UPDATE fleet.rules SET distance = 6;
SELECT news();
UPDATE fleet.rules SET name = 'column' WHERE name = 'convoy';
SELECT is(news(), 'met rule_change, unmet rule_change', 'a renamed rule is a new one');
SELECT geofence.remove_object('fleet', 'a');
SELECT is(news() || ': ' || states(), 'a unmet removal: column null, spread null', 'removal makes rules unknown');
SELECT report('a', 201, 0, 50), report('a', 201, 0, 110);
SELECT is(news(), 'a met @50, b unmet expiry @104', 'so does expiry');
SELECT report('b', 201, 0, 111), news();
BEGIN;
SELECT report('b', 900, 0, 112), geofence.sync('fleet');
ROLLBACK;
SELECT report('a', 202, 0, 113);
SELECT is(news(), '', 'memory forgets a round that was rolled back');
TRUNCATE fleet.rules;
SELECT is(news(), 'unmet rule_change', 'truncation ends what was met');

INSERT INTO fleet.landmarks VALUES ('west', 'POINT(-10 0)'), ('east', 'POINT(10 0)'), ('far', 'POINT(50 0)');
INSERT INTO fleet.rules (name, kind, objects, landmark, k) VALUES
    ('w1', 'nearest', '{a}', 'west', NULL), ('f2', 'nearest', '{a}', 'far', 2), ('f9', 'nearest', '{a}', 'far', 9);
SELECT report('a', 0, 0, 120);
SELECT is(states(), 'f2 false, f9 true, w1 true', 'a tie counts as nearest, and k is 1 by default');
DELETE FROM fleet.landmarks WHERE name = 'east';
INSERT INTO fleet.landmarks VALUES ('here', 'POINT(100 0)');
SELECT is(states(), 'f2 true, f9 true, w1 true', 'landmarks may change');

DELETE FROM fleet.rules;
INSERT INTO fleet.reports SELECT 'p' || n, ST_Point(cos(n), sin(n)), at_second(121) FROM generate_series(1, 10000) AS n;
INSERT INTO fleet.reports SELECT 'l' || n, ST_Point(n % 4 * 3, n % 4 * 4), at_second(121) FROM generate_series(1, 9) AS n;
INSERT INTO fleet.rules
SELECT format('%s%s', set, distance), 'together', ARRAY(SELECT set || n FROM generate_series(1, size) AS n), distance
FROM (VALUES ('p', 10000, 1.9999), ('p', 10000, 2.0001), ('l', 9, 15), ('l', 9, 15.0001)) AS r (set, size, distance);
SELECT is(states(), 'l15 false, l15.0001 true, p1.9999 false, p2.0001 true',
    'coincident and collinear objects, and as many on one circle as a rule may have');

CALL new_fleet();
INSERT INTO fleet.landmarks VALUES ('depot', 'POINT(0 0)');
SELECT matches(error_of('INSERT INTO fleet.' || added), '^' || error, added) FROM (VALUES
    ($$rules VALUES ('r', 'close', '{a,b}', 1)$$, '22023 rule "r" has an unknown kind: it must be together,'),
    ($$rules VALUES ('r', NULL, '{a,b}', 1)$$, '22023 rule "r" has an unknown kind'),
    ($$rules VALUES ('r', 'together', '{a,a}', 1)$$, '22023 rule "r" needs at least two different objects'),
    ($$rules VALUES ('r', 'near', '{}', 1, 'POINT(0 0)')$$, '22023 rule "r" has no objects'),
    ($$rules VALUES ('r', 'apart', NULL, 1)$$, '22023 rule "r" has no objects'),
    ($$rules VALUES ('r', 'apart', '{a,NULL}', 1)$$, '22023 rule "r" has a null among its objects'),
    ($$rules VALUES ('r', 'apart', ARRAY(SELECT generate_series(0, 10000)::text), 1)$$, '22023 rule "r" has over 10,000 objects'),
    ($$rules VALUES ('r', 'apart', '{a,b}')$$, '22023 rule "r" needs a distance'),
    ($$rules VALUES ('r', 'apart', '{a,b}', 0)$$, '22023 rule "r" needs a distance above 0'),
    ($$rules VALUES ('r', 'apart', '{a,b}', 'NaN')$$, '22023 rule "r" needs a distance above 0'),
    ($$rules VALUES ('r', 'apart', '{a,b}', 1, 'POINT(0 0)')$$, '22023 rule "r" is of a kind that takes no geom'),
    ($$rules VALUES ('r', 'near', '{a}', 1)$$, '22023 rule "r" needs a geom'),
    ($$rules VALUES ('r', 'away', '{a}', 1, 'LINESTRING(0 0,1 1)')$$, '22023 the geom of rule "r" is not a point'),
    ($$rules VALUES ('r', 'inside', '{a}', NULL, ST_MakeEnvelope(0, 0, 1, 1, 3857))$$, '22023 the geom of rule "r" has SRID 3857'),
    ($$rules VALUES ('r', 'nearest', '{a}')$$, '22023 rule "r" needs a landmark'),
    ($$rules VALUES ('r', 'nearest', '{a,b}', NULL, NULL, 'depot')$$, '22023 rule "r" needs exactly one object'),
    ($$rules VALUES ('r', 'nearest', '{a}', NULL, NULL, 'depot', 0)$$, '22023 rule "r" needs a k of 1 or more'),
    ($$rules VALUES ('r', 'nearest', '{a}', NULL, NULL, 'moon')$$, '23503 .* violates foreign key constraint "rules_landmark_fkey"'),
    ($$landmarks VALUES ('l', 'POINT(0 91)')$$, '22023 landmark "l" has latitude 91'),
    ($$landmarks VALUES ('l', NULL)$$, '23502 landmark "l" has no position')
) AS unfit (added, error);
SELECT matches(error_of($$SELECT geofence.watch_pairs('fleet', 0)$$), '^22023 distance must be above zero', 'pairs need a distance');

-- The bound is 1 cm + d (d / 6371 km)^2 / 1500.
INSERT INTO fleet.reports SELECT n::text || side, ST_Project(ST_Point(170, 10 * n - 50)::geography, side * 1e6, n)::geometry
FROM generate_series(1, 9) AS n, generate_series(0, 1) AS side;
INSERT INTO fleet.rules SELECT n || ' ' || distance, 'together', ARRAY[n || '0', n || '1'], distance
FROM generate_series(1, 9) AS n, unnest('{999983,1000017}'::float8[]) AS distance;
SELECT geofence.sync('fleet');
SELECT is(count(*), 18::bigint, 'at 1,000 km a distance is right to 17 m')
FROM fleet.rule_states WHERE satisfied = (name LIKE '% 1000017');

CALL make_fences('zones', 'VALUES (1, ST_MakeEnvelope(100, 0, 200, 100))');
CALL new_fleet('0, expire_after => ''100 s''', '''zones''');
SELECT geofence.watch_pairs('fleet', 10, 5), report('b', 0, 0, 0), report('a', 10, 0, 1);
SELECT is(news(), 'a enter b @1', 'a pair enters once, under the lesser name');
SELECT report('b', -5, 0, 2), report('a', 50, 0, 3), report('b', 40, 0, 3);
SELECT is(news(), '', 'it stays within the margin, and moves together');
SELECT report('c', 150, 50, 4), report('a', 151, 50, 5);
SELECT is(news(), 'c enter 1 @4, a exit b @5, a enter 1 @5, a enter c @5', 'exits come before enters of any watch');
SELECT report('a', 151, 50, 104.5);
SELECT is(news(), 'c exit 1 expiry @104, a exit c expiry @104', 'expiry ends a pair');

-- Slow objects that are far apart, for the counters of this session's engine.
CALL new_fleet('0');
CREATE TABLE walks AS SELECT * FROM random_walks(200, 8, ST_MakeEnvelope(0, 0, 40000, 40000), 5);
UPDATE walks SET at = at_second(n) FROM (SELECT ctid, rank() OVER (PARTITION BY object ORDER BY at) AS n FROM walks) AS r
WHERE walks.ctid = r.ctid;
INSERT INTO fleet.rules SELECT n, 'together', ARRAY['o' || n % 200 + 1, 'o' || (n + 1 + n / 200) % 200 + 1], 500
FROM generate_series(1, 2000) AS n;
CREATE FUNCTION work_of(seconds integer) RETURNS TABLE (evaluations bigint, reads bigint, bytes bigint) LANGUAGE plpgsql AS $$
DECLARE
    before record;
BEGIN
    SELECT * INTO before FROM geofence._rule_counters('fleet');
    INSERT INTO fleet.reports SELECT object, geom, at FROM walks WHERE at = at_second(seconds);
    PERFORM geofence.sync('fleet');
    RETURN QUERY SELECT c.evaluations - before.evaluations, c.reads - before.reads, c.bytes FROM geofence._rule_counters('fleet') AS c;
END
$$;
SELECT bytes AS all_bytes FROM work_of(1) \gset
SELECT ok(evaluations BETWEEN 1 AND 150 AND reads = 0, 'moves inside partitions evaluate only the uncertain rules') FROM work_of(2);
SET geofence.rule_memory = '64kB';
SELECT geofence.alter_tracker('fleet', partitions => 'grid'), work_of(3);
SELECT ok(bytes <= 65536 AND :all_bytes > 400000, 'beyond the setting, settled rules are dropped') FROM work_of(4);
SELECT ok(evaluations > 0 AND reads < 10, 'and read only for an object that leaves its partition') FROM work_of(5);
SELECT is_empty('SELECT rule_faults()', 'with the same answers');

SELECT geofence.alter_tracker('fleet', expire_after => '1 s');
INSERT INTO fleet.reports SELECT 'trip' || n, 'POINT(0 0)', at_second(10 + n) FROM generate_series(1, 2000) AS n;
SELECT geofence.sync('fleet'), report('o1', 0, 0, 3000), geofence.sync('fleet');
SELECT cmp_ok(reads, '<', 10::bigint, 'the engine starts anew when many objects have gone') FROM geofence._rule_counters('fleet');

\ir lib/end.sql
