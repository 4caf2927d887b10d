-- Under rules on circles, a safe region has all but 0.7% of the largest disc that is safe for all alike.
-- Those are the discs that devices keep to in bench/core/rules.cpp.
\ir lib/tracker.sql

CALL new_fleet('0');
INSERT INTO fleet.reports SELECT n, ST_Point(5000 * random(), 5000 * random()) FROM generate_series(0, 99) AS n;
INSERT INTO fleet.rules
SELECT n, ('{together,apart}'::text[])[1 + n % 2],
       ARRAY(SELECT ((n + i * (1 + n / 100)) % 100)::text FROM generate_series(0, 1 + n % 3) AS i), 250 + 500 * random()
FROM generate_series(0, 499) AS n;
SELECT geofence.sync('fleet');

CREATE TABLE shares AS
WITH slacks AS (
    SELECT objects, abs((ST_MinimumBoundingRadius(ST_Collect(o.geom))).radius - distance / 2) AS slack
    FROM fleet.rules JOIN fleet.objects AS o ON object = ANY(objects) GROUP BY name, objects, distance
)
SELECT ST_Distance(geom, ST_Boundary(geofence.safe_region('fleet', object)))
       / (SELECT min(slack) FROM slacks WHERE object = ANY(objects)) AS share
FROM fleet.objects;

SELECT is(count(share), 100::bigint, 'each object has a region') FROM shares;
SELECT cmp_ok(min(share), '>', (0.994 / 1.001)::float8, 'which has nearly all of its least slack') FROM shares;
SELECT cmp_ok(max(share), '<', 1::float8, 'and no more') FROM shares;

\ir lib/end.sql
