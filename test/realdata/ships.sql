-- Ships in New York Harbor against a grid of hexagons give the oracle's events, however batched.
\ir ../tracking.sql
SET geofence.enable_worker = off;
SET client_min_messages = warning;

CREATE TABLE hexagons AS
SELECT row_number() OVER () AS id, h.geom
FROM ST_HexagonGrid(0.01, (SELECT ST_SetSRID(ST_Extent(geom), 4326) FROM ships)) AS h;
ALTER TABLE hexagons ADD PRIMARY KEY (id);
CREATE TABLE plain_hexagons AS TABLE hexagons;
CREATE INDEX ON plain_hexagons USING gist (geom);
CREATE INDEX ON hexagons USING geofence (geom);

-- Some reports were recorded twice.
CREATE TABLE voyages AS SELECT DISTINCT ON (object, at) * FROM ships ORDER BY object, at, geom;
CALL expect_events('voyages', 'plain_hexagons', 'ST_Covers(z.geom, r.geom)', NULL, '300.5 s', '1800.5 s');

CREATE FUNCTION faults_in_batches(size integer) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    CALL new_fleet('expire_after => ''1800.5 s''', '''hexagons'', dwell => ''300.5 s''');
    CALL replay('voyages', size);
    RETURN event_faults();
END
$$;

SELECT plan(5);
SELECT cmp_ok(count(*), '>', 1000::bigint, 'the oracle has many events') FROM expected;
SELECT is(faults_in_batches(size), '', 'in batches of ' || size) FROM unnest('{5,100,2000,100000}'::integer[]) AS size;
SELECT * FROM finish();
DROP SCHEMA fleet CASCADE;
