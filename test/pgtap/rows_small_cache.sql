-- An index that is many times the size of geofence.cache_size gives PostGIS's rows.
\ir lib/begin.sql
\ir lib/differential.sql

INSERT INTO fences (geom)
SELECT star(uniform(2, 6), 30) FROM generate_series(1, 500)
UNION ALL SELECT star(60, 30000);
INSERT INTO built SELECT id, geom FROM fences WHERE id % 8 <> 0;
CREATE INDEX built_index ON built USING geofence (geom);
INSERT INTO built SELECT id, geom FROM fences WHERE id % 8 = 0;
INSERT INTO probes (geom) SELECT points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 300);
CALL ask_postgis();

SET geofence.cache_size = '256kB';
SELECT cmp_ok(trie_bytes + edge_bytes, '>', 4 * 256 * 1024::bigint, 'the index does not fit')
FROM geofence.index_stats('built_index');
SELECT is_not_vacuous('small cache');
SELECT gives_expected('built', route, 'small cache') FROM unnest(enum_range(NULL::route)) AS route;
SELECT index_is_sound('built_index', 'small cache');

\ir lib/end.sql
