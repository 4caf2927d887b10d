-- Geography and distances are settled in the index, and seldom by PostGIS.
\ir lib/begin.sql
\ir lib/geography.sql

CREATE TABLE centres (centre geography);
INSERT INTO centres VALUES (place(-74, 40)), (place(180, 10)), (place(0, 90)), (place(135, -35.264));
INSERT INTO probes (geom) SELECT points_around(centre, 50000, 1000) FROM centres;

CREATE TABLE zones AS
SELECT kind, uniform(500, 5000) AS radius, geom,
    CASE WHEN ST_IsValid(geom::geometry, 0) THEN geom::geometry END AS flat
FROM centres, points_around(centre, 30000, 5) AS middle, star(middle, 25000, 12) AS shape, LATERAL (VALUES
    ('polygons', shape), ('polygons with holes', holed_star(middle, 25000, 6)),
    ('points', middle), ('lines', ST_ExteriorRing(shape::geometry)::geography)) AS k (kind, geom);

SELECT format('CREATE INDEX ON zones USING geofence (%s) WHERE kind = %L', key, kind)
FROM zones, unnest('{geom,flat}'::text[]) AS key GROUP BY kind, key \gexec

CREATE FUNCTION counted(kind text, condition text, OUT matches bigint, OUT true_hits bigint, OUT rechecks bigint)
LANGUAGE plpgsql AS $$
DECLARE
    query text := format('SELECT count(*) FROM probes AS p JOIN zones AS z ON %s AND kind = %L', condition, kind);
BEGIN
    SELECT c.true_hits, c.rechecks INTO true_hits, rechecks FROM join_counters(query) AS c;
    EXECUTE query INTO matches;
END
$$;

SELECT ok(matches > 500 AND true_hits > matches / 4 AND rechecks < matches / 100,
          format('%s, %s: %s matches, %s true hits, %s rechecks', kind, call, matches, true_hits, rechecks))
FROM unnest(ARRAY['polygons', 'polygons with holes']) AS kind,
    unnest(ARRAY['ST_Covers(z.geom, p.geom)', 'ST_CoveredBy(p.geom, z.geom)', 'ST_Intersects(p.geom, z.geom)']) AS call,
    counted(kind, call);

SELECT ok(matches > 30 AND rechecks < matches / 30, format('%s, %s: %s matches, %s rechecks', kind, call, matches, rechecks))
FROM (SELECT DISTINCT kind FROM zones) AS kinds,
    unnest(ARRAY['ST_DWithin(z.geom, p.geom, 3000)', 'ST_DWithin(p.geom, z.geom, z.radius, false)',
                 'ST_DWithin(z.flat, p.geom::geometry, 0.04)', 'ST_DWithin(p.geom::geometry, z.flat, z.radius / 7e4)']) AS call,
    counted(kind, call);

\ir lib/end.sql
