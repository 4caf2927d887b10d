-- What index_stats and index_cells say agrees with the table, and with each other.
\ir lib/begin.sql
\ir lib/shapes.sql

CREATE TABLE zones (id serial, geom geometry);
INSERT INTO zones (geom)
SELECT ST_SetSRID(holed_star(uniform(0, 100), uniform(0, 100), 20, 6), 3857) FROM generate_series(1, 8);
CREATE INDEX zones_index ON zones USING geofence (geom);
CREATE VIEW stats AS SELECT * FROM geofence.index_stats('zones_index');
CREATE TABLE cells AS SELECT row_number() OVER () AS id, * FROM geofence.index_cells('zones_index');
CREATE INDEX ON cells USING gist (geom);
ANALYZE cells;

SELECT results_eq('SELECT cells, interior_cells, boundary_cells FROM stats',
                  'SELECT count(*), count(*) FILTER (WHERE interior), count(*) FILTER (WHERE NOT interior) FROM cells',
                  'both functions count the same cells');
SELECT ok(interior_cells > 0 AND boundary_cells > 0, 'there are cells of both kinds') FROM stats;
SELECT is(total_bytes, pg_relation_size('zones_index'), 'total_bytes is the size of the file') FROM stats;
SELECT ok(least(trie_bytes, edge_bytes, row_bytes) > 0
          AND trie_bytes + lookup_bytes + edge_bytes + row_bytes + free_bytes <= total_bytes,
          'the parts fit in it') FROM stats;
SELECT is(array_agg(DISTINCT ST_SRID(geom)), '{3857}', 'cells have the SRID of the rows') FROM cells;
SELECT is_empty('SELECT level FROM cells GROUP BY 1 HAVING max(ST_Area(geom)) > 1.001 * min(ST_Area(geom))',
                'the cells of a level have one size');

SELECT is_empty('SELECT a.id, b.id FROM cells AS a JOIN cells AS b ON a.geom && b.geom AND a.id < b.id
                 WHERE least(ST_XMax(a.geom), ST_XMax(b.geom)) > greatest(ST_XMin(a.geom), ST_XMin(b.geom))
                   AND least(ST_YMax(a.geom), ST_YMax(b.geom)) > greatest(ST_YMin(a.geom), ST_YMin(b.geom))',
                'cells are disjoint');

CREATE TABLE plain AS TABLE zones;
SELECT is_empty('SELECT c.id FROM cells AS c
                 LEFT JOIN (SELECT c.id, count(*) FROM plain AS z JOIN cells AS c ON ST_Covers(z.geom, c.geom)
                            GROUP BY 1) AS covering USING (id)
                 WHERE coalesce(count, 0) < interior_rows OR (interior AND interior_rows = 0)',
                'a cell is covered by each polygon that it is interior to');
SELECT is(count(*) FILTER (WHERE ST_Covers(covering, z.geom)), count(*), 'the cells cover the polygons')
FROM plain AS z, (SELECT ST_Union(geom) FROM cells) AS c (covering);

SELECT ST_Expand(ST_PointOnSurface(geom), 4) AS region FROM plain WHERE id = 1 \gset
CREATE TABLE near AS SELECT * FROM geofence.index_cells('zones_index', :'region');
SELECT ok(count(*) BETWEEN 1 AND (SELECT count(*) / 2 FROM cells), 'a region picks some cells') FROM near;
SELECT bag_has('SELECT geom::text FROM near',
               format('SELECT geom::text FROM cells WHERE ST_Intersects(geom, %L::geometry)', :'region'),
               'it picks all that meet it');
SELECT bag_has(format('SELECT geom::text FROM cells WHERE ST_DWithin(geom, %L::geometry, 0.001)', :'region'),
               'SELECT geom::text FROM near', 'and no others');
SELECT is_empty($$SELECT FROM geofence.index_cells('zones_index', 'SRID=3857;POINT(900 900)')$$,
                'a region far away has no cells');
SELECT is_empty($$SELECT FROM geofence.index_cells('zones_index', 'SRID=3857;POINT EMPTY')$$,
                'nor has an empty one');

PREPARE counts AS SELECT (polygons, other_rows, pending, dead, segments)::text FROM stats;
SELECT results_eq('counts', ARRAY['(8,0,0,0,1)'], 'rows after the build');
INSERT INTO zones (geom)
VALUES (ST_MakeEnvelope(500, 500, 510, 510, 3857)), ('SRID=3857;LINESTRING(0 0, 1 1)'), (NULL);
SELECT results_eq('counts', ARRAY['(9,1,2,0,1)'], 'new rows are pending, and NULL is left out');
SELECT isnt_empty($$SELECT * FROM geofence.index_cells('zones_index', 'SRID=3857;POINT(505 505)')$$,
                  'pending rows have cells');
DELETE FROM zones WHERE id = 1;
VACUUM (INDEX_CLEANUP on) zones;
SELECT results_eq('counts', ARRAY['(8,1,0,1,2)'], 'VACUUM marks a row dead and flushes the log');
REINDEX INDEX zones_index;
SELECT results_eq('counts', ARRAY['(8,1,0,0,1)'], 'REINDEX leaves one segment');

SELECT index_is_sound('zones_index', 'at the end');
\ir lib/end.sql
