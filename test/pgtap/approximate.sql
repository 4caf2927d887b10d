-- covers_approx has no false negative, and no false positive beyond its tolerance. An index with a
-- precision has boundary cells that small, and stays exact for PostGIS's predicates.
\ir lib/begin.sql
\ir lib/shapes.sql
\ir lib/routes.sql
SET statement_timeout = '2min';

-- Shapes are drawn in metres, and then put somewhere.
CREATE TABLE drawn_fences AS
SELECT i AS id, CASE WHEN i % 3 = 0 THEN holed_star(uniform(0, 600), uniform(0, 600), 150, 4)
                ELSE star(uniform(0, 600), uniform(0, 600), uniform(5, 150), 3 + i) END AS geom
FROM generate_series(1, 12) AS i
UNION ALL SELECT 13, 'POLYGON((0 0, 200 0, 0 200, 0 0), (50 50, 190 50, 190 190, 50 190, 50 50))'
UNION ALL SELECT 14, 'POLYGON((300 0, 400 90, 400 0, 300 90, 300 0))';
CREATE TABLE drawn_probes AS
SELECT row_number() OVER () AS id, ST_Translate(point, uniform(-reach, reach), uniform(-reach, reach)) AS geom
FROM drawn_fences, points_on_edges(geom, 8) AS point, unnest('{1,2,3,4,5,6,12,50}'::int[]) AS reach;

CREATE TABLE settings (setting text, type text, srid int, lon float8, lat float8);
INSERT INTO settings VALUES
    ('degrees at the equator', 'geometry', 4326, 10, -0.002), ('degrees at 70 north', 'geometry', 4326, 20, 70),
    ('NAD83 at 70 north', 'geometry', 4269, -150, 70), ('metres', 'geometry', 3857, NULL, NULL),
    ('no SRID', 'geometry', 0, NULL, NULL),
    ('geography at the equator', 'geography', 4326, 0.001, -0.002), ('geography at 70 north', 'geography', 4326, 20, 70);

CREATE FUNCTION put(shape geometry, at settings) RETURNS geometry LANGUAGE sql
RETURN ST_SetSRID(CASE WHEN at.lat IS NULL THEN ST_Translate(shape, 8e6, -4e6)
                  ELSE ST_Affine(shape, 9e-6 / cosd(at.lat), 0, 0, 9e-6, at.lon, at.lat) END, at.srid);

CREATE FUNCTION metres(a geometry, b geometry, at settings) RETURNS float8 LANGUAGE sql
RETURN CASE WHEN at.lat IS NULL THEN ST_Distance(a, b) ELSE ST_Distance(a::geography, b::geography) END;

-- In a hole that strays out of its shell every point needs a test, and smaller cells would not help.
CREATE FUNCTION longest_diagonal(index regclass, at settings) RETURNS float8 LANGUAGE sql AS $$
    SELECT max(greatest(metres(ST_PointN(ring, 1), ST_PointN(ring, 3), at),
                        metres(ST_PointN(ring, 2), ST_PointN(ring, 4), at)))
    FROM geofence.index_cells(index), ST_ExteriorRing(geom) AS ring
    WHERE NOT interior AND NOT geom @ put(ST_MakeEnvelope(50, 50, 190, 190), at)
$$;

CREATE FUNCTION pairs_of(route route, indexed text, condition text) RETURNS TABLE (fence int, probe bigint)
LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE routed(route, format('SELECT f.id, p.id FROM probes AS p JOIN %s AS f ON %s', indexed, condition));
END
$$;

-- Pairs that are missing though covered, and pairs that are found though not covered.
CREATE FUNCTION judge(route route, indexed text, condition text, OUT missing bigint,
                      OUT extra bigint, OUT farthest float8) LANGUAGE plpgsql AS $$
BEGIN
    SELECT count(*) FILTER (WHERE is_covered AND found.fence IS NULL),
        count(found.fence) FILTER (WHERE is_covered IS NOT TRUE),
        coalesce(max(coalesce(distance, 'Infinity'))
                     FILTER (WHERE is_covered IS NOT TRUE AND found.fence IS NOT NULL), 0)
    INTO missing, extra, farthest
    FROM pairs_of(route, indexed, condition) AS found FULL JOIN truth USING (fence, probe);
END
$$ SET enable_hashjoin = on;

CREATE FUNCTION holds(at settings) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    approximate text := 'geofence.covers_approx(f.geom, p.geom, %s)';
    indexed text;
    route route;
    item text;
