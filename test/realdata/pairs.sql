-- On real polygons, the join node and the index scan return exactly PostGIS's (point, polygon)
-- pairs. PostGIS answers from the tables in "public", which have no geofence index.

CREATE SCHEMA indexed;

-- Stores the pairs in a new table, and returns the plan that produced them.
CREATE FUNCTION store_pairs(result name, points text, polygons text, predicate name) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  plan text;
BEGIN
  EXECUTE format('EXPLAIN (ANALYZE, TIMING OFF, FORMAT YAML) CREATE UNLOGGED TABLE %I AS
                  SELECT p.id AS point, z.id AS polygon FROM %s p JOIN %s z ON %s(z.geom, p.geom)',
                 result, points, polygons, predicate) INTO plan;
  RETURN plan;
END $$;

-- Equal sums of 64-bit hashes settle it. The costly search for the differences runs only otherwise.
CREATE FUNCTION same_pairs(result name, description text) RETURNS text LANGUAGE sql
RETURN is_empty(format($$
  SELECT point, polygon, sum(n) AS surplus
  FROM (SELECT *, 1 AS n FROM %1$I UNION ALL SELECT *, -1 FROM expected) pairs
  WHERE (SELECT %2$s FROM %1$I) IS DISTINCT FROM (SELECT %2$s FROM expected)
  GROUP BY 1, 2 HAVING sum(n) <> 0 LIMIT 10$$,
  result, 'sum(hashint8extended(point, polygon + 1))'), description);

-- Five tests. "sorted" holds the same rows as "points", arranged so that PostGIS is quick.
CREATE FUNCTION compare(polygons name, points name, sorted name, predicate name)
RETURNS SETOF text LANGUAGE plpgsql SET geofence.enable_join = on AS $$
DECLARE
  label text := format('%s(%s, %s): ', predicate, polygons, points);
  total bigint;
BEGIN
  PERFORM store_pairs('expected', sorted, 'public.' || polygons, predicate);
  SELECT count(*) INTO total FROM expected;
  RETURN NEXT ok(total > 0, label || format('PostGIS finds %s pairs', total));

  RETURN NEXT matches(store_pairs('by_join', points, 'indexed.' || polygons, predicate),
                      'GeofenceJoin', label || 'the plan has the join node');
  RETURN NEXT same_pairs('by_join', label || 'the join node finds the same');

  SET LOCAL geofence.enable_join = off;
  RETURN NEXT matches(store_pairs('by_scan', points, 'indexed.' || polygons, predicate),
                      format('Node Type: "Index Scan"[^-]*Index Name: "%s_geofence"', polygons),
                      label || 'the plan has the index scan');
  RETURN NEXT same_pairs('by_scan', label || 'the index scan finds the same');
  DROP TABLE expected, by_join, by_scan;
END $$;

CREATE PROCEDURE sort_points(points name) LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('CREATE UNLOGGED TABLE %1$s_sorted AS SELECT * FROM %1$s ORDER BY geom;
                  CREATE INDEX ON %1$s_sorted USING gist (geom);
                  ANALYZE %1$s, %1$s_sorted', points);
END $$;

-- 21 tests: ordinary points, then vertices and the middles of edges, where predicates differ.
CREATE FUNCTION check_data_set(polygons name, points name) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('CREATE TABLE indexed.%1$s AS TABLE public.%1$s;
                  CREATE INDEX %1$s_geofence ON indexed.%1$s USING geofence (geom);
                  ANALYZE indexed.%1$s', polygons);
  RETURN QUERY SELECT compare(polygons, points, points || '_sorted', 'ST_Covers');

  EXECUTE format('CREATE TABLE borders AS
                  WITH edges AS (
                    SELECT ST_StartPoint(edge.geom) AS a, ST_EndPoint(edge.geom) AS b
                    FROM public.%s z, ST_DumpSegments(z.geom) edge ORDER BY random() LIMIT 1000)
                  SELECT row_number() OVER () AS id, geom
                  FROM edges, unnest(ARRAY[a, ST_Point((ST_X(a) + ST_X(b)) / 2,
                                                       (ST_Y(a) + ST_Y(b)) / 2, 4326)]) geom',
                 polygons);
  -- PostGIS 3.3 drops edges shorter than 1e-12 from a polygon that it meets twice, and so has no one
  -- answer for the points that are level with one.
  EXECUTE format('DELETE FROM borders p USING (
                    SELECT ST_YMin(edge.geom), ST_YMax(edge.geom) FROM public.%s z, ST_DumpSegments(z.geom) edge
                    WHERE ST_Length(edge.geom) > 0 AND ST_Length(edge.geom) < 1e-12 OFFSET 0) short (low, high)
                  WHERE ST_Y(p.geom) BETWEEN low AND high', polygons);
  CALL sort_points('borders');
  RETURN QUERY SELECT compare(polygons, 'borders', 'borders_sorted', predicate)
               FROM unnest('{ST_Covers, ST_Contains, ST_Intersects}'::name[]) predicate;
  DROP TABLE borders, borders_sorted;
  RETURN NEXT lives_ok(format($sql$SELECT geofence.check_index('indexed.%s_geofence')$sql$, polygons),
                       polygons || ': the index is sound');
END $$;

SELECT plan(5 * 21);

\set seed 1
\getenv seed GEOFENCE_SEED
SELECT diag('GEOFENCE_SEED=' || :'seed'), setseed(sin(:seed));

CREATE TABLE uniform AS
SELECT id, ST_Point(360 * random() - 180, 180 * random() - 90, 4326) AS geom
FROM generate_series(1, 500000) id;

CALL sort_points('pickups');
CALL sort_points('uniform');

SELECT check_data_set('boroughs', 'pickups');
SELECT check_data_set('neighborhoods', 'pickups');
SELECT check_data_set('taxi_zones', 'pickups');
SELECT check_data_set('tracts', 'pickups');
SELECT check_data_set('countries', 'uniform');

SELECT * FROM finish();
