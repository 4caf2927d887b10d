-- Notes what the catalogs hold now. The view audit.added lists what has come since.
CREATE SCHEMA audit;

-- Every object, dependency and comment.
CREATE FUNCTION audit.catalog_rows() RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    catalog regclass;
BEGIN
    FOR catalog IN
        SELECT c.oid FROM pg_class AS c JOIN pg_attribute ON attrelid = c.oid AND attname = 'oid'
        WHERE relnamespace = 'pg_catalog'::regnamespace AND relkind = 'r'
    LOOP
        RETURN QUERY EXECUTE format('SELECT tableoid::regclass || '' '' || oid FROM %s', catalog);
    END LOOP;
    RETURN QUERY SELECT 'pg_depend ' || d FROM pg_depend AS d
        UNION ALL SELECT 'pg_description ' || d FROM pg_description AS d
        UNION ALL SELECT 'pg_init_privs ' || p FROM pg_init_privs AS p;
END
$$;

CREATE TABLE audit.before (entry text);
CREATE VIEW audit.added AS SELECT audit.catalog_rows() EXCEPT TABLE audit.before;

-- Drops the tables that the README has made.
CREATE PROCEDURE audit.drop_own_tables() LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE (SELECT 'DROP TABLE ' || string_agg(oid::regclass::text, ', ') FROM pg_class
             WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace AND relname <> 'spatial_ref_sys');
END
$$;

INSERT INTO audit.before SELECT audit.catalog_rows();
