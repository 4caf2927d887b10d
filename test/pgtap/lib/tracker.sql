-- Starts a test of trackers, in which only geofence.sync runs rounds.
\ir begin.sql
\ir ../../tracking.sql
SET geofence.enable_worker = off;

-- The SQLSTATE, message and hint of the statement's error.
CREATE FUNCTION error_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    hint text;
BEGIN
    EXECUTE statement;
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS hint = pg_exception_hint;
    RETURN concat_ws(' ', sqlstate, sqlerrm, '| ' || nullif(hint, ''));
END
$$;

CREATE PROCEDURE make_fences(name text, query text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('DROP TABLE IF EXISTS %1$I; CREATE TABLE %1$I (id, geom) AS %2$s;
                    ALTER TABLE %1$I ADD PRIMARY KEY (id); CREATE INDEX ON %1$I USING geofence (geom)',
                   name, query);
END
$$;
