-- For ST_DWithin and for geography too, the planner takes the faster of GiST and the join node.
\ir lib/begin.sql
\ir lib/shapes.sql
\ir lib/choice.sql
SET statement_timeout = '2min';

CREATE TABLE places AS SELECT geom FROM points_in_box(ST_MakeEnvelope(0, 0, 1, 1, 4326), 30000) AS geom;

CREATE TABLE layouts (layout text, pattern text, geom geometry);
INSERT INTO layouts
SELECT 'one small zone', 'points_gist', star(0.5, 0.5, 0.01, 20)
UNION ALL SELECT 'dozens of tiny zones', 'points_gist', star(random(), random(), 0.001, 8) FROM generate_series(1, 50)
UNION ALL SELECT 'dozens of small circles', 'points_gist', ST_Point(random(), random()) FROM generate_series(1, 50)
UNION ALL SELECT 'a full tiling', 'GeofenceJoin', geom FROM ST_SquareGrid(0.1, ST_MakeEnvelope(0.01, 0.01, 0.99, 0.99));

CREATE FUNCTION choices(type text, VARIADIC conditions text[]) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    chosen record;
BEGIN
    DROP TABLE IF EXISTS points, zones;
    EXECUTE format('CREATE TABLE points AS SELECT geom::%1$s(Point, 4326) FROM places;
                    CREATE TABLE zones (id serial, reach float8, geom %1$s)', type);
    CREATE INDEX points_gist ON points USING gist (geom);
    ANALYZE points;
    FOR chosen IN SELECT DISTINCT layout, pattern FROM layouts ORDER BY 1 LOOP
        DROP INDEX IF EXISTS zones_index;
        TRUNCATE zones;
        INSERT INTO zones (reach, geom)
        SELECT uniform(0.003, 0.005), ST_SetSRID(geom, 4326) FROM layouts WHERE layout = chosen.layout;
        CREATE INDEX zones_index ON zones USING geofence (geom);
        ANALYZE zones;
        RETURN QUERY
        SELECT chooses(format('%s, %s, %s', type, chosen.layout, condition), chosen.pattern,
                       'SELECT count(*) || '' pairs: '' || sum(z.id) FROM points AS p JOIN zones AS z ON ' || condition)
        FROM unnest(conditions) AS condition
        WHERE condition ~ 'DWithin' OR chosen.layout !~ 'circles|tiny';
    END LOOP;
END
$$;

SELECT choices('geometry', 'ST_DWithin(z.geom, p.geom, 0.004)', 'ST_DWithin(p.geom, z.geom, z.reach)');
SELECT choices('geography', 'ST_DWithin(z.geom, p.geom, 400)', 'ST_Intersects(z.geom, p.geom)');

\ir lib/end.sql
