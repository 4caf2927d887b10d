-- The index scan serves the queries that are no plain join.
\ir lib/begin.sql
\ir lib/queries.sql

-- A point in two zones or more.
SELECT p.geom AS spot FROM plain.points AS p JOIN plain.zones AS z ON ST_Contains(z.geom, p.geom)
GROUP BY p.id ORDER BY count(*) DESC, p.id LIMIT 1 \gset

SELECT same_rows(item, :'scan', replace(query, '$spot', quote_literal(:'spot') || '::geometry')) FROM (VALUES
    ('one point', 'SELECT name FROM zones WHERE ST_Covers(geom, $spot)'),
    ('one point, on the left', 'SELECT * FROM zones WHERE ST_Within($spot, geom)'),
    ('one point and a filter', 'SELECT name FROM zones WHERE ST_Covers(geom, $spot) AND name LIKE ''z%'''),
    ('two conditions', 'SELECT name FROM zones WHERE ST_Covers(geom, $spot)
                        AND ST_Intersects(geom, ST_Expand($spot, 1))'),
    ('an initplan', 'SELECT name FROM zones WHERE ST_Covers(geom, (SELECT $spot))'),
    ('a correlated subquery',
     'SELECT id, (SELECT min(name) FROM zones AS z WHERE ST_Covers(z.geom, p.geom)) FROM points AS p'),
    ('a correlated subquery with filters', 'SELECT id, ARRAY(SELECT name FROM zones AS z
        WHERE ST_Covers(z.geom, p.geom) AND z.kind <> p.kind
        AND (SELECT count(*) FROM kinds AS k WHERE k.kind > z.kind) > 2 ORDER BY 1) FROM points AS p'),
    ('a hashed subplan that changes', 'SELECT k.kind, ARRAY(SELECT name FROM zones AS z
        WHERE ST_Intersects(z.geom, ST_Expand($spot, 30))
        AND z.id % 6 NOT IN (SELECT generate_series(k.kind, 4)) ORDER BY 1) FROM kinds AS k'),
    ('EXISTS under OR', 'SELECT id FROM points AS p
        WHERE kind = 1 OR EXISTS (SELECT FROM zones AS z WHERE ST_Contains(z.geom, p.geom))'),
    ('LATERAL with LIMIT', 'SELECT p.id, name FROM points AS p LEFT JOIN LATERAL (
        SELECT name FROM zones AS z WHERE ST_Covers(z.geom, p.geom) ORDER BY name LIMIT 1) AS z ON true'),
    ('FOR UPDATE', 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) FOR UPDATE'),
    ('FOR SHARE of the zones',
     'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) FOR SHARE OF z')
) AS t (item, query);

-- Each statement changes the tables of both schemas, which must then be equal.
CREATE FUNCTION same_effect(item text, pattern text, statement text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    everything text := 'SELECT p::text FROM points AS p UNION ALL SELECT z::text FROM zones AS z ORDER BY 1';
    before text[] := rows_in('plain', everything);
BEGIN
    RETURN NEXT matches(indexed_plan(statement), pattern, item || ': plan');
    CALL in_both(statement);
    RETURN NEXT ok(rows_in('indexed', everything) = rows_in('plain', everything), item || ': same rows');
    RETURN NEXT ok(rows_in('plain', everything) <> before, item || ': some changed');
END
$$;

SELECT same_effect(item, :'scan', statement) FROM (VALUES
    ('UPDATE ... FROM', 'UPDATE points AS p SET label = ''in'' FROM zones AS z WHERE ST_Covers(z.geom, p.geom)'),
    ('UPDATE with a subquery', 'UPDATE points AS p
        SET label = (SELECT max(name) FROM zones AS z WHERE ST_Covers(z.geom, p.geom))'),
    ('UPDATE of the indexed column', 'UPDATE zones AS z SET geom = ST_Translate(z.geom, 1, 1)
        FROM points AS p WHERE ST_Covers(z.geom, p.geom) AND p.kind = 1'),
    ('MERGE', 'MERGE INTO points AS p USING zones AS z ON ST_Covers(z.geom, p.geom) AND z.id % 8 = 1
        AND NOT EXISTS (SELECT FROM zones AS o WHERE o.id < z.id AND o.id % 8 = 1 AND ST_Covers(o.geom, p.geom))
        WHEN MATCHED AND p.kind = 2 THEN DELETE WHEN MATCHED THEN UPDATE SET label = name'),
    ('MERGE into the indexed table', 'MERGE INTO zones AS z USING (SELECT * FROM points WHERE id % 3 = 0) AS p
        ON ST_Covers(z.geom, p.geom)
        WHEN NOT MATCHED THEN INSERT (id, geom) VALUES (100 + p.id, ST_Expand(p.geom, 5))'),
    ('DELETE ... USING', 'DELETE FROM points AS p USING zones AS z WHERE ST_Covers(z.geom, p.geom) AND z.kind > 1'),
    ('DELETE from the indexed table', 'DELETE FROM zones AS z USING points AS p
        WHERE ST_Covers(z.geom, p.geom) AND z.id > 100 AND p.id % 2 = 0')
) AS t (item, statement);

-- A change of search_path plans a prepared statement again, for the other schema.
SET search_path = indexed, test, public;
PREPARE look_up(geometry) AS SELECT name FROM zones WHERE ST_Intersects(geom, $1);
PREPARE joined(int) AS
SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom) WHERE z.kind <> $1;

CREATE FUNCTION test.prepared(item text, spot geometry) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(item || ', a point', 'Index Scan using zones_index', format('EXECUTE look_up(%L)', spot))
    UNION ALL SELECT same_rows(item || ', a join', 'GeofenceJoin', format('EXECUTE joined(%s)', kind))
    FROM generate_series(0, 1) AS kind
$$;
CALL in_both(format('INSERT INTO zones (id, name, geom) VALUES (-1, ''new'', ST_Expand(%L::geometry, 1))', :'spot'));
SET plan_cache_mode = force_custom_plan;
SELECT prepared('a custom plan', :'spot');
SET plan_cache_mode = force_generic_plan;
SELECT prepared('a generic plan', :'spot');
SELECT same_rows('a generic plan, a line', :'scan' || '.*\$1', $$EXECUTE look_up('LINESTRING(0 0, 99 99)')$$);
SELECT same_rows('a generic plan, NULL', :'scan', 'EXECUTE look_up(NULL)', has_rows => false);

CREATE TABLE test.before AS EXECUTE look_up(:'spot');
INSERT INTO zones (id, name, geom) VALUES (-2, 'newer', ST_Expand(:'spot'::geometry, 1));
CREATE TABLE test.after AS EXECUTE look_up(:'spot');
SELECT bag_eq('TABLE after', $$TABLE before UNION ALL SELECT 'newer'$$, 'a kept plan sees a new row');
DELETE FROM zones WHERE id = -2;
RESET plan_cache_mode;

\set pairs 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
SELECT same_rows('geofence.enable_join on', :'join', :'pairs');
SET geofence.enable_join = off;
SELECT same_rows('geofence.enable_join off', '^Nested Loop.*' || :'scan', :'pairs');
RESET geofence.enable_join;

SELECT index_is_sound('zones_index', 'at the end');
\ir lib/end.sql
