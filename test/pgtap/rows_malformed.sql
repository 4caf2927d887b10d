-- Values that break the rules of geometry never crash a query or disturb the rows beside them.
\ir lib/begin.sql
\ir lib/differential.sql

CREATE TABLE sound AS
SELECT geom::geometry FROM (VALUES
    ('POLYGON((0 0, 8 0, 8 8, 0 8, 0 0))'), ('POLYGON((-9 -9, 20 -9, 20 20, -9 21, -9 -9))'),
    ('POLYGON((1 1, 5 1, 4 4, 1 1))'), ('LINESTRING(1 1, 3 3)'), ('MULTIPOINT(2 2, 3 1)'),
    ('POINT(2 2)'), ('POINT(0 0)'), ('POINT(6 1)'), ('POINT(1 6)'), ('POINT(8 4)'), ('POINT(0 4)'),
    ('POINT(30 30)')) AS v (geom);

INSERT INTO fences (geom)
TABLE sound UNION ALL VALUES
    (raw_polygon('{0,0, 8,0, 8,8, 0,8}')), (raw_polygon('{0,0, 8,0, 8,8}')),
    (raw_polygon('{0,0, 8,8, 0,0}')), (raw_polygon('{0,0, 8,8}')),
    (raw_polygon('{0,0, 8,0, 8,8, 0,8, 0,0}', '{1,1, 7,1, 7,7, 1,7}')),
    (raw_multi(6, raw_polygon('{0,0, 8,0, 8,8}'), 'POLYGON((0 3, 2 7, 0 7, 0 3))')),
    (raw_line('{2,2}'));
-- PostGIS crashes when it prepares a ring of one point.
INSERT INTO fences (geom, twin) VALUES
    (raw_polygon('{2,2}'), raw_polygon('{2,2, 2,2}')),
    (raw_polygon('{0,0, 8,0, 8,8, 0,0}', '{6,1}'), raw_polygon('{0,0, 8,0, 8,8, 0,0}', '{6,1, 6,1}'));
\ir lib/index_fences.sql
INSERT INTO probes (geom, twin) SELECT geom, twin FROM fences;
SELECT same_as_postgis('unclosed and short rings', pair_by_pair => true);

TRUNCATE fences;
INSERT INTO fences (geom)
TABLE sound UNION ALL
SELECT geom FROM unnest('{NaN,Infinity,-Infinity}'::float8[]) AS bad, unnest(ARRAY[
    ST_Point(bad, 2), ST_Point(2, bad), ST_Point(bad, bad),
    ST_Collect(ST_Point(2, 2), ST_Point(bad, 2)), raw_line(ARRAY[1, 1, bad, 3, 4, 4]),
    raw_polygon(ARRAY[0, 0, 8, 0, bad, 8, 0, 8, 0, 0]::text),
    raw_polygon(ARRAY[0, bad, 8, 0, 8, 8, 0, 8, 0, bad]::text),
    raw_polygon('{0,0, 8,0, 8,8, 0,8, 0,0}', ARRAY[1, 1, bad, 2, 3, 3, 1, 1]::text)]) AS geom
UNION ALL SELECT ST_MakeEnvelope('-Infinity', '-Infinity', 'Infinity', 'Infinity');
\ir lib/index_fences.sql
INSERT INTO probes (geom) TABLE sound;
SELECT same_as_postgis('NaN and infinity in rows', pair_by_pair => true);

CREATE TABLE not_finite AS SELECT geom FROM fences;
TRUNCATE fences;
INSERT INTO fences (geom) TABLE sound;
\ir lib/index_fences.sql
INSERT INTO probes (geom) SELECT geom FROM not_finite ORDER BY random();
SELECT same_as_postgis('NaN and infinity in probes', pair_by_pair => true);

\ir lib/end.sql
