-- The geofencing task of the ACM SIGSPATIAL GIS Cup 2013, as plain SQL, gives its ground truth.
-- A point meets the latest version of each polygon that is no newer than the point.

CREATE TABLE versions AS
SELECT *, lead(seq, 1, 2147483647) OVER (PARTITION BY dataset, id ORDER BY seq) AS next_seq
FROM giscup_polygons;
CREATE INDEX versions_geofence ON versions USING geofence (geom);
ANALYZE versions, giscup_points;

CREATE VIEW answer AS
SELECT z.dataset AS polygons, p.dataset AS points, 0 AS distance,
  p.id AS point_id, p.seq AS point_seq, z.id AS polygon_id, z.seq AS polygon_seq
FROM giscup_points p JOIN versions z
  ON ST_Covers(z.geom, p.geom) AND p.seq >= z.seq AND p.seq < z.next_seq
UNION ALL
SELECT z.dataset, p.dataset, 1000, p.id, p.seq, z.id, z.seq
FROM giscup_points p JOIN versions z
  ON ST_DWithin(z.geom, p.geom, 1000) AND p.seq >= z.seq AND p.seq < z.next_seq;

CREATE FUNCTION uses(node text) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
  plan text;
BEGIN
  EXECUTE 'EXPLAIN (FORMAT YAML) TABLE answer' INTO plan;
  RETURN regexp_count(plan, node);
END $$;

SELECT plan(6);
SELECT is(count(*), 151991::bigint, 'the ground truth is whole') FROM giscup_truth;

SELECT is(uses('Provider: "GeofenceJoin"'), 2, 'the join node serves INSIDE and WITHIN');
SELECT bag_eq('TABLE answer', 'TABLE giscup_truth', 'and finds the ground truth');

SET geofence.enable_join = off;
SELECT is(uses('Index Name: "versions_geofence"'), 2, 'without it the index scan serves both');
SELECT bag_eq('TABLE answer', 'TABLE giscup_truth', 'and finds the ground truth');

SELECT lives_ok($$SELECT geofence.check_index('versions_geofence')$$, 'the index is sound');
SELECT * FROM finish();