BEGIN
    DROP TABLE IF EXISTS fences, probes, truth, built, pending, merged, coarse, sound;
    EXECUTE format('CREATE TABLE fences AS SELECT id, put(geom, $1)::%1$s AS geom FROM drawn_fences', at.type) USING at;
    EXECUTE format('CREATE TABLE probes AS SELECT id, put(geom, $1)::%1$s AS geom FROM drawn_probes', at.type) USING at;
    -- Other pairs are over 30 m apart.
    EXECUTE 'CREATE TABLE truth AS
             SELECT f.id AS fence, p.id AS probe, ST_Covers(f.geom, p.geom) AS is_covered,
                 metres(f.geom::geometry, p.geom::geometry, $1) AS distance
             FROM drawn_fences AS df JOIN drawn_probes AS dp ON ST_Expand(df.geom, 31) && dp.geom
             JOIN fences AS f ON f.id = df.id JOIN probes AS p ON p.id = dp.id' USING at;

    CREATE TABLE built AS TABLE fences;
    CREATE INDEX built_index ON built USING geofence (geom) WITH (precision = 4);
    CREATE TABLE coarse AS TABLE fences;
    CREATE INDEX coarse_index ON coarse USING geofence (geom);
    CREATE TABLE pending (LIKE fences);
    CREATE INDEX pending_index ON pending USING geofence (geom) WITH (precision = 4);
    INSERT INTO pending TABLE fences;
    -- Empty rows fill the log, which is then flushed and merged.
    CREATE TABLE merged AS SELECT * FROM fences WHERE id % 2 = 0;
    CREATE INDEX merged_index ON merged USING geofence (geom) WITH (precision = 4);
    INSERT INTO merged SELECT * FROM fences WHERE id % 2 = 1;
    INSERT INTO merged SELECT 0, ST_SetSRID('POLYGON EMPTY'::geometry, at.srid) FROM generate_series(1, 300);

    FOREACH indexed IN ARRAY '{built,pending,merged,coarse}'::text[] LOOP
        item := format('%s, %s', at.setting, indexed);
        FOREACH route IN ARRAY enum_range(NULL::route) LOOP
            RETURN QUERY
            SELECT ok(missing = 0 AND farthest <= tolerance
                          AND (extra > 0 OR tolerance < 4 OR indexed IN ('pending', 'coarse')),
                      format('%s, %s, within %s: %s missing, %s extra, up to %s away',
                             item, route, tolerance, missing, extra, farthest))
            FROM unnest('{0,2,4,30}'::float8[]) AS tolerance, judge(route, indexed, format(approximate, tolerance));
            RETURN QUERY
            SELECT is((missing, extra)::text, '(0,0)', format('%s, %s: ST_Covers is exact', item, route))
            FROM judge(route, indexed, 'ST_Covers(f.geom, p.geom)');
        END LOOP;
        IF indexed IN ('built', 'merged') THEN
            RETURN QUERY
            SELECT ok(diagonal BETWEEN 2 AND 4, format('%s: the longest diagonal is %s', item, diagonal))
            FROM longest_diagonal((indexed || '_index')::regclass, at) AS diagonal;
        END IF;
        RETURN NEXT index_is_sound((indexed || '_index')::regclass, item);
    END LOOP;

    -- The stray hole's edges cover nothing, so its polygon keeps its tests.
    CREATE TABLE sound AS SELECT * FROM fences WHERE id <> 13;
    CREATE INDEX ON sound USING geofence (geom) WITH (precision = 4);
    RETURN QUERY
    SELECT is(edge_tests = 0, tolerance >= 4, format('%s: %s edge tests within %s', at.setting, edge_tests, tolerance))
    FROM unnest('{1,4,9}'::float8[]) AS tolerance,
        join_counters('SELECT FROM probes AS p JOIN sound AS f ON ' || format(approximate, tolerance));
END
$$;

SELECT holds(settings) FROM settings;

CREATE TABLE saw AS
SELECT closed(array_agg(ST_Point(i, i % 2 * 200) ORDER BY i) || ARRAY[ST_Point(200, -5), ST_Point(0, -5)]) AS geom
FROM generate_series(0, 200) AS i;
CREATE INDEX saw_index ON saw USING geofence (geom) WITH (precision = 4);
SELECT cmp_ok(longest_diagonal('saw_index', settings), '<=', 4::float8, 'cells stay small where all have an edge')
FROM settings WHERE srid = 0;

\ir lib/end.sql
