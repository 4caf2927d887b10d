-- The join works above, below and beside other plan nodes, and when it is run again.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;
\set pairs 'points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'

SELECT same_rows(format('rescans, %s, %s', type, item), 'SubPlan.*' || :'join', format(
    'SELECT k.kind, (SELECT (count(*), sum(p.id), sum(z.id))::text FROM points AS p %s JOIN zones AS z ON %s)
     FROM kinds AS k', type, condition))
FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type, (VALUES
    ('a parameter for the points', 'ST_Covers(z.geom, p.geom) AND p.kind = k.kind'),
    ('a parameter for the zones', 'ST_Covers(z.geom, p.geom) AND z.kind = k.kind'),
    ('a parameter in the join condition', 'ST_Covers(z.geom, p.geom) AND z.kind + p.kind > k.kind'),
    ('a parameter in the probe', 'ST_Covers(z.geom, ST_Point(lon + 9 * k.kind, lat))'),
    ('a parameter in a hashed subplan', 'ST_Covers(z.geom, p.geom)
        AND z.id % 6 NOT IN (SELECT generate_series(k.kind, 4))'),
    ('a parameter in an initplan', 'ST_Covers(z.geom, p.geom)
        AND z.kind <= (SELECT count(*) FROM kinds AS o WHERE o.kind > k.kind)')
) AS t (item, condition);

SELECT same_rows(item, :'join', query) FROM (VALUES
    ('rescans of a semi join', 'SELECT k.kind, ARRAY(SELECT id FROM zones AS z WHERE EXISTS (
        SELECT FROM points AS p WHERE ST_Covers(z.geom, p.geom) AND p.id % 99 = k.kind) ORDER BY 1) FROM kinds AS k'),
    ('rescans of an anti join', 'SELECT k.kind, ARRAY(SELECT id FROM zones AS z WHERE NOT EXISTS (
        SELECT FROM points AS p WHERE ST_Covers(z.geom, p.geom) AND p.id % 99 = k.kind) ORDER BY 1) FROM kinds AS k'),
    ('rescans that stop early', 'SELECT k.kind, (SELECT p.id FROM ' || :'pairs' || '
        WHERE z.kind = k.kind ORDER BY p.id LIMIT 1) FROM kinds AS k'),
    ('rescans with a parameter in a column of the zones', 'SELECT k.kind, (SELECT sum(mark) FROM points AS p
        LEFT JOIN (SELECT geom, coalesce(kind, 9) * k.kind AS mark FROM zones) AS z
        ON ST_Covers(z.geom, p.geom)) FROM kinds AS k'),
    ('rescans with a one-time filter on the zones', 'SELECT k.kind, (SELECT count(name) FROM points AS p
        LEFT JOIN (SELECT * FROM zones WHERE k.kind % 2 = 1) AS z ON ST_Covers(z.geom, p.geom)) FROM kinds AS k'),
    ('LATERAL', 'SELECT title, found.* FROM kinds AS k, LATERAL (SELECT p.id, name FROM ' || :'pairs' || '
        WHERE z.kind = k.kind AND p.kind <> k.kind OFFSET 0) AS found'),
    ('LATERAL probes', 'SELECT p.id, step, name FROM points AS p, generate_series(0, p.kind) AS step, zones AS z
        WHERE ST_Covers(z.geom, ST_Point(lon + step, lat))'),
    ('a subplan in the join condition', 'SELECT p.id, name FROM ' || :'pairs' || '
        AND (SELECT count(*) FROM kinds AS k WHERE k.kind > p.kind + z.kind) > 1'),
    ('a subplan in the probe', 'SELECT p.id, name FROM points AS p JOIN zones AS z
        ON ST_Covers(z.geom, (SELECT ST_Point(lon + k.kind, lat) FROM kinds AS k WHERE k.kind = p.kind))'),
    ('a self join', 'SELECT a.id, b.name FROM zones AS a JOIN zones AS b ON ST_Intersects(a.geom, b.geom)'),
    ('a self join on a point', 'SELECT a.id, b.name FROM zones AS a LEFT JOIN zones AS b
        ON ST_Contains(b.geom, ST_Centroid(a.geom)) AND a.id <> b.id'),
    ('a third table joined to the points', 'SELECT p.id, name, title FROM ' || :'pairs' || '
        JOIN kinds AS k ON k.kind = p.kind'),
    ('a third table joined to the zones', 'SELECT p.id, name, title FROM ' || :'pairs' || '
        LEFT JOIN kinds AS k ON k.kind = z.kind'),
    ('an outer join above', 'SELECT p.id, name, title FROM kinds AS k LEFT JOIN (' || :'pairs' || ')
        ON k.kind = z.kind'),
    ('a probe from two tables', 'SELECT p.id, name, title FROM points AS p LEFT JOIN kinds AS k USING (kind)
        JOIN zones AS z ON ST_Covers(z.geom, ST_Point(lon + coalesce(k.kind, 9), lat))'),
    ('GROUP BY', 'SELECT name, count(*), min(label) FROM ' || :'pairs' || ' GROUP BY ROLLUP (name)'),
    ('in a CTE', 'WITH found AS MATERIALIZED (SELECT p.id, name FROM ' || :'pairs' || ')
        SELECT a.id, a.name, b.name AS other FROM found AS a JOIN found AS b USING (id)'),
    ('over a CTE', 'WITH p AS MATERIALIZED (SELECT (id, label) AS pair, geom FROM points)
        SELECT (pair).f2, name FROM p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'),
    ('in a recursive CTE', 'WITH RECURSIVE walk AS (SELECT 0 AS step, geom FROM points WHERE id < 40
        UNION ALL SELECT step + 1, ST_Translate(w.geom, z.id % 5, 3)
        FROM walk AS w JOIN zones AS z ON ST_Covers(z.geom, w.geom) WHERE step < 3) TABLE walk'),
    ('INSERT ... SELECT', 'WITH added AS (INSERT INTO kinds SELECT p.id, name FROM ' || :'pairs' || '
        RETURNING *) TABLE added'),
    ('INSERT into the indexed table', 'WITH added AS (INSERT INTO zones (id, name, geom)
        SELECT 100 * p.id + z.id, name, ST_Expand(p.geom, 9) FROM ' || :'pairs' || ' RETURNING id, name)
        TABLE added'),
    ('in a subquery of an UPDATE', 'WITH changed AS (UPDATE zones SET kind = n, geom = ST_Expand(geom, 5)
        FROM (SELECT z.id, count(*) AS n FROM ' || :'pairs' || ' GROUP BY 1) AS c WHERE c.id = zones.id
        RETURNING zones.id, kind) TABLE changed')
) AS t (item, query);

SELECT same_rows('two spatial joins', :'join' || '.*' || :'join',
    'SELECT p.id, z.name, next.name AS next FROM ' || :'pairs' || '
     LEFT JOIN zones AS next ON ST_Covers(next.geom, ST_Point(lon + z.id, lat))');

SET enable_material = off;
SELECT same_rows('rescans with no parameter', 'Nested Loop.*' || :'join',
    'SELECT k.kind, p.id, name FROM kinds AS k LEFT JOIN (' || :'pairs' || ') ON k.kind < z.kind - p.kind');
RESET enable_material;

SET enable_hashjoin = off;
SELECT same_rows('under a merge join', 'Merge .*Join.*' || :'join',
    'SELECT k.kind, p.id, name FROM (SELECT kind / 2 + 1 AS kind FROM kinds) AS k
     LEFT JOIN (' || :'pairs' || ') ON k.kind = p.id');
RESET enable_hashjoin;

SELECT same_rows('ORDER BY', 'Sort.*' || :'join',
    'SELECT label, name FROM ' || :'pairs' || ' ORDER BY name DESC, label', in_order => true);
SET enable_sort = off;
SELECT same_rows('the order of the probes, ' || type, '^Limit\n[^\n]*\n *->  ' || :'join',
    format('SELECT p.id FROM points AS p %s JOIN zones AS z ON ST_Covers(z.geom, p.geom)
            ORDER BY p.id DESC LIMIT 700 OFFSET 3', type), in_order => true)
FROM unnest('{INNER,LEFT}'::text[]) AS type;
SELECT same_rows('no order where zones are kept', 'Sort.*' || :'join',
    'SELECT p.id FROM points AS p RIGHT JOIN zones AS z ON ST_Covers(z.geom, p.geom)
     ORDER BY p.id DESC', in_order => true);
RESET enable_sort;
SELECT cmp_ok((analyzed_join('SELECT p.id FROM ' || :'pairs' || ' LIMIT 1')->'Probes')::int, '<', 100,
              'LIMIT 1 reads few probes');

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
