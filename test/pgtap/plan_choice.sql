-- With GiST indexes on both tables as well, the planner takes the faster plan.
\ir lib/begin.sql
\ir lib/shapes.sql
\ir lib/choice.sql

CREATE TABLE points AS
SELECT geom::geometry(Point) FROM points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 100000) AS geom;
CREATE INDEX points_gist ON points USING gist (geom);
CREATE TABLE zones (id serial PRIMARY KEY, geom geometry);
CREATE INDEX zones_gist ON zones USING gist (geom);
CREATE INDEX zones_index ON zones USING geofence (geom);
VACUUM ANALYZE points;

\set counted 'SELECT sum(z.id * ST_X(p.geom)::numeric) FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'

INSERT INTO zones (geom) SELECT star(50, 50, 2, 20);
VACUUM ANALYZE zones;
SELECT chooses('one small zone', 'points_gist', :'counted');

TRUNCATE zones;
INSERT INTO zones (geom) SELECT star(0.1, 8) FROM generate_series(1, 300);
VACUUM ANALYZE zones;
SELECT chooses('hundreds of tiny zones', 'points_gist', :'counted');

TRUNCATE zones;
INSERT INTO zones (geom) SELECT star(x, y, 25, 50) FROM unnest('{25,75}'::int[]) AS x, unnest('{25,75}'::int[]) AS y;
VACUUM ANALYZE zones;
SELECT chooses('a few large zones', 'GeofenceJoin', :'counted');

TRUNCATE zones RESTART IDENTITY;
INSERT INTO zones (geom) SELECT geom FROM ST_HexagonGrid(3, ST_MakeEnvelope(0, 0, 100, 100));
VACUUM ANALYZE zones;
SELECT chooses('a full tiling', 'GeofenceJoin', :'counted');
SELECT chooses('one zone of the tiling', 'points_gist', :'counted' || ' WHERE z.id = 200');
SELECT chooses('one point', 'zones_index',
               'SELECT sum(id) FROM zones WHERE ST_Covers(geom, ST_Point(40, 40))');
SELECT chooses('a subquery for each point', 'zones_index',
               'SELECT sum((SELECT min(id) FROM zones AS z WHERE ST_Covers(z.geom, p.geom)))
                FROM points AS p WHERE ST_X(geom) < 5');

-- A third of the zones hold nearly all the points. A filter may miss those, unless it picks many.
TRUNCATE zones RESTART IDENTITY;
INSERT INTO zones (geom)
SELECT CASE WHEN i > 200 THEN star(20 + i % 10, 20 + i % 7, 20, 8) ELSE star(uniform(60, 90), uniform(60, 90), 0.6, 8) END
FROM generate_series(1, 300) AS i;
VACUUM ANALYZE zones;
SELECT chooses('four of many uneven zones', 'points_gist', :'counted' || ' WHERE z.id <= 4');
SELECT chooses('thirty of them', 'GeofenceJoin', :'counted' || ' WHERE z.id BETWEEN 172 AND 201');

DROP INDEX points_gist;
DELETE FROM points WHERE ST_X(geom) > 10;
VACUUM ANALYZE points;
SELECT chooses('points with no index', 'GeofenceJoin', :'counted');
SET geofence.enable_join = off;
SELECT chooses('the same without the join', 'zones_index', :'counted');

SELECT index_is_sound('zones_index', 'at the end');
\ir lib/end.sql
