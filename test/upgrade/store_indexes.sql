-- Indexes of each type and option, with every kind of row in a segment and in the log.

-- Several segments, training, free pages, dead rows and pending ones.
SELECT make_zones(600);
SELECT geofence.train('zones_index', 'SELECT (ST_DumpPoints(geom)).geom FROM zones');
SELECT add_zones(601, 750);
DELETE FROM zones WHERE id % 50 = 0;
VACUUM zones;
SELECT add_zones(751, 770);

CREATE FUNCTION kind(n integer) RETURNS geometry LANGUAGE sql
RETURN CASE n % 9
    WHEN 0 THEN ST_Boundary(fence(n))
    WHEN 1 THEN ST_Centroid(fence(n))
    WHEN 2 THEN ST_Difference(fence(n, 100), ST_Buffer(ST_Centroid(fence(n)), 0.3))
    WHEN 3 THEN ST_Collect(fence(n), fence(n + 1))
    WHEN 4 THEN ST_ForceCollection(fence(n))
    -- A comb, whose edges crowd their buckets.
    WHEN 5 THEN ST_MakePolygon(ST_MakeLine(ARRAY(
        SELECT ST_Point(n + i / 20.0 + i % 2 * 20, 0.3 + i % 2 * 30) FROM generate_series(0, 200) AS i)
        || ARRAY[ST_Point(n + 5, -9), ST_Point(n, 0.3)]))
    WHEN 6 THEN 'POLYGON EMPTY'::geometry
    WHEN 7 THEN NULL
    ELSE fence(n, 1000) END;

-- Where the plane's shapes lie in degrees. They reach over several faces of the cube.
CREATE FUNCTION on_globe(shape geometry) RETURNS geometry LANGUAGE sql IMMUTABLE
RETURN ST_SetSRID(ST_Scale(shape, 1, 0.5), 4326);

CREATE TABLE kinds (id integer, geom geometry, degrees geometry, geog geography);
CREATE PROCEDURE add_kinds(low integer, high integer) LANGUAGE sql
BEGIN ATOMIC
    INSERT INTO kinds
    SELECT n, geom, on_globe(geom), on_globe(geom)::geography FROM generate_series(low, high) AS n, kind(n) AS geom;
END;

CALL add_kinds(1, 18);
CREATE INDEX kinds_plane ON kinds USING geofence (geom) WITH (precision = 0.5);
CREATE INDEX kinds_degrees ON kinds USING geofence (degrees) WITH (memory_budget = '64kB');
CREATE INDEX kinds_sphere ON kinds USING geofence (geog) WITH (precision = 50000);
SELECT geofence.train('kinds_sphere', 'SELECT (ST_DumpPoints(degrees)).geom::geography FROM kinds WHERE id = 2');
CALL add_kinds(19, 27);

-- The catalogs of an exclusion constraint name one of the extension's operators.
CREATE TABLE plots (id integer, geom geometry, EXCLUDE USING geofence (geom WITH OPERATOR(geofence.~&)));
INSERT INTO plots SELECT id, ST_Expand(geom, 1) FROM points WHERE id < 10;

-- No rows, and an init fork.
CREATE UNLOGGED TABLE nothing (id integer, geom geometry);
CREATE INDEX nothing_index ON nothing USING geofence (geom);

-- Fails unless the indexes are sound and give PostGIS's rows. Returns how many fences each finds.
CREATE FUNCTION verify_all() RETURNS bigint [] LANGUAGE sql AS $$
    SELECT ARRAY[
        verify(),
        verify('kinds_plane', pairs_query('kinds', 'ST_DWithin(z.geom, p.geom, 5)')),
        verify('kinds_plane', pairs_query('kinds', 'ST_Intersects(z.geom, p.geom)')),
        verify('kinds_degrees', pairs_query('kinds', 'ST_Intersects(z.degrees, on_globe(p.geom))')),
        verify('kinds_sphere', pairs_query('kinds', 'ST_Intersects(z.geog, on_globe(p.geom)::geography)')),
        verify('plots_geom_excl', pairs_query('plots')),
        verify('nothing_index', pairs_query('nothing'))]
$$;

DO $$
BEGIN
    ASSERT (SELECT segments > 1 AND least(training_points, dead, pending, free_bytes) > 0 FROM geofence.index_stats('zones_index'));
    ASSERT (SELECT least(training_points, slow_rows, pending) > 0 FROM geofence.index_stats('kinds_sphere'));
END
$$;
