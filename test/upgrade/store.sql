-- What the earlier commit stores: indexes in every state, and a tracker in the middle of its work.
-- It may use only what the oldest release has.
\ir ../fixture.sql
\ir ../tracking.sql
\ir ../rules.sql
SELECT setseed(0.5);

-- Several segments, training, dead rows and pending ones.
SELECT make_zones(600);
SELECT geofence.train('zones_index', 'SELECT (ST_DumpPoints(geom)).geom FROM zones');
SELECT add_zones(601, 750);
DELETE FROM zones WHERE id % 50 = 0;
VACUUM zones;
SELECT add_zones(751, 770);

CREATE TABLE kinds AS
SELECT id, geom, ST_Scale(geom, 1, 0.5)::geography AS geog
FROM (SELECT n, CASE n % 4 WHEN 0 THEN ST_Boundary(fence(n)) WHEN 1 THEN ST_Centroid(fence(n)) ELSE fence(n, 400) END
      FROM generate_series(1, 24) AS n) AS k (id, geom);
CREATE INDEX kinds_plane ON kinds USING geofence (geom) WITH (precision = 0.5);
CREATE INDEX kinds_sphere ON kinds USING geofence (geog);

-- Fails unless the indexes are sound and give PostGIS's rows. Returns how many fences each finds.
CREATE FUNCTION verify_all() RETURNS bigint [] LANGUAGE sql AS $$
    SELECT ARRAY[
        verify(),
        verify('kinds_plane', pairs_query('kinds', 'ST_DWithin(z.geom, p.geom, 5)')),
        verify('kinds_sphere', pairs_query('kinds', 'ST_Intersects(z.geog, ST_Scale(p.geom, 1, 0.5)::geography)'))]
$$;

-- Hours pass between two reports, so that the test's own time cannot fire a timer.
CREATE TABLE walks AS
SELECT object, at_second(0) + (at - at_second(0)) * 360 AS at, geom
FROM random_walks(60, 12, ST_MakeEnvelope(0, 0, 90, 90), 4) WHERE at < at_second(120);
CREATE TABLE yards AS SELECT id, geom FROM zones WHERE id < 40;
ALTER TABLE yards ADD PRIMARY KEY (id);
CREATE INDEX ON yards USING geofence (geom);

CALL new_fleet('0, expire_after => ''6.05 h''', '''yards'', margin => 1, dwell => ''2.55 h''');
SELECT geofence.watch_pairs('fleet', 6);
CALL random_rules(60, 1000, 60, ST_MakeEnvelope(0, 0, 90, 90), 40);
CALL replay('(SELECT * FROM walks WHERE at < at_second(6 * 3600)) AS early', 100);
INSERT INTO fleet.reports (object, at, geom)
SELECT * FROM walks WHERE at >= at_second(6 * 3600) AND at < at_second(7 * 3600);
