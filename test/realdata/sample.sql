-- On a sample of real points, geography and ST_DWithin give exactly PostGIS's pairs. PostGIS answers
-- from tables that have no geofence index, with GiST on the points.

CREATE SCHEMA sample;
SET search_path = sample, public;
SET statement_timeout = '2min';

\set seed 1
\getenv seed GEOFENCE_SEED
SELECT plan(7 * 5 + 3);
SELECT diag('GEOFENCE_SEED=' || :'seed'), setseed(sin(:seed));

CREATE TABLE city_points AS
SELECT id, geom, geom::geography AS geog FROM pickups WHERE random() < 0.001;
CREATE TABLE world_points AS
SELECT id, geom, geom::geography AS geog
FROM (SELECT id, ST_Point(360 * random() - 180, asind(2 * random() - 1), 4326) AS geom
      FROM generate_series(1, 400) id) p;
CREATE INDEX ON city_points USING gist (geom);
CREATE INDEX ON city_points USING gist (geog);
CREATE INDEX ON world_points USING gist (geog);

CREATE TABLE city AS SELECT id, geom, geom::geography AS geog FROM taxi_zones;
CREATE TABLE world AS SELECT id, geom::geography AS geog FROM countries WHERE ST_NPoints(geom) < 5000;
CREATE TABLE city_indexed AS TABLE city;
CREATE TABLE world_indexed AS TABLE world;
CREATE INDEX ON city_indexed USING geofence (geom);
CREATE INDEX ON city_indexed USING geofence (geog);
CREATE INDEX ON world_indexed USING geofence (geog);
ANALYZE city, world, city_indexed, world_indexed, city_points, world_points;

-- Five tests.
CREATE FUNCTION compare(place text, condition text) RETURNS SETOF text LANGUAGE plpgsql
SET geofence.enable_join = on SET enable_nestloop = on AS $$
DECLARE
  query text := 'SELECT p.id AS point, z.id AS fence FROM %s p JOIN %s z ON %s';
  -- OFFSET keeps the planner from GiST.
  indexed text := format(query, format('(TABLE %s_points OFFSET 0)', place), place || '_indexed', condition);
  label text := format('%s, %s: ', place, condition);
  plan text;
BEGIN
  EXECUTE 'CREATE TABLE expected AS ' || format(query, place || '_points', place, condition);
  RETURN QUERY SELECT ok(count(*) > 20, label || format('PostGIS finds %s pairs', count(*))) FROM expected;

  SET LOCAL enable_nestloop = off;
  EXECUTE 'EXPLAIN (FORMAT YAML) ' || indexed INTO plan;
  RETURN NEXT matches(plan, 'GeofenceJoin', label || 'the plan has the join node');
  RETURN NEXT bag_eq(indexed, 'TABLE expected', label || 'the join node finds the same');

  SET LOCAL enable_nestloop = on;
  SET LOCAL geofence.enable_join = off;
  EXECUTE 'EXPLAIN (FORMAT YAML) ' || indexed INTO plan;
  RETURN NEXT matches(plan, 'Index Cond: [^\n]*OPERATOR\(geofence\.', label || 'the plan has the index scan');
  RETURN NEXT bag_eq(indexed, 'TABLE expected', label || 'the index scan finds the same');
  DROP TABLE expected;
END $$;

SELECT compare('city', 'ST_Covers(z.geog, p.geog)');
SELECT compare('city', 'ST_Intersects(p.geog, z.geog)');
SELECT compare('city', 'ST_DWithin(z.geog, p.geog, 100)');
SELECT compare('city', 'ST_DWithin(z.geom, p.geom, 0.001)');
SELECT compare('world', 'ST_Covers(z.geog, p.geog)');
SELECT compare('world', 'ST_Intersects(z.geog, p.geog)');
SELECT compare('world', 'ST_DWithin(p.geog, z.geog, 300000)');

SELECT lives_ok(format('SELECT geofence.check_index(%L)', index), index || ' is sound')
FROM unnest('{city_indexed_geom_idx, city_indexed_geog_idx, world_indexed_geog_idx}'::text[]) AS index;
SELECT * FROM finish();
