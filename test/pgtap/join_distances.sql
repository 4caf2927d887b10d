-- The distance of ST_DWithin may come from anywhere, for either type.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET statement_timeout = '2min';

-- A unit of the plane is a hundredth of a degree, and about 1100 m.
CALL in_both($$
    DELETE FROM points WHERE id > 200;
    DELETE FROM zones WHERE id > 21;
    UPDATE zones SET geom = CASE id % 3 WHEN 0 THEN ST_Centroid(geom) WHEN 1 THEN ST_ExteriorRing(geom) ELSE geom END;
    ALTER TABLE zones ADD reach float8, ADD metres float8, ADD geog geography;
    ALTER TABLE points ADD reach float8, ADD metres float8, ADD geog geography;
    UPDATE zones SET reach = kind * 2.5, metres = kind * 2750, geog = ST_Scale(geom, 0.01, 0.01);
    UPDATE points SET reach = kind * 1.5, metres = kind * 1650, geog = ST_Scale(geom, 0.01, 0.01);
    ANALYZE zones, points$$);
CREATE INDEX zones_index_geog ON indexed.zones USING geofence (geog);

CREATE TABLE types (type text, arguments text, reach text, unit float8);
INSERT INTO types VALUES
    ('geometry', 'z.geom, p.geom', 'reach', 1), ('geometry', 'p.geom, z.geom', 'reach', 1),
    ('geography', 'z.geog, p.geog', 'metres', 1100), ('geography', 'p.geog, z.geog', 'metres', 1100);

-- In a distance, %1$s is a column that either table has, and %2$s is the unit.
CREATE TABLE sources (source text, distance text, of_zones boolean);
INSERT INTO sources VALUES
    ('a constant', '4 * %2$s', false),
    ('an initplan', '(SELECT max(kind) * %2$s FROM kinds)', false),
    ('a column of the points', 'p.%1$s', false),
    ('an expression of the points', '(p.id %% 9) * %2$s', false),
    ('a column of the zones', 'z.%1$s', true),
    ('an expression of the zones', 'coalesce(z.%1$s, %2$s) / 2 + z.id', true);

CREATE VIEW conditions AS
SELECT *, format('ST_DWithin(%s, %s)', arguments, format(distance, reach, unit)) AS condition
FROM types, sources;

\set pairs 'SELECT p.id, name FROM points AS p JOIN zones AS z ON '

SET enable_nestloop = off;
SELECT same_rows(format('%s, %s', join_type, condition),
                 'GeofenceJoin.*Join Type: ' || join_type || '\n\s*Index Name', format(query, condition))
FROM conditions, (VALUES
    ('Inner', :'pairs' || '%s'),
    ('Left', 'SELECT p.id, name FROM points AS p LEFT JOIN zones AS z ON %s'),
    ('Right', 'SELECT p.id, name FROM zones AS z LEFT JOIN points AS p ON %s AND p.id < 30'),
    ('Semi', 'SELECT id FROM points AS p WHERE EXISTS (SELECT FROM zones AS z WHERE %s)'),
    ('Right Semi', 'SELECT id FROM zones AS z WHERE EXISTS (SELECT FROM points AS p WHERE %s)'),
    ('Anti', 'SELECT id FROM points AS p WHERE NOT EXISTS (SELECT FROM zones AS z WHERE %s)'),
    ('Right Anti', 'SELECT id FROM zones AS z WHERE NOT EXISTS (SELECT FROM points AS p WHERE %s)')
) AS joins (join_type, query)
WHERE join_type = 'Inner' OR (source ~ 'column' AND arguments LIKE 'z%');

SELECT same_rows(format('a distance of both tables, (%s)', arguments), 'Filter: st_dwithin',
                 format('%s ST_DWithin(%s, z.%3$s + p.%3$s)', :'pairs', arguments, reach))
FROM types WHERE arguments LIKE 'z%';

SELECT same_rows('use_spheroid from a column', 'Filter: st_dwithin',
                 :'pairs' || 'ST_DWithin(z.geog, p.geog, 9000, p.kind > 2)');

