-- Rounds of random INSERT, UPDATE, DELETE and VACUUM keep PostGIS's rows.
\ir lib/begin.sql
\ir lib/differential.sql

-- Room in the pages allows HOT updates.
CREATE TABLE from_empty (id int, geom geometry, note int) WITH (fillfactor = 70);
CREATE TABLE from_built (LIKE from_empty) WITH (fillfactor = 70);
CREATE INDEX from_empty_index ON from_empty USING geofence (geom);
ALTER TABLE fences ADD note int;

INSERT INTO probes (geom)
SELECT points_in_box(ST_MakeEnvelope(0, 0, 100, 100), 50) UNION ALL SELECT star(3, 5);

CALL ask_postgis();
SELECT gives_expected('from_empty', route, 'no rows yet') FROM unnest(enum_range(NULL::route)) AS route;

CREATE FUNCTION any_fence() RETURNS geometry LANGUAGE sql
RETURN CASE floor(uniform(0, 30))
    WHEN 0 THEN NULL
    WHEN 1 THEN 'POLYGON EMPTY'
    WHEN 2 THEN ST_ExteriorRing(star(9, 4))
    WHEN 3 THEN star(40, 200)
    ELSE star(uniform(3, 15), uniform(4, 20)::int) END;

CREATE TABLE changes (id int, geom geometry, action text);

CREATE PROCEDURE apply_changes(target regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($sql$
        DELETE FROM %1$s AS t USING changes AS c WHERE c.id = t.id AND action = 'delete';
        UPDATE %1$s AS t SET geom = c.geom FROM changes AS c WHERE c.id = t.id AND action = 'move';
        UPDATE %1$s AS t SET note = random() * 9 FROM changes AS c WHERE c.id = t.id AND action = 'note';
        INSERT INTO %1$s (id, geom) SELECT id, geom FROM changes WHERE action = 'insert'
    $sql$, target);
END
$$;

-- Each change is made twice to the indexed tables, and rolled back the first time.
CREATE FUNCTION play(round int, inserts int, share_deleted float8) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    target text;
    item text := 'round ' || round;
BEGIN
    DELETE FROM changes;
    INSERT INTO changes
    SELECT id, any_fence(), CASE WHEN random() < share_deleted THEN 'delete'
                            ELSE ('{move,note}'::text[])[floor(uniform(1, 6))] END
    FROM fences
    UNION ALL SELECT 1000 * round + i, any_fence(), 'insert' FROM generate_series(1, inserts) AS i;
    CALL apply_changes('fences');
    CALL ask_postgis();
    RETURN NEXT is_not_vacuous(item);
    FOREACH target IN ARRAY '{from_empty,from_built}'::text[] LOOP
        BEGIN
            CALL apply_changes(target);
            RAISE transaction_rollback;
        EXCEPTION WHEN transaction_rollback THEN
            CALL apply_changes(target);
        END;
        IF round = 1 AND target = 'from_built' THEN
            CREATE INDEX from_built_index ON from_built USING geofence (geom);
        END IF;
        RETURN NEXT gives_expected(target, 'join', item);
        RETURN NEXT gives_expected(target, 'index scan', item);
        RETURN NEXT index_is_sound((target || '_index')::regclass, item);
    END LOOP;
END
$$;

-- Round 9 deletes every row that came before it.
SELECT format('SELECT play(%s, %s, %s)', round, uniform(20, 200)::int,
              CASE WHEN round = 9 THEN 1 ELSE uniform(0, 0.5) END),
    CASE WHEN round % 3 = 0 OR random() < 0.3 THEN 'VACUUM from_empty, from_built' END
FROM generate_series(1, 12) AS round \gexec

DELETE FROM from_empty;
VACUUM from_empty;
SELECT is(polygons + other_rows + dead, 0::bigint, 'VACUUM empties the index of an empty table')
FROM geofence.index_stats('from_empty_index');
INSERT INTO from_empty SELECT id, geom FROM fences;
SELECT gives_expected('from_empty', route, 'filled again') FROM unnest(enum_range(NULL::route)) AS route;
SELECT index_is_sound('from_empty_index', 'filled again');

\ir lib/end.sql
