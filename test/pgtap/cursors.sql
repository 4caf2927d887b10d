-- Cursors over the join and over the index scan.
\ir lib/begin.sql
\ir lib/queries.sql
SET search_path = indexed, test, public;
\set query 'SELECT p.id, name FROM points AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)'
SELECT ARRAY(SELECT unnest(rows_in('plain', :'query')) ORDER BY 1) AS wanted \gset

CREATE FUNCTION fetched(command text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    one record;
    found text[] := '{}';
BEGIN
    FOR one IN EXECUTE command LOOP
        found := found || one::text;
    END LOOP;
    RETURN found;
END
$$;

CREATE FUNCTION sorted(list text[]) RETURNS text[] LANGUAGE sql
RETURN ARRAY(SELECT unnest(list) ORDER BY 1);

CREATE FUNCTION through_cursors(item text, pattern text, query text, wanted text[]) RETURNS SETOF text
LANGUAGE plpgsql AS $$
DECLARE
    forward text[];
BEGIN
    RETURN NEXT matches(plan_of('DECLARE c SCROLL CURSOR FOR ' || query), pattern, item || ': plan');
    EXECUTE 'DECLARE c SCROLL CURSOR FOR ' || query;
    forward := fetched('FETCH 7 FROM c');
    RETURN NEXT is(fetched('FETCH BACKWARD 2 FROM c'), ARRAY[forward[6], forward[5]], item || ': back');
    forward := forward[:5] || fetched('FETCH ALL FROM c');
    RETURN NEXT ok(sorted(forward) = wanted AND cardinality(wanted) > 300, item || ': on to the end');
    RETURN NEXT is(fetched('FETCH ABSOLUTE 300 FROM c'), forward[300:300], item || ': absolute');
    EXECUTE 'CLOSE c';

    EXECUTE 'DECLARE c NO SCROLL CURSOR FOR ' || query;
    forward := fetched('FETCH 7 FROM c');
    INSERT INTO zones (id, geom) SELECT i, star(30, 5) FROM generate_series(100, 400) AS i;
    UPDATE zones SET name = name || '!';
    forward := forward || fetched('FETCH ALL FROM c');
    RETURN NEXT ok(sorted(forward) = wanted, item || ': changes after DECLARE are not seen');
    EXECUTE 'CLOSE c';
    DELETE FROM zones WHERE id >= 100;
    UPDATE zones SET name = rtrim(name, '!');
END
$$;

SELECT through_cursors('join', :'join', :'query', :'wanted');
SET geofence.enable_join = off;
SELECT through_cursors('index scan', :'scan', :'query', :'wanted');
RESET geofence.enable_join;

BEGIN;
SELECT matches(plan_of('DECLARE held SCROLL CURSOR WITH HOLD FOR ' || :'query'), :'join', 'WITH HOLD: plan');
DECLARE held SCROLL CURSOR WITH HOLD FOR :query;
DECLARE onward NO SCROLL CURSOR WITH HOLD FOR :query;
SELECT fetched('FETCH 7 FROM held') AS held, fetched('FETCH 7 FROM onward') AS onward \gset
COMMIT;
DELETE FROM zones;
VACUUM zones;
SELECT ok(sorted(:'held' || fetched('FETCH ALL FROM held')) = :'wanted', 'SCROLL WITH HOLD');
SELECT ok(sorted(:'onward' || fetched('FETCH ALL FROM onward')) = :'wanted', 'NO SCROLL WITH HOLD');
CLOSE ALL;

SELECT index_is_sound('zones_index', 'at the end');
\ir lib/end.sql
