-- The join with compiled expressions.
\ir lib/begin.sql
\ir lib/queries.sql
SET enable_nestloop = off;

SET jit = on;
SET jit_above_cost = 0;
SET jit_inline_above_cost = -1;
SET jit_optimize_above_cost = -1;
SELECT CASE WHEN pg_jit_available()
            THEN matches(plan::text, '"JIT"', 'expressions are compiled')
            ELSE skip('this server has no JIT provider') END
FROM analyzed('SELECT count(*) FROM indexed.points AS p JOIN indexed.zones AS z ON ST_Covers(z.geom, p.geom)') AS plan;
SELECT same_rows('JIT, ' || type, :'join', format(
    'SELECT p.id + z.id AS sum, z.ctid AS address, name FROM points AS p %s JOIN zones AS z
     ON ST_Covers(z.geom, ST_Point(lon, lat)) AND z.kind <> p.kind AND z.id > 1 AND p.id > 9', type))
FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type;
SELECT same_rows('JIT, no projection', :'join', 'SELECT z.*, label FROM points AS p JOIN zones AS z
                 ON ST_Covers(z.geom, p.geom) WHERE z.id > 1');
SET jit = off;

SELECT index_is_sound('indexed.zones_index', 'at the end');
\ir lib/end.sql
