-- One join, before and after CREATE INDEX ... USING geofence. scripts/demo loads the tables.

SELECT format('%s provinces with %s vertices, and %s points', to_char(count(*), 'FM9,999'),
              to_char(sum(ST_NPoints(geom)), 'FM9,999,999'),
              (SELECT to_char(count(*), 'FM9,999,999') FROM places))
FROM provinces;

\set join 'FROM places p JOIN provinces z ON ST_Covers(z.geom, p.geom)'
\set query 'SELECT z.id, count(*) AS points ' :join ' GROUP BY z.id'
\set pairs 'SELECT p.id AS place, z.id AS province ' :join

-- Stores the query's rows in a new table, and returns the time that this took.
CREATE FUNCTION time_ms(result name, query text, by_geofence boolean) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
  statement text := format('CREATE TABLE %I AS %s', result, query);
  plan text;
  started timestamptz;
BEGIN
  EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
  IF (plan LIKE '%GeofenceJoin%') <> by_geofence THEN
    RAISE 'the planner chose an unexpected plan' USING DETAIL = plan;
  END IF;
  started := clock_timestamp();
  EXECUTE statement;
  RETURN 1000 * extract(epoch FROM clock_timestamp() - started);
END $$;

-- Raises an error unless both tables have the same rows, and some. Returns how many.
CREATE FUNCTION same_rows(a regclass, b regclass) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  total bigint;
  different bigint;
BEGIN
  EXECUTE format('SELECT count(*) FROM %s', a) INTO total;
  EXECUTE format('SELECT count(*) FROM ((TABLE %1$s EXCEPT ALL TABLE %2$s)
                              UNION ALL (TABLE %2$s EXCEPT ALL TABLE %1$s)) d', a, b)
    INTO different;
  IF total = 0 OR different > 0 THEN
    RAISE '% has % rows, and differs from % in %', a, total, b, different;
  END IF;
  RETURN total;
END $$;

\echo '== Building GiST indexes on both tables'
CREATE INDEX ON provinces USING gist (geom);
CREATE INDEX ON places USING gist (geom);

-- Collecting the pairs also warms the connection up for the run that is timed.
\echo '== Joining with GiST, twice'
\echo :query
SELECT time_ms('gist_pairs', :'pairs', false) AS warm_up_ms \gset
SELECT time_ms('gist_counts', :'query', false) AS gist_ms \gset

\echo '== CREATE EXTENSION geofence; CREATE INDEX ON provinces USING geofence (geom)'
CREATE EXTENSION geofence;
\timing on
CREATE INDEX ON provinces USING geofence (geom);
\timing off

\echo '== Joining with geofence, twice: the same query'
SELECT time_ms('geofence_pairs', :'pairs', true) AS warm_up_ms \gset
SELECT time_ms('geofence_counts', :'query', true) AS geofence_ms \gset

\echo '== The plan'
EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF) :query;

\echo '== The provinces with the most points'
SELECT format('%8s  %s', c.points, z.name)
FROM geofence_counts c JOIN provinces z USING (id)
ORDER BY c.points DESC, z.name LIMIT 5;

\echo '== Comparing the rows'
SELECT format('Equal: all %s rows of the query, and all %s (point, province) pairs behind them',
              to_char(same_rows('gist_counts', 'geofence_counts'), 'FM9,999'),
              to_char(same_rows('gist_pairs', 'geofence_pairs'), 'FM9,999,999'));

\echo '== Times, warm, in one process'
SELECT format('GiST     %7s ms', round(:gist_ms));
SELECT format('geofence %7s ms, %s times as fast', round(:geofence_ms),
              round(:gist_ms / :geofence_ms, 1));