-- The distances grow and shrink from one scan to the next.
SELECT same_rows(format('rescans, %s, (%s)', distance, arguments), 'SubPlan.*' || :'join', format(
    'SELECT k.kind, (SELECT sum(p.id * z.id) FROM points AS p JOIN zones AS z ON ST_DWithin(%s, %s))
     FROM (VALUES (1), (3), (NULL), (0), (2)) AS k (kind)', arguments, format(distance, reach, unit)))
FROM types, unnest(ARRAY['k.kind * %2$s', 'k.kind * z.%1$s', 'k.kind * p.%1$s']) AS distance
WHERE arguments LIKE 'z%';

-- Geography takes a negative distance without an error. Beyond 1e45 m PostGIS reads a variable that
-- it has not set, so there the answer is known instead.
SELECT same_rows(format('odd distances, %s', condition), :'join', :'pairs' || condition)
FROM unnest('{z,p}'::text[]) AS side, types, format(
    $$ST_DWithin(%s, ('{0,NaN,2.1e7,5e-324,NULL,%s}'::float8[])[%s.id %% 8 + 1])$$,
    arguments, CASE type WHEN 'geography' THEN '-1,1e31,1e44' ELSE '1,1e300,Infinity' END, side) AS condition
WHERE arguments LIKE 'z%';
SELECT is(rows_in('indexed', 'SELECT count(*) FROM points AS p JOIN zones AS z ON ST_DWithin(z.geog, p.geog, ' || far || ')'),
          rows_in('plain', 'SELECT count(*) FROM points AS p, zones AS z WHERE NOT ST_IsEmpty(z.geom) AND NOT ST_IsEmpty(p.geom)'),
          'everything is within ' || far)
FROM unnest(ARRAY['1e300', '''Infinity''']) AS far;

SELECT throws_like(format('SELECT rows_in(%L, %L)', schema, :'pairs' || condition),
                   'Tolerance cannot be less than zero%', format('%s: %s', schema, condition))
FROM unnest('{plain,indexed}'::text[]) AS schema,
    unnest(ARRAY['ST_DWithin(z.geom, p.geom, z.reach - 1)', 'ST_DWithin(z.geom, p.geom, p.reach - 1)']) AS condition;

-- A distance that a filter keeps from the call raises nothing.
SELECT same_rows('an error that a join condition keeps off', '^(?!.*GeofenceJoin)',
                 :'pairs' || 'z.kind = p.kind + 1 AND ST_DWithin(z.geom, p.geom, 20 / z.reach)');
SELECT same_rows('filtered out: ' || condition, :'join', :'pairs' || condition)
FROM unnest(ARRAY['ST_DWithin(z.geom, p.geom, z.reach - 1) AND z.reach > 1',
                  'ST_DWithin(z.geom, p.geom, 9 / z.reach) AND z.reach > 0',
                  'ST_DWithin(z.geom, p.geom, 9 / p.reach) AND p.reach > 0']) AS condition;

SET plan_cache_mode = force_generic_plan;
SET search_path = indexed, test, public;
PREPARE geometry_join (float8) AS :pairs ST_DWithin(z.geom, p.geom, $1);
PREPARE geography_join (float8) AS :pairs ST_DWithin(p.geog, z.geog, $1);
SET search_path = test, public;

CREATE VIEW executions (prepared, literal) AS
SELECT format('EXECUTE geometry_join(%s)', distance), format('ST_DWithin(z.geom, p.geom, %s)', distance)
FROM unnest('{5,0.5,20}'::float8[]) AS distance
UNION ALL
SELECT format('EXECUTE geography_join(%s)', distance), format('ST_DWithin(p.geog, z.geog, %s)', distance)
FROM unnest('{9000,700,20000}'::float8[]) AS distance;

CREATE FUNCTION generic_plans(pattern text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT unnest(ARRAY[
        matches(indexed_plan(prepared), pattern || '.*\$1', prepared || ': plan'),
        is(ARRAY(SELECT unnest(rows_in('indexed', prepared)) ORDER BY 1),
           nullif(ARRAY(SELECT unnest(rows_in('plain', 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ' || literal))
                        ORDER BY 1), '{}'), prepared || ': rows')])
    FROM executions
$$;
SELECT generic_plans(:'join');

RESET enable_nestloop;
SET enable_seqscan = off;
SET geofence.enable_join = off;
DISCARD PLANS;
SELECT generic_plans(:'scan');

-- An index scan can read a column of its own table, but not work out an expression.
SELECT same_rows('no join node, ' || condition,
                 CASE WHEN source = 'an expression of the zones' THEN 'Join Filter: st_dwithin'
                      ELSE :'scan' || '.*Index Cond' END, :'pairs' || condition)
FROM conditions;

CALL in_both($$
    ALTER TABLE zones ADD r2 smallint, ADD r4 int, ADD r8 bigint, ADD rf real, ADD rn numeric(5, 2);
    UPDATE zones SET r2 = kind * 3, r4 = id, r8 = id % 7, rf = id / 3.0, rn = id / 1.7;
    INSERT INTO zones (id, name, geom, r4) VALUES (99, 'at hand', 'POINT(41 60)', 2)$$);
SELECT same_rows('a column ' || name, :'scan' || '.*Index Cond', :'pairs' || format('ST_DWithin(z.geom, p.geom, z.%s)', name))
FROM unnest('{r2,r4,r8,rf,rn}'::text[]) AS name;
SELECT same_rows('a single look-up', :'scan' || '.*Index Cond',
                 'SELECT name FROM zones WHERE ST_DWithin(geom, ''POINT(40 60)'', r4)');

-- The operator tells nothing of a column that the user may not read, and a view of it still works.
CREATE ROLE distance_reader;
GRANT USAGE ON SCHEMA indexed, plain, test TO distance_reader;
GRANT SELECT (id, geom) ON indexed.zones TO distance_reader;
CREATE VIEW near_centre AS SELECT id FROM indexed.zones WHERE ST_DWithin(geom, 'POINT(40 60)', r4);
GRANT SELECT ON near_centre TO distance_reader;
SELECT attnum AS r4 FROM pg_attribute WHERE attrelid = 'indexed.zones'::regclass AND attname = 'r4' \gset
SELECT count(geom) AS all_rows, count(*) FILTER (WHERE ST_DWithin(geom, 'POINT(40 60)', r4)) AS near_rows
FROM plain.zones \gset
\set by_operator 'SELECT count(*) AS found FROM indexed.zones WHERE geom OPERATOR(geofence.~<>) '
\set by_operator :by_operator 'ROW(''POINT(40 60)'', 0, true, ' :r4 ')::geofence._geometry_reach'
:by_operator \gset owner_
SET ROLE distance_reader;
:by_operator \gset reader_
SELECT count(*) AS through_view FROM near_centre \gset
RESET ROLE;
SELECT is(ARRAY[:owner_found, :reader_found, :through_view], ARRAY[:near_rows, :all_rows, :near_rows],
          'rows for the owner, for a reader by the operator, and for a reader through the view');
SELECT cmp_ok(:near_rows, '<', :all_rows, 'and those differ');
DROP OWNED BY distance_reader;
DROP ROLE distance_reader;

SELECT index_is_sound(index, 'at the end')
FROM unnest('{indexed.zones_index,indexed.zones_index_geog}'::regclass[]) AS index;
\ir lib/end.sql
