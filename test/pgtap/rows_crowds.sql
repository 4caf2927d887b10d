-- A long join reads points by the page, and remembers which rows are near a crowded place. It still
-- gives PostGIS's rows.
\ir lib/begin.sql
\ir lib/geography.sql

CREATE TABLE sites (site text, centre geography);
INSERT INTO sites VALUES ('70 north', place(20, 70)), ('the antimeridian', place(180, 0)),
    ('a pole', place(0, 90)), ('a corner of the cube', place(45, 35.264));

CREATE TABLE plain (id serial, reach float8, geom geography, flat geometry);
CREATE TABLE zones (LIKE plain);
CREATE TABLE crowd (id int, geom geography);
CREATE TABLE flat_crowd (id int, flat geometry);

CREATE FUNCTION same_for_crowd(item text, points text, condition text) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    got bigint[];
    wanted bigint[];
BEGIN
    EXECUTE pairs_query(condition, 'plain', points) INTO wanted;
    EXECUTE routed('join', pairs_query(condition, 'zones', points)) INTO got;
    RETURN NEXT ok(got = wanted AND cardinality(wanted) BETWEEN 100 AND 6 * 2500,
                   format('%s, %s: %s pairs for %s', item, condition, cardinality(got), cardinality(wanted)));
END
$$;

CREATE FUNCTION gather_at(at sites) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    DROP INDEX IF EXISTS zones_index, zones_flat_index;
    TRUNCATE plain, zones, crowd, flat_crowd;
    INSERT INTO plain (reach, geom)
    SELECT uniform(100, 400), CASE i
            WHEN 1 THEN star(middle, 900, 40) WHEN 2 THEN holed_star(middle, 1400, 5) WHEN 3 THEN star(middle, 30, 4)
            WHEN 4 THEN ST_ExteriorRing(star(middle, 900, 6)::geometry)::geography
            WHEN 5 THEN ST_ForceCollection(middle::geometry)::geography ELSE middle END
    FROM (SELECT i, points_around(at.centre, 800, 1) FROM generate_series(1, 7) AS i) AS m (i, middle);
    UPDATE plain SET flat = geom::geometry;
    INSERT INTO zones SELECT * FROM plain WHERE id % 3 > 0;
    CREATE INDEX zones_index ON zones USING geofence (geom);
    CREATE INDEX zones_flat_index ON zones USING geofence (flat);
    INSERT INTO zones SELECT * FROM plain WHERE id % 3 = 0;

    -- The few that are not plain points interrupt the reading of a page.
    INSERT INTO crowd
    SELECT row_number() OVER (), CASE WHEN random() < 0.03 THEN ST_Force3D(point::geometry)::geography
                                      WHEN random() < 0.03 THEN ST_Multi(point::geometry)::geography ELSE point END
    FROM points_around(at.centre, 1200, 2500) AS point;
    INSERT INTO flat_crowd SELECT id, geom::geometry FROM crowd;

    RETURN QUERY
    SELECT same_for_crowd(at.site, 'crowd', unnest(ARRAY[
        'ST_DWithin(f.geom, p.geom, 300)', 'ST_DWithin(p.geom, f.geom, f.reach, false)']));
    RETURN QUERY
    SELECT same_for_crowd(at.site, 'flat_crowd', unnest(ARRAY[
        'ST_DWithin(f.flat, p.flat, 0.004)', 'ST_DWithin(p.flat, f.flat, f.reach / 6e4)']));
    RETURN QUERY
    SELECT cmp_ok(true_hits, '>', 0::bigint, at.site || ': near cells settle some pairs')
    FROM join_counters(pairs_query('ST_DWithin(f.geom, p.geom, 300)', 'zones', 'crowd'))
    WHERE at.site <> 'a pole';  -- Cells in degrees are too narrow there to be met twice.
    RETURN QUERY SELECT index_is_sound(unnest('{zones_index,zones_flat_index}'::text[])::regclass, at.site);
END
$$;

SELECT gather_at(sites) FROM sites;

\ir lib/end.sql
