-- On seeded walks, a tracker's events are those of the brute-force oracle, however they are batched.
\ir lib/tracker.sql

CREATE FUNCTION check_batches(item text, options text, watch text, sizes integer [] DEFAULT '{23,100000}')
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    size integer;
BEGIN
    RETURN NEXT cmp_ok((SELECT count(*) FROM expected), '>', 50::bigint, item || ': there are events');
    FOREACH size IN ARRAY sizes LOOP
        CALL new_fleet(options, '''zones''' || watch);
        CALL replay('walks', size);
        RETURN NEXT is(event_faults(), '', format('%s, in batches of %s', item, size));
    END LOOP;
END
$$;

-- Overlapping discs with holes, and a few points, lines and collections.
CREATE FUNCTION scatter(area geometry, size float8) RETURNS TABLE (id integer, geom geometry) LANGUAGE sql AS $$
    SELECT n, ST_SetSRID(CASE n % 10
        WHEN 0 THEN p
        WHEN 1 THEN ST_MakeLine(p, ST_Translate(p, size, size / 2))
        WHEN 2 THEN ST_ForceCollection(ST_Collect(ST_Expand(p, size / 3), ST_Translate(p, size, 0)))
        ELSE ST_Difference(ST_Buffer(p, size * (0.5 + random()), 3), ST_Buffer(p, size / 4, 1)) END,
        ST_SRID(area))
    FROM (SELECT n, ST_Point(ST_XMin(area) + random() * (ST_XMax(area) - ST_XMin(area)),
                             ST_YMin(area) + random() * (ST_YMax(area) - ST_YMin(area))) AS p
          FROM generate_series(1, 30) AS n) AS places
$$;

CALL make_fences('zones', 'SELECT * FROM scatter(ST_MakeEnvelope(0, 0, 100, 100), 10)');
CREATE TABLE walks AS SELECT * FROM random_walks(30, 40, ST_MakeEnvelope(0, 0, 100, 100), 8);

CALL expect_events('walks', 'zones', 'ST_DWithin(z.geom, r.geom, 0)');
SELECT check_batches('the plane', '0', '', '{1,7,200,100000}');
SELECT check_batches('a grid', '0, ''grid'', 0', '');
SET geofence.round_size = 50;
SELECT check_batches('more reports than a round takes', '0', '', '{100000}');
RESET geofence.round_size;

CALL expect_events('walks', 'zones', 'ST_DWithin(z.geom, r.geom, 3)', 'ST_DWithin(z.geom, r.geom, 7)',
    '35.5 s', '60.5 s');
SELECT is(count(DISTINCT kind || cause), 4::bigint, 'the oracle has dwells and expiries') FROM expected;
SELECT check_batches('distance, margin, dwell and expiry', '0, expire_after => ''60.5 s''',
    ', distance => 3, margin => 4, dwell => ''35.5 s''', '{1,7,200,100000}');
SET geofence.round_size = 17;
SELECT check_batches('timers between rounds', '0, expire_after => ''60.5 s''',
    ', distance => 3, margin => 4, dwell => ''35.5 s''', '{100000}');
RESET geofence.round_size;

-- Whole numbers put many reports exactly on edges and corners.
CALL make_fences('zones', 'SELECT i * 100 + j, geom FROM ST_SquareGrid(10, ST_MakeEnvelope(0, 0, 100, 100))');
UPDATE walks SET geom = ST_SnapToGrid(geom, 5);
CALL expect_events('walks', 'zones', 'ST_Covers(z.geom, r.geom)');
SELECT check_batches('points on borders', '0', '');

CREATE FUNCTION check_in_degrees(item text, area geometry, size float8, metres float8)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    watch text := format(', distance => %s, margin => %1$s', metres);
BEGIN
    DELETE FROM walks;
    INSERT INTO walks SELECT * FROM random_walks(20, 30, area, size);

    CALL make_fences('zones', format('SELECT id, geom::geography FROM scatter(%L, %s)
                                      WHERE id %% 10 <> 2 AND ST_YMax(geom) < 90', area, size));
    CALL expect_events('walks', 'zones', 'ST_Dimension(z.geom::geometry) = 2 AND ST_Covers(z.geom, r.geom::geography)');
    RETURN QUERY SELECT check_batches(item || ', geography', '', '');
    CALL expect_events('walks', 'zones', format('ST_DWithin(z.geom, r.geom::geography, %s)', metres),
                       format('ST_DWithin(z.geom, r.geom::geography, %s)', 2 * metres));
    RETURN QUERY SELECT check_batches(item || ', geography with a distance', '', watch);

    -- A geometry's edges are straight in degrees. Cut short, they are great circles too.
    CALL make_fences('zones', format(
        'SELECT id, ST_WrapX(geom, 180, -360) FROM scatter(%L, %s) WHERE id %% 10 <> 2 AND ST_YMax(geom) < 90',
        area, size));
    DROP TABLE IF EXISTS measured;
    CREATE TABLE measured AS
    SELECT *, ST_Segmentize(CASE ST_Dimension(geom) WHEN 2 THEN ST_Boundary(geom) ELSE geom END,
                            size / 40)::geography AS rim FROM zones;
    CALL expect_events('walks', 'measured',
        format('ST_Covers(z.geom, r.geom) OR ST_DWithin(rim, r.geom::geography, %s)', metres),
        format('ST_Covers(z.geom, r.geom) OR ST_DWithin(rim, r.geom::geography, %s)', 2 * metres));
    RETURN QUERY SELECT check_batches(item || ', geometry with metres', '', watch);
END
$$;

SELECT check_in_degrees('a city', ST_MakeEnvelope(-74.05, 40.7, -73.95, 40.8, 4326), 0.01, 200);
SELECT check_in_degrees('the antimeridian', ST_MakeEnvelope(179.95, -17, 180.05, -16.9, 4326), 0.01, 300);
SELECT check_in_degrees('near a pole', ST_MakeEnvelope(10, 89.5, 11, 89.9, 4326), 0.05, 150);

\ir lib/end.sql
