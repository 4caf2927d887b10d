-- Every type of join, with either table kept, and with every kind of condition.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;
SET enable_hashjoin = off;
SET enable_mergejoin = off;

CREATE TABLE joins (type text, query text);
INSERT INTO joins VALUES
    ('Inner', 'SELECT p.id, label, name FROM points AS p JOIN zones AS z ON %s'),
    ('Left', 'SELECT p.id, label, name FROM points AS p LEFT JOIN zones AS z ON %s'),
    ('Right', 'SELECT p.id, label, name FROM zones AS z LEFT JOIN points AS p ON %s'),
    ('Semi', 'SELECT id, label FROM points AS p WHERE EXISTS (SELECT FROM zones AS z WHERE %s)'),
    ('Right Semi', 'SELECT id, name FROM zones AS z WHERE EXISTS (SELECT FROM points AS p WHERE %s)'),
    ('Anti', 'SELECT id, label FROM points AS p WHERE NOT EXISTS (SELECT FROM zones AS z WHERE %s)'),
    ('Right Anti', 'SELECT id, name FROM zones AS z WHERE NOT EXISTS (SELECT FROM points AS p WHERE %s)');

CREATE FUNCTION each_type(item text, condition text) RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(type || ', ' || item, 'GeofenceJoin.*Join Type: ' || type || '\n\s*Index Name',
                     format(query, condition))
    FROM joins
$$;

SELECT each_type(item, 'ST_Covers(z.geom, p.geom)' || coalesce(' AND ' || condition, ''))
FROM (VALUES
    ('no other condition', NULL),
    ('a filter on the points', 'p.kind < 3'),
    ('a filter on the zones', 'z.kind < 3'),
    ('filters on both', 'p.label LIKE ''%1%'' AND z.name NOT LIKE ''%3'''),
    ('an equality', 'p.kind = z.kind'),
    ('an inequality', 'p.id % 40 < z.id'),
    ('a disjunction', '(p.kind = 1 OR z.kind IS NULL)'),
    ('two spatial conditions', 'ST_Intersects(ST_Point(p.lon + 5, p.lat), z.geom)'),
    ('an initplan on each side', 'z.kind < (SELECT max(kind) - 2 FROM kinds)
                                  AND p.kind > (SELECT min(kind) FROM kinds)'),
    ('a subplan on the zones', '(SELECT count(*) FROM kinds AS k WHERE k.kind > z.kind) > 2'),
    ('a hashed subplan on the zones', 'z.kind NOT IN (SELECT kind FROM kinds WHERE kind > 1)')
) AS t (item, condition);

SELECT each_type('computed probes', 'ST_Within(ST_Point(p.lon, p.lat), z.geom)');
SELECT each_type('probes of mixed types',
                 'ST_Intersects(z.geom, CASE p.kind WHEN 1 THEN ST_Expand(p.geom, 2) ELSE p.geom END)');

-- The names do not fit, so the join forgets the zones that it has met.
SET geofence.cache_size = '256kB';
CALL in_both('ALTER TABLE zones ALTER name SET STORAGE plain;
              UPDATE zones SET name = name || repeat(''.'', 5000)');
SELECT each_type('a small cache', 'ST_Covers(z.geom, p.geom)');
CALL in_both('UPDATE zones SET name = rtrim(name, ''.'')');
RESET geofence.cache_size;

CALL in_both('UPDATE zones SET kind = kind + 1 WHERE id % 2 = 0; DELETE FROM zones WHERE id % 7 = 0');
SELECT each_type('updated and deleted zones', 'ST_Covers(z.geom, p.geom) AND z.kind > 1');

SELECT same_rows(format('%s WHERE %s', type, condition), :'join',
                 format(query, 'ST_Covers(z.geom, p.geom)') || ' WHERE ' || condition)
FROM joins, unnest(ARRAY['z.name IS NULL OR p.label IS NULL', 'p.kind IS DISTINCT FROM z.kind',
                         'coalesce(z.kind, 1) = coalesce(p.kind, 1)']) AS condition
WHERE type IN ('Left', 'Right');

SELECT same_rows(item, :'join', query) FROM (VALUES
    ('an anti join written with IS NULL',
     'SELECT p.id FROM points AS p LEFT JOIN zones AS z ON ST_Covers(z.geom, p.geom) WHERE z.geom IS NULL'),
    ('RIGHT JOIN', 'SELECT p.id, name FROM points AS p RIGHT JOIN zones AS z ON ST_Covers(z.geom, p.geom)'),
    ('a spatial condition in ON and another in WHERE',
     'SELECT p.id, name FROM points AS p LEFT JOIN zones AS z ON ST_Covers(z.geom, p.geom)
      WHERE ST_Covers(z.geom, ST_Point(lon + 4, lat)) IS NOT FALSE'),
    ('a constant probe in ON',
     $$SELECT k.kind, name FROM zones AS z LEFT JOIN kinds AS k
       ON ST_Intersects(z.geom, 'LINESTRING(0 0, 99 99)'::geometry)$$),
    ('no points', 'SELECT name, label FROM zones AS z LEFT JOIN points AS p
                   ON ST_Covers(z.geom, p.geom) AND p.lon > 999'),
    ('no zones', 'SELECT p.id, name FROM points AS p LEFT JOIN zones AS z
                  ON ST_Covers(z.geom, p.geom) AND z.kind > 999')
) AS t (item, query);

-- A join that has a one-time filter is left to PostgreSQL, and the index scan serves where it can.
SELECT same_rows(format('%s, a one-time filter that is %s', type, passes),
                 CASE type WHEN 'Right Semi' THEN 'One-Time Filter' ELSE 'zones_index' END,
                 format(query, format('ST_Covers(z.geom, p.geom) AND (now() > ''2000-01-01'') = %L', passes)),
                 has_rows => passes OR type !~ 'Inner|Semi')
FROM joins, unnest('{true,false}'::boolean[]) AS passes;

-- PostgreSQL 17 makes this one a condition of the join.
SELECT same_rows(format('a one-time filter under the join that is %s', passes), :'join' || '.*Filter: [^\n]*now',
                 format('SELECT p.id, name FROM points AS p
                         LEFT JOIN (SELECT * FROM zones WHERE (now() > ''2000-01-01'') = %L) AS z
                         ON ST_Covers(z.geom, p.geom)', passes))
FROM unnest('{true,false}'::boolean[]) AS passes;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
