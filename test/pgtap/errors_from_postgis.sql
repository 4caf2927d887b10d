-- A query raises PostGIS's error when it would without the index, and only then.
\ir lib/begin.sql
\ir lib/shapes.sql
\ir lib/routes.sql

CREATE TABLE plain (id serial, srid int, is_valid boolean, geom geometry);
CREATE TABLE built (LIKE plain);
CREATE TABLE pending (LIKE plain);
CREATE TABLE probes (id serial, srid int, geom geometry);

CREATE PROCEDURE copy_fences() LANGUAGE sql AS $$
    UPDATE plain SET srid = ST_SRID(geom), is_valid = ST_IsValid(geom, 0);
    UPDATE probes SET srid = ST_SRID(geom);
    DROP INDEX IF EXISTS built_index, pending_index;
    TRUNCATE built, pending;
    INSERT INTO built TABLE plain;
    CREATE INDEX built_index ON built USING geofence (geom);
    CREATE INDEX pending_index ON pending USING geofence (geom);
    INSERT INTO pending TABLE plain;
$$;

CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    pairs text;
BEGIN
    EXECUTE query INTO pairs;
    RETURN coalesce(pairs, 'no rows');
EXCEPTION WHEN internal_error THEN
    -- These words depend on which geometry PostGIS met before.
    RETURN 'error: ' || regexp_replace(SQLERRM, '^.* could not be converted to GEOS', 'GEOS');
END
$$;

-- `sample` is a pattern for what PostGIS makes of `telling`, which shows that the case is as meant.
CREATE FUNCTION same_outcome(item text, sample text, condition text DEFAULT 'true',
                             telling text DEFAULT 'ST_Covers(f.geom, p.geom)',
                             routes route[] DEFAULT '{join,index scan}')
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT array_agg((f.id, p.id) ORDER BY f.id, p.id)
                   FROM probes AS p JOIN %s AS f ON %s AND ' || condition;
    indexed text;
    route route;
BEGIN
    RETURN NEXT matches(outcome(format(query, 'plain', telling)), sample, item || ': PostGIS');
    FOREACH indexed IN ARRAY '{built,pending}'::text[] LOOP
        FOREACH route IN ARRAY routes LOOP
            PERFORM require_route(route, format(query, indexed, call)) FROM calls;
            RETURN NEXT is(array_agg(call || ': ' || outcome(format(query, indexed, call))),
                           array_agg(call || ': ' || outcome(format(query, 'plain', call))),
                           format('%s: %s, %s', item, indexed, route))
            FROM calls;
        END LOOP;
        RETURN NEXT index_is_sound((indexed || '_index')::regclass, item);
    END LOOP;
END
$$;

\set mismatch '^error: .*mixed SRID'
\set pairs '^\\{'

INSERT INTO plain (geom) SELECT ST_SetSRID(star(30, 8), 4326) FROM generate_series(1, 8);
INSERT INTO probes (geom) SELECT points_in_box(ST_MakeEnvelope(0, 0, 100, 100, 3857), 40);
CALL copy_fences();
SELECT same_outcome('probes of another SRID', :'mismatch');
SELECT same_outcome('a filter removes every fence', 'no rows', 'f.srid = 3857');
SELECT same_outcome('a join condition removes every pair', 'no rows', 'f.srid = p.srid');

UPDATE probes SET geom = ST_Point(1e7, 1e7);
SELECT same_outcome('probes with no SRID, far from every fence', :'mismatch');
UPDATE probes SET geom = 'SRID=3857;LINESTRING(1e7 0, 2e7 0)';
SELECT same_outcome('lines of another SRID', :'mismatch');
UPDATE probes SET geom = 'SRID=3857;POINT EMPTY';
SELECT same_outcome('empty probes of another SRID', :'mismatch', telling => 'ST_Intersects(f.geom, p.geom)');
UPDATE probes SET geom = ST_Point('Infinity', 0, 3857);
SELECT same_outcome('infinite probes of another SRID', :'mismatch');
UPDATE probes SET geom = NULL;
SELECT same_outcome('NULL probes', 'no rows');

UPDATE probes SET geom = ST_Point(uniform(0, 100), uniform(0, 100), CASE id WHEN 33 THEN 3857 ELSE 4326 END);
CALL copy_fences();
SELECT same_outcome('one probe of another SRID', :'mismatch');
SELECT same_outcome('a filter removes that probe', :'pairs', 'p.srid = 4326');

INSERT INTO plain (geom) VALUES (ST_MakeEnvelope(0, 0, 100, 100, 3857));
CALL copy_fences();
SELECT same_outcome('both sides mixed, and joined on the SRID', :'pairs', 'f.srid = p.srid');

DELETE FROM probes WHERE srid = 3857;
SELECT same_outcome('one fence of another SRID', :'mismatch');
SELECT same_outcome('a filter removes that fence', :'pairs', 'f.srid = 4326');
SELECT same_outcome('a volatile filter removes that fence', :'pairs', 'f.srid > 4000 + random()',
                    routes => '{index scan}');
SELECT same_outcome('a subquery removes that fence', :'pairs',
                    'f.srid NOT IN (SELECT unnest(ARRAY[3857]))');

DELETE FROM plain WHERE srid = 3857;
DELETE FROM built WHERE srid = 3857;
DELETE FROM pending WHERE srid = 3857;
SELECT same_outcome('that fence is deleted', :'pairs');
VACUUM built, pending;
SELECT same_outcome('and vacuumed', :'pairs');

UPDATE plain SET geom = ST_SetSRID(geom, 3857);
UPDATE built SET geom = ST_SetSRID(geom, 3857);
UPDATE pending SET geom = ST_SetSRID(geom, 3857);
SELECT same_outcome('every fence has changed its SRID', :'mismatch');
UPDATE probes SET geom = ST_SetSRID(geom, 3857);
SELECT same_outcome('and so has every probe', :'pairs');

TRUNCATE plain, probes;
INSERT INTO plain (geom) VALUES (ST_MakeEnvelope(0, 0, 9, 9)), (raw_polygon('{0,0, 8,0, 8,8, 0,8}'));
INSERT INTO probes (geom) VALUES ('LINESTRING(1 1, 2 2)');
CALL copy_fences();
SELECT same_outcome('a ring that GEOS refuses', '^error: .*closed');
SELECT same_outcome('a filter removes that ring', :'pairs', 'f.is_valid');

\ir lib/end.sql
