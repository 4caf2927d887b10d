-- The extension's objects are valid, and go when it goes.
SELECT opcname, amvalidate(c.oid)
FROM pg_opclass AS c JOIN pg_am AS a ON a.oid = opcmethod WHERE amname = 'geofence'
ORDER BY 1;

-- Each operator on two geometries is the PostGIS call that its comment names.
CREATE TABLE figures AS
SELECT geom::geometry FROM (VALUES
    ('POLYGON((0 0, 4 0, 4 4, 0 4, 0 0))'), ('POLYGON((0 0, 2 0, 2 2, 0 0))'), ('LINESTRING(2 2, 9 9)'),
    ('POINT(3 1)'), ('POINT(4 1)'), ('POINT(9 0)')) AS v (geom);
\pset tuples_only on
SELECT format('SELECT %L, count(*) FILTER (WHERE ours), bool_and(ours = theirs)
               FROM (SELECT a.geom OPERATOR(geofence.%1$s) b.geom, %s
                     FROM figures AS a, figures AS b) AS pair (ours, theirs)',
              oprname, replace(replace(substring(obj_description(oid, 'pg_operator'), 'ST_.*\)'),
                                       'left', 'a.geom'), 'right', 'b.geom'))
FROM pg_operator WHERE oprnamespace = 'geofence'::regnamespace AND oprright = 'geometry'::regtype
ORDER BY oprname \gexec
\pset tuples_only off

CREATE INDEX ON figures USING geofence (geom);
DROP EXTENSION geofence;
DROP TABLE figures;

-- Every object of the catalogs that could hold one of ours.
CREATE VIEW objects AS
SELECT tableoid, oid FROM pg_namespace UNION ALL SELECT tableoid, oid FROM pg_proc
UNION ALL SELECT tableoid, oid FROM pg_type UNION ALL SELECT tableoid, oid FROM pg_class
UNION ALL SELECT tableoid, oid FROM pg_operator UNION ALL SELECT tableoid, oid FROM pg_am
UNION ALL SELECT tableoid, oid FROM pg_opclass UNION ALL SELECT tableoid, oid FROM pg_opfamily
UNION ALL SELECT tableoid, oid FROM pg_amop UNION ALL SELECT tableoid, oid FROM pg_amproc
UNION ALL SELECT tableoid, oid FROM pg_cast UNION ALL SELECT tableoid, oid FROM pg_event_trigger;
CREATE TABLE before (catalog oid, object oid);
CREATE TABLE zones AS SELECT ST_MakeEnvelope(0, 0, 1, 1) AS geom;

DROP EXTENSION geofence;
SELECT to_regnamespace('geofence') AS schema, (SELECT count(*) FROM pg_am WHERE amname = 'geofence') AS methods;
INSERT INTO before TABLE objects;
CREATE EXTENSION geofence;
CREATE INDEX ON zones USING geofence (geom);
SELECT count(*) > 0 AS has_objects FROM (TABLE objects EXCEPT TABLE before) AS added;
DROP EXTENSION geofence CASCADE;
SELECT count(*) AS left_behind FROM (TABLE objects EXCEPT TABLE before) AS added;

-- The library is still loaded, and PostGIS works as before.
SELECT count(*) FROM zones AS a JOIN zones AS b ON ST_Covers(a.geom, b.geom);

CREATE EXTENSION geofence;
DROP VIEW objects;
DROP TABLE before, zones;
