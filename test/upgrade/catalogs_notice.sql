-- The view "catalogs" shows each kind of thing that an update script could forget.
\set ON_ERROR_STOP on
\ir catalogs.sql
CREATE TEMPORARY TABLE before AS TABLE catalogs;

CREATE FUNCTION pg_temp.is_noticed(change text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    differs boolean;
BEGIN
    EXECUTE change;
    differs := ARRAY(TABLE catalogs ORDER BY 1) <> ARRAY(TABLE before ORDER BY 1);
    RAISE transaction_rollback;
EXCEPTION WHEN transaction_rollback THEN
    RETURN differs;
END
$$;

SELECT * FROM no_plan();
SELECT ok(NOT pg_temp.is_noticed('SELECT'), 'no change');
SELECT ok(pg_temp.is_noticed(change), change) FROM unnest(ARRAY[
    'CREATE FUNCTION geofence.extra() RETURNS integer RETURN 1',
    'ALTER EXTENSION geofence DROP FUNCTION geofence.sync',
    'ALTER FUNCTION geofence.train COST 3',
    'COMMENT ON FUNCTION geofence.train IS NULL',
    'REVOKE ALL ON FUNCTION geofence.train FROM PUBLIC',
    'REVOKE ALL ON geofence.trackers FROM PUBLIC',
    'ALTER TABLE fleet.reports ALTER at SET DEFAULT now()',
    'ALTER TABLE fleet.events ADD note text',
    'ALTER TABLE fleet.events ALTER kind SET (n_distinct = 5)',
    'ALTER TABLE fleet.reports DISABLE TRIGGER USER',
    'ALTER TABLE yards DISABLE TRIGGER USER']) AS change;
SELECT * FROM finish();
