-- Runs a query in two schemas with the same tables. Only "indexed" has geofence indexes.
\ir shapes.sql

CREATE SCHEMA indexed;
CREATE SCHEMA plain;

-- Zones overlap, leave gaps, and do not all hold a point. Some rows of each table have no geometry.
CREATE TABLE plain.zones (id int PRIMARY KEY, gone text, kind int, name text, geom geometry);
CREATE TABLE plain.points (gone int, id int PRIMARY KEY, kind int, lon float8, lat float8, label text,
                           geom geometry);
CREATE TABLE plain.kinds (kind int, title text);
INSERT INTO plain.zones
SELECT i, 'gone', nullif(i % 5, 4), 'zone ' || i,
    CASE WHEN i % 10 = 0 THEN star(200, 200, 9, 5) WHEN i % 13 <> 0 THEN star(uniform(8, 22), 4 + i) END
FROM generate_series(1, 40) AS i;
INSERT INTO plain.points
SELECT 0, i, nullif(i % 7, 6), ST_X(geom), ST_Y(geom), nullif('point ' || i % 50, 'point 0'), geom
FROM (SELECT row_number() OVER (ORDER BY random()), geom
      FROM (SELECT points_in_box(ST_MakeEnvelope(-10, -10, 110, 110), 1400)
            UNION ALL SELECT points_on_edges(geom, 2) FROM plain.zones WHERE id % 10 <> 0
            UNION ALL SELECT NULL FROM generate_series(1, 30)) AS any_point (geom)) AS p (i, geom);
INSERT INTO plain.kinds SELECT i, 'kind ' || i FROM generate_series(0, 5) AS i;

CREATE TABLE indexed.zones (LIKE plain.zones INCLUDING ALL);
CREATE TABLE indexed.points (LIKE plain.points INCLUDING ALL);
CREATE TABLE indexed.kinds AS TABLE plain.kinds;
INSERT INTO indexed.zones TABLE plain.zones;
INSERT INTO indexed.points TABLE plain.points;
CREATE INDEX zones_index ON indexed.zones USING geofence (geom);
ANALYZE plain.zones, plain.points, plain.kinds, indexed.zones, indexed.points, indexed.kinds;

CREATE PROCEDURE in_both(statements text) LANGUAGE plpgsql SET search_path = '' AS $$
BEGIN
    SET LOCAL search_path = plain, test, public;
    EXECUTE statements;
    SET LOCAL search_path = indexed, test, public;
    EXECUTE statements;
END
$$;

-- Patterns for plans.
\set join 'Custom Scan \\(GeofenceJoin\\)'
\set scan 'Index Scan using zones_index'

-- Its rows as text, in the order that they came. A query may be parallel only if it runs to its
-- end in one go, as it does here. Whatever it changes is rolled back.
CREATE FUNCTION rows_in(schema text, query text) RETURNS text[] LANGUAGE plpgsql
SET search_path = '' AS $$
DECLARE
    found text[];
BEGIN
    PERFORM set_config('search_path', schema || ', test, public', true);
    EXECUTE 'CREATE TEMP TABLE result AS ' || query;
    EXECUTE 'SELECT ARRAY(SELECT result::text FROM result)' INTO found;
    RAISE transaction_rollback;
EXCEPTION WHEN transaction_rollback THEN
    RETURN found;
END
$$;

CREATE FUNCTION indexed_plan(query text) RETURNS text LANGUAGE sql
SET search_path = indexed, test, public RETURN plan_of(query);

-- Two tests: the plan matches the pattern, and there are rows, the same in both schemas.
CREATE FUNCTION same_rows(item text, pattern text, query text, in_order boolean DEFAULT false,
                          has_rows boolean DEFAULT true)
RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    got text[];
    wanted text[];
BEGIN
    RETURN NEXT matches(indexed_plan(query), pattern, item || ': plan');
    got := rows_in('indexed', query);
    wanted := rows_in('plain', query);
    IF NOT in_order THEN
        got := ARRAY(SELECT unnest(got) ORDER BY 1);
        wanted := ARRAY(SELECT unnest(wanted) ORDER BY 1);
    END IF;
    RETURN NEXT ok(got = wanted AND (cardinality(wanted) > 0) = has_rows,
                   format('%s: %s rows for %s', item, cardinality(got), cardinality(wanted)))
        || coalesce((SELECT E'\n' || diag(format('%s for %s', left(g, 200), left(w, 200)))
                     FROM unnest(got, wanted) AS pair (g, w) WHERE g IS DISTINCT FROM w LIMIT 1), '');
END
$$;

CREATE FUNCTION analyzed_join(query text) RETURNS jsonb LANGUAGE sql
SET search_path = indexed, test, public RETURN join_node(query);
