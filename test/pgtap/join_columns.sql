-- The join carries every kind of column, from either side.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

-- For an inner join, and for an outer join each way.
CREATE FUNCTION carries(item text, columns text, points text DEFAULT 'points', zones text DEFAULT 'zones')
RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(item || ', ' || type, 'GeofenceJoin', format(
        'SELECT %s FROM %s AS p %s JOIN %s AS z ON ST_Covers(z.geom, p.geom)', columns, points, type, zones))
    FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type
$$;

SELECT carries('no column', 'count(*)');
SELECT carries('every column', '(p.*, z.*)::text');
SELECT carries('a column twice', 'p.id AS a, name AS b, p.id AS c, name AS d');
SELECT carries('both geometries', 'p.geom AS a, z.geom AS b');
SELECT carries('expressions', 'p.id + z.id AS sum, label || name AS text, 7 AS constant');
SELECT carries('whole rows', 'p, z');
SELECT carries('system columns', 'p.ctid AS a, z.ctid AS b, p.tableoid = ''points''::regclass AS c,
                                  z.tableoid = ''zones''::regclass AS d, age(z.xmin) > 0 AS e');
SELECT carries('placeholders', 'p.id, one, known, two, filled',
               '(SELECT *, 1 AS one, coalesce(label, ''?'') AS known FROM points)',
               '(SELECT *, 2 AS two, coalesce(kind, -1) AS filled FROM zones)');
SELECT carries('subplans in placeholders', 'p.id, p.title AS a, z.title AS b',
               '(SELECT *, (SELECT title FROM kinds AS k WHERE k.kind = points.kind) FROM points)',
               '(SELECT *, (SELECT title FROM kinds AS k WHERE k.kind = zones.kind) FROM zones)');
SELECT carries('subplans and initplans', 'p.id, (SELECT count(*) FROM kinds) AS a,
               (SELECT title FROM kinds AS k WHERE k.kind = p.kind + z.kind) AS b');
SELECT carries('a set-returning function', 'p.id, generate_series(0, z.kind)');
SELECT carries('a window function', 'p.id, z.id AS z, count(*) OVER (PARTITION BY name)');
SELECT carries('a probe that is a placeholder', 'p.id, name, p.geom',
               '(SELECT id, coalesce(geom, ST_Point(50, 50)) AS geom FROM points)');
SELECT carries('fields of a record from a subquery', '(p.pair).f1, (p.pair).f2, name',
               '(SELECT (id, label) AS pair, geom FROM points OFFSET 0)');
SELECT carries('the whole row of a subquery', 'p::text, name', '(SELECT id, geom FROM points OFFSET 0)');
SELECT carries('probes from a function', 'p.geom, name', 'ST_DumpPoints(ST_Segmentize(
               ''LINESTRING(0 0, 99 99, 0 99)''::geometry, 3))');
SELECT carries('probes from groups', 'p.ids, name',
               '(SELECT array_agg(id ORDER BY id) AS ids, ST_Point(min(lon), max(lat) - id % 90) AS geom
                 FROM points GROUP BY id % 90)');

CALL in_both('ALTER TABLE zones DROP gone, ADD late text DEFAULT ''z'';
              ALTER TABLE points DROP gone, ADD later numeric DEFAULT 1.5');
SELECT carries('dropped and added columns', 'p.id, late, later, label, name');
SELECT carries('whole rows with dropped columns', 'p, z');

-- A batch of such rows ends early, and the zones' columns overflow the cache.
CALL in_both($$
    UPDATE points SET label = (SELECT string_agg(md5(id || '/' || i), '') FROM generate_series(1, 55) AS i);
    UPDATE points SET label = repeat(label, 40) WHERE id % 100 = 0;
    UPDATE zones SET name = (SELECT string_agg(md5(id || '/' || i), '') FROM generate_series(1, 20 * id) AS i)$$);
SET geofence.cache_size = '256kB';
SELECT carries('wide rows', 'md5(label) AS a, md5(name) AS b');
SELECT carries('wide computed rows', 'md5(p.wide) AS a, md5(z.wide) AS b',
               '(SELECT geom, repeat(label, 3) AS wide FROM points OFFSET 0)',
               '(SELECT geom, coalesce(name || '''', '''') AS wide FROM zones)');

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
