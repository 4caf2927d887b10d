-- Copies "fences", which has at most 128 rows, into three tables, and empties "probes".
--   built    was indexed after its rows came.
--   pending  was indexed before, so that they are all in the log.
--   merged   has them in a built segment, a merged one and the log. It also has deleted copies,
--            some of which VACUUM has marked dead, and old versions that UPDATE left.
DROP INDEX IF EXISTS built_index, pending_index, merged_index;
TRUNCATE built, pending, merged, probes;

INSERT INTO built SELECT id, geom FROM fences;
CREATE INDEX built_index ON built USING geofence (geom);

CREATE INDEX pending_index ON pending USING geofence (geom);
INSERT INTO pending SELECT id, geom FROM fences;

INSERT INTO merged SELECT -id, geom FROM fences;
INSERT INTO merged SELECT id, geom FROM fences WHERE id % 4 = 0;
CALL pad_merged();
CREATE INDEX merged_index ON merged USING geofence (geom);
INSERT INTO merged SELECT id, geom FROM fences WHERE id % 4 = 1;
VACUUM merged;
INSERT INTO merged SELECT id, geom FROM fences WHERE id % 4 = 2;
DELETE FROM merged WHERE id < 0 AND id % 2 = 0;
VACUUM (INDEX_CLEANUP on) merged;
INSERT INTO merged SELECT id, geom FROM fences WHERE id % 4 = 3;
DELETE FROM merged WHERE id < 0;
UPDATE merged SET geom = ST_Reverse(ST_Reverse(geom::geometry)) WHERE id % 8 = 1;

SELECT ok(b.segments = 1 AND b.pending = 0
              AND p.segments = 0 AND p.pending = (SELECT count(geom) FROM fences)
              AND m.segments > 1 AND m.dead > 0 AND m.pending > 0,
          format('the indexes are built %s, pending %s and merged %s',
                 (b.segments, b.pending), (p.segments, p.pending), (m.segments, m.pending, m.dead)))
FROM geofence.index_stats('built_index') AS b, geofence.index_stats('pending_index') AS p,
    geofence.index_stats('merged_index') AS m;
