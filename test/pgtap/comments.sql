-- Every object has a comment, and those that are not for users say so.
\ir lib/tracker.sql

CALL make_fences('zones', 'SELECT 1, ST_MakeEnvelope(0, 0, 1, 1, 4326)');
SELECT geofence.create_tracker('fleet', retention => '1 day');
SELECT geofence.watch('fleet', 'zones');

-- All that would be dropped with the extension or the tracker, but the user's index. A default, a
-- member of an operator family, and a part of another object, as a table's row type is, have no
-- comment of their own.
CREATE TABLE objects AS
WITH RECURSIVE made (catalog, id) AS (
    SELECT tableoid, oid FROM pg_extension WHERE extname = 'geofence'
    UNION SELECT tableoid, oid FROM pg_namespace WHERE nspname = 'fleet'
    UNION SELECT classid, objid FROM made JOIN pg_depend ON (refclassid, refobjid) = (catalog, id)
)
SELECT o.type, o.identity, coalesce(o.name, substring(o.identity, '^geofence\.(\w+)\(')) AS name, d.description
FROM made LEFT JOIN pg_description AS d ON (d.classoid, d.objoid, d.objsubid) = (catalog, id, 0),
    pg_identify_object(catalog, id, 0) AS o
WHERE catalog NOT IN ('pg_attrdef'::regclass, 'pg_amop'::regclass) AND coalesce(o.schema, '') NOT IN ('test', 'pg_toast')
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (catalog, id, 'i'));

SELECT set_has('SELECT type FROM objects', $$VALUES ('extension'), ('schema'), ('access method'), ('function'),
    ('operator'), ('operator class'), ('operator family'), ('type'), ('event trigger'), ('table'), ('view'),
    ('index'), ('table constraint'), ('trigger')$$, 'the walk finds every kind of object');
SELECT isnt_empty($$SELECT 1 FROM objects WHERE identity LIKE '% on test.zones'$$, 'also a watch''s triggers');
SELECT is_empty($$SELECT type, identity FROM objects WHERE coalesce(description, '') = ''$$, 'each has a comment');
SELECT is_empty($$SELECT type, identity FROM objects
                  WHERE type IN ('function', 'operator', 'type', 'table', 'view')
                      AND (type = 'operator' OR name ~ '^_') IS DISTINCT FROM (description ~ '^internal: ')$$,
                'the operators, and the names with an underscore first, are marked internal, and no other');

\ir lib/end.sql
