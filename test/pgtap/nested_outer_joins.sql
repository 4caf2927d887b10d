-- The join among other outer joins, which the planner may reorder. From PostgreSQL 16 on, each
-- column names the joins that may have made it null, and a plan whose names disagree is refused.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;
CALL in_both('DELETE FROM points WHERE id > 150; ANALYZE points');

-- The subqueries' constants and expressions must become null with their rows.
SELECT same_rows(format('%s, %s', replace(shape, E'\n', ''), outputs), :'join', format(
    'WITH ps AS NOT MATERIALIZED (SELECT *, coalesce(kind, 9) AS mark FROM points),
          zs AS NOT MATERIALIZED (SELECT *, 7 AS mark FROM zones)
     SELECT %s FROM %s', outputs, format(shape, 'ON ST_Covers(z.geom, p.geom) AND z.id <> p.id')))
FROM unnest(ARRAY[
    'ps p LEFT JOIN zs z %s LEFT JOIN kinds k ON k.kind = z.kind',
    'ps p LEFT JOIN (zs z LEFT JOIN kinds k ON k.kind = z.kind) %s',
    'zs z LEFT JOIN (ps p LEFT JOIN kinds k ON k.kind = p.kind) %s',
    'kinds k LEFT JOIN ps p ON k.kind = p.kind LEFT JOIN zs z %s',
    'kinds k LEFT JOIN (ps p LEFT JOIN zs z %s) ON k.kind = p.kind',
    'kinds k LEFT JOIN (zs z LEFT JOIN ps p %s) ON k.kind = z.kind',
    'kinds k FULL JOIN (ps p LEFT JOIN zs z %s) ON k.kind = z.kind',
    'ps p LEFT JOIN zs z %s JOIN kinds k ON k.kind = coalesce(z.kind, 1) WHERE z.mark IS NULL OR z.id > p.mark',
    'kinds k LEFT JOIN (SELECT p.id, p.mark, coalesce(z.id, -p.id) AS either FROM ps p LEFT JOIN zs z %s) p
     ON k.kind = p.mark, LATERAL (SELECT either AS id, either + 1 AS mark) z']) AS shape,
    unnest(ARRAY['p.id AS point, z.id, k.title', 'p.mark + z.mark, z.id IS NULL AS is_alone',
                 'count(z.mark) + count(p.mark)']) AS outputs;

\ir lib/end.sql
