-- Awkward polygons get PostGIS's rows.
\ir lib/begin.sql
\ir lib/differential.sql

INSERT INTO fences (geom)
SELECT star(uniform(45, 55), uniform(45, 55), 30, 4 + i) FROM generate_series(1, 12) AS i
UNION ALL SELECT ST_MakeEnvelope(40, 40, 60, 60) FROM generate_series(1, 4);
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('overlapping');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT star(50, 50, 50 / 2.5 ^ i, 12) FROM generate_series(0, 15) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('nested');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT star(10 ^ -uniform(3, 9), 7) FROM generate_series(1, 12)
UNION ALL SELECT star(30, 20) FROM generate_series(1, 4);
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('tiny');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT star(size, 9) FROM unnest('{1e3,1e6,1e9,1e15,1e20,1e30,1e37,1e39,1e100}'::float8[]) AS size
UNION ALL SELECT star(10, 9) FROM generate_series(1, 7);
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('huge');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT CASE i % 4
    WHEN 0 THEN shape
    WHEN 1 THEN ST_Reverse(shape)
    WHEN 2 THEN ST_ForcePolygonCW(shape)
    ELSE ST_ForcePolygonCCW(shape) END
FROM generate_series(1, 12) AS i, holed_star(uniform(0, 100), uniform(0, 100), 20, 4 * i) AS shape;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('either ring direction');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT closed(ARRAY(SELECT geom FROM ST_DumpPoints(star(20, 4 * i)), generate_series(0, path[2] % 3)))
FROM generate_series(1, 12) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('repeated vertices');

TRUNCATE fences;
INSERT INTO fences (geom)
SELECT (SELECT ST_Collect(holed_star(10 * x + i, 10 * y, 4, 4))
        FROM generate_series(1, 1 + i % 4) AS x, generate_series(1, 4) AS y)
FROM generate_series(1, 8) AS i;
\ir lib/index_fences.sql
CALL probe_about_fences();
SELECT same_as_postgis('many parts');

\ir lib/end.sql
