-- Geometries that are neither points nor polygons get PostGIS's rows, as probes and as rows.
\ir lib/begin.sql
\ir lib/differential.sql

-- Whole coordinates make them touch, and the sizes make them nest.
CREATE VIEW figures AS
SELECT kind, ST_Affine(shape::geometry, size, 0, 0, size, x, y) AS geom
FROM (VALUES
    ('point', 'POINT(0 0)'),
    ('polygon', 'POLYGON((-2 -2, 2 -2, 2 2, -2 2, -2 -2))'),
    ('polygon', 'MULTIPOLYGON(((-2 -2, 2 -2, 0 2, -2 -2)), ((3 0, 4 0, 4 1, 3 0)))'),
    ('line', 'LINESTRING(0 0, 1 0)'),
    ('line', 'LINESTRING(-1 0, 1 0, 2 1)'),
    ('line', 'MULTILINESTRING((0 0, 0 1), (1 1, 2 2))'),
    ('multipoint', 'MULTIPOINT(0 0)'),
    ('multipoint', 'MULTIPOINT(0 0, 1 0, 2 2)'),
    ('collection', 'GEOMETRYCOLLECTION(POINT(0 0), LINESTRING(1 0, 1 1))'),
    ('collection', 'GEOMETRYCOLLECTION(POLYGON((-1 -1, 2 -1, -1 2, -1 -1)), POINT(3 3))'),
    ('collection', 'GEOMETRYCOLLECTION(GEOMETRYCOLLECTION(POINT(0 0)))'),
    ('collection', 'TIN(((-1 -1, 2 -1, -1 2, -1 -1)))'),
    ('collection', 'TRIANGLE((-1 -1, 2 -1, -1 2, -1 -1))'),
    ('curve', 'CIRCULARSTRING(-1 0, 0 1, 0.6 0.8)'),
    ('curve', 'COMPOUNDCURVE((0 0, 1 0), CIRCULARSTRING(1 0, 2 1, 3 0))'),
    ('curve', 'CURVEPOLYGON(CIRCULARSTRING(-2 0, 2 0, -2 0))'),
    ('curve', 'MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(-1 -1, 1 1, -1 -1)))')
) AS figure (kind, shape),
LATERAL (SELECT size, round(uniform(0, 3)) * spread, round(uniform(0, 3)) * spread
         FROM (VALUES (1, 0), (3, 0), (1, 3)) AS copy (size, spread)
         WHERE shape IS NOT NULL) AS place (size, x, y);

INSERT INTO fences (geom) SELECT geom FROM figures WHERE kind IN ('point', 'polygon');
\ir lib/index_fences.sql
CREATE FUNCTION as_probes(wanted text) RETURNS SETOF text LANGUAGE sql AS $$
    DELETE FROM probes;
    INSERT INTO probes (geom) SELECT geom FROM figures WHERE kind IN (wanted, 'point');
    SELECT same_as_postgis(wanted || 's as probes', pair_by_pair => true);
$$;
SELECT as_probes(kind) FROM unnest('{line,multipoint,collection,curve,polygon}'::text[]) AS kind;

TRUNCATE fences;
INSERT INTO fences (geom) SELECT geom FROM figures;
\ir lib/index_fences.sql
INSERT INTO probes (geom)
SELECT ST_Point(x, y) FROM generate_series(-6, 9, 3) AS x, generate_series(-6, 9, 3) AS y;
SELECT same_as_postgis('every type as rows, against points', pair_by_pair => true);

TRUNCATE probes;
INSERT INTO probes (geom) SELECT geom FROM figures ORDER BY kind = 'polygon' DESC, random() LIMIT 16;
SELECT same_as_postgis('every type as rows, against any', pair_by_pair => true);
SELECT cmp_ok(min(cardinality(pairs)), '>', 0, 'each of the twelve calls has matches') FROM expected;

\ir lib/end.sql
