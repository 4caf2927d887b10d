-- index_cells shows a geography index in degrees.
\ir lib/begin.sql
\ir lib/geography.sql

CREATE TABLE centres (centre geography);
INSERT INTO centres VALUES (place(-74, 40)), (place(180, 10)), (place(0, 90)), (place(135, -35.264));
INSERT INTO fences (geom) SELECT holed_star(centre, 900000, 5) FROM centres;
INSERT INTO built SELECT id, geom FROM fences;
CREATE INDEX built_index ON built USING geofence (geom);
CREATE TABLE cells AS SELECT * FROM geofence.index_cells('built_index');

SELECT ok(bool_or(interior) AND NOT bool_and(interior), 'there are cells of both kinds') FROM cells;
SELECT is_empty($$SELECT ST_AsEWKT(geom) FROM cells
                  WHERE NOT (ST_SRID(geom) = 4326 AND ST_IsValid(geom, 0) AND ST_XMax(geom) - ST_XMin(geom) <= 90
                             AND geom @ ST_MakeEnvelope(-180, -90, 180, 90, 4326))$$,
                'each is a valid polygon that does not wrap around');

CREATE VIEW areas AS
SELECT sum(ST_Area(geom::geography, false)) FILTER (WHERE interior) AS inner_area,
    sum(ST_Area(geom::geography, false)) AS outer_area,
    (SELECT sum(ST_Area(geom, false)) FROM fences) AS area
FROM cells;
SELECT ok(inner_area BETWEEN area / 2 AND area AND outer_area BETWEEN area AND area * 2,
          format('the area of the polygons lies between those of the cells: %s', areas)) FROM areas;

SELECT is(count(*) FILTER (WHERE EXISTS (SELECT FROM fences AS f WHERE ST_DWithin(f.geom, corner::geography, 0))),
          nullif(count(*), 0), 'the corners of interior cells are covered')
FROM (SELECT some_vertices(geom, 1) FROM cells WHERE interior ORDER BY random() LIMIT 300) AS c (corner);

SELECT ST_MakeEnvelope(175, 8, 180, 15, 4326) AS region \gset
SELECT ok(count(*) BETWEEN 1 AND (SELECT count(*) / 4 FROM cells), 'a region picks some cells')
FROM geofence.index_cells('built_index', :'region');
SELECT bag_eq(format('SELECT geom::text FROM geofence.index_cells(%L, %L)', 'built_index', :'region'),
              format('SELECT geom::text FROM cells WHERE geom && %L::geometry', :'region'),
              'those whose boxes meet it');

SELECT index_is_sound('built_index', 'at the end');
\ir lib/end.sql
