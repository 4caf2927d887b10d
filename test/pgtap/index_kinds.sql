-- Indexes on an expression, on some of the rows, and on partitions serve the queries that they can.
\ir lib/begin.sql
\ir lib/queries.sql
DROP INDEX indexed.zones_index;

CREATE FUNCTION each_join(item text, pattern text, condition text, zones text DEFAULT 'zones')
RETURNS SETOF text LANGUAGE sql AS $$
    SELECT same_rows(item || ', ' || type, pattern,
                     format('SELECT p.id, name FROM points AS p %s JOIN %s AS z ON %s', type, zones, condition))
    FROM unnest('{INNER,LEFT,RIGHT}'::text[]) AS type
$$;

CREATE INDEX boxes ON indexed.zones USING geofence (ST_Envelope(geom));
SELECT each_join('an expression', :'join', 'ST_Covers(ST_Envelope(z.geom), p.geom)');
SELECT each_join('an expression, rechecked', :'join', 'ST_Covers(ST_Envelope(z.geom), ST_Expand(p.geom, 1))');
SELECT each_join('not that expression', '^(?!.*boxes)', 'ST_Covers(z.geom, p.geom)');
SELECT same_rows('an expression, one look-up', 'Index Scan using boxes',
                 'SELECT name FROM zones WHERE ST_Covers(ST_Envelope(geom), (SELECT ST_Centroid(geom)
                                                                             FROM zones WHERE id = 1))');
SELECT index_is_sound('indexed.boxes', 'an expression');
DROP INDEX indexed.boxes;

CREATE INDEX some_rows ON indexed.zones USING geofence (geom) WHERE kind < 2;
SELECT each_join('a partial index', :'join', 'ST_Covers(z.geom, p.geom)', '(SELECT * FROM zones WHERE kind < 2)');
SELECT each_join('rows beyond it', '^(?!.*some_rows)', 'ST_Covers(z.geom, p.geom) AND z.kind < 3');
SELECT index_is_sound('indexed.some_rows', 'a partial index');

CALL in_both('
    CREATE TABLE parts (LIKE zones) PARTITION BY RANGE (id);
    CREATE TABLE parts_1 PARTITION OF parts FOR VALUES FROM (0) TO (20);
    CREATE TABLE parts_2 (geom geometry, name text, kind int, gone text, id int NOT NULL);
    ALTER TABLE parts ATTACH PARTITION parts_2 DEFAULT;
    INSERT INTO parts TABLE zones;
    ANALYZE parts');
CREATE INDEX ON indexed.parts USING geofence (geom);
SELECT same_rows('partitioned zones, ' || type, 'Index Scan using parts_1.*Index Scan using parts_2',
                 format('SELECT p.id, name FROM points AS p %s JOIN parts AS z ON ST_Covers(z.geom, p.geom)', type))
FROM unnest('{INNER,LEFT}'::text[]) AS type;
SELECT index_is_sound('indexed.parts_2_geom_idx', 'a partition');

\ir lib/end.sql
