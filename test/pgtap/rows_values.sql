-- However a value is typed, measured or stored, it gets PostGIS's rows.
\ir lib/begin.sql
\ir lib/differential.sql

CREATE FUNCTION with_dimensions(shape geometry, choice int) RETURNS geometry LANGUAGE sql
RETURN CASE choice % 4 WHEN 0 THEN shape WHEN 1 THEN ST_Force3DZ(shape, 7)
                       WHEN 2 THEN ST_Force3DM(shape, -3) ELSE ST_Force4D(shape, 1e9, 2) END;

INSERT INTO fences (geom)
SELECT with_dimensions(CASE WHEN i > 4 THEN ST_Multi(shape) ELSE shape END, i)
FROM generate_series(1, 8) AS i, holed_star(uniform(0, 100), 10 * i, 25, 5 * i) AS shape;
\ir lib/index_fences.sql
CALL probe_about_fences();
UPDATE probes SET geom = with_dimensions(geom, id);
SELECT same_as_postgis('Z and M');

UPDATE probes SET geom = postgis_addbbox(geom);
SELECT same_as_postgis('points that store a box');

TRUNCATE fences;
CREATE TABLE nothings AS
SELECT (type || ' EMPTY')::geometry AS geom
FROM unnest('{POINT,POINT Z,LINESTRING,POLYGON,MULTIPOINT,MULTIPOLYGON,GEOMETRYCOLLECTION,
              CIRCULARSTRING,NULL,NULL,NULL}'::text[]) AS type;
INSERT INTO fences (geom) SELECT star(30, 9) FROM generate_series(1, 8) UNION ALL TABLE nothings;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT * FROM (SELECT points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 200)
               UNION ALL SELECT geom FROM nothings, generate_series(1, 9)) AS mixed
ORDER BY random();
SELECT same_as_postgis('NULL and empty');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT ST_SetSRID(holed_star(-74 + uniform(0, 0.1), 40.7 + uniform(0, 0.1), 0.02, 8 * i), 4326)
FROM generate_series(1, 8) AS i
UNION ALL SELECT ST_MakeEnvelope(-180, -90, 180, -60, 4326)
UNION ALL SELECT ST_SetSRID(star(179, 0, 4, 12), 4326);
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('degrees');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT ST_SetSRID(holed_star(583000 + uniform(0, 900), 4507000 + uniform(0, 900), 200, 8 * i), 32618)
FROM generate_series(1, 8) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('metres');

-- Whole coordinates compress well.
TRUNCATE fences;
INSERT INTO fences (geom)
SELECT CASE WHEN i % 2 = 0 THEN star(30, 600)
       ELSE ST_Segmentize(ST_MakeEnvelope(8 * i, 0, 8 * i + 64, 64), 4 / 2 ^ ceil(i / 2.0)) END
FROM generate_series(1, 8) AS i;
ALTER TABLE built ALTER geom SET STORAGE extended;
ALTER TABLE merged ALTER geom SET STORAGE external;
ALTER TABLE probes ALTER geom SET STORAGE extended;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT points_in_box(geom, 6) FROM fences
UNION ALL SELECT points_on_edges(geom, 3) FROM fences
UNION ALL SELECT ST_Segmentize(ST_MakeLine(ST_Point(10, 9), ST_Point(26, 9)), 1 / 16.0)
UNION ALL SELECT ST_Collect(point) FROM points_in_box(ST_MakeEnvelope(30, 30, 32, 32), 150) AS point;
SELECT ok(bool_or(pg_column_compression(geom) IS NOT NULL) AND pg_relation_size(min(reltoastrelid)) > 0,
          'built has compressed values and values out of line')
FROM built, pg_class WHERE oid = 'built'::regclass;
SELECT ok(bool_or(pg_column_compression(geom) IS NOT NULL) AND pg_relation_size(min(reltoastrelid)) > 0,
          'so have the probes')
FROM probes, pg_class WHERE oid = 'probes'::regclass;
SELECT same_as_postgis('toasted and compressed');

CREATE DOMAIN area AS geometry CHECK (ST_Dimension(VALUE) = 2);
CREATE DOMAIN district AS area;
CREATE DOMAIN place AS geometry(Point);
TRUNCATE fences, probes;
ALTER TABLE built ALTER geom TYPE area;
ALTER TABLE pending ALTER geom TYPE district;
ALTER TABLE merged ALTER geom TYPE district;
ALTER TABLE probes ALTER geom TYPE place;
INSERT INTO fences (geom) SELECT star(25, 4 * i) FROM generate_series(1, 8) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('domains');

\ir lib/end.sql
