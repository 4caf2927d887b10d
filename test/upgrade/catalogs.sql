-- The view "catalogs": all that the catalogs say of the extension, of the trackers, and of whatever
-- depends on them. It names no OID, so that two databases can be compared.
CREATE TEMPORARY VIEW catalogs (line) AS
WITH RECURSIVE objects (catalog, id) AS (
    SELECT tableoid, oid FROM pg_extension WHERE extname = 'geofence'
    UNION SELECT tableoid, oid FROM pg_namespace WHERE nspname IN ('fleet', 'ferries', 'barges')
    UNION SELECT classid, objid FROM objects JOIN pg_depend ON (refclassid, refobjid) = (catalog, id)),

facts (catalog, id, fact) AS (
    SELECT tableoid, oid, (extversion, extnamespace::regnamespace, extconfig::regclass[])::text FROM pg_extension
    UNION ALL SELECT classid, objid, 'member' FROM pg_depend WHERE deptype = 'e'
    UNION ALL SELECT classoid, objoid, 'comment ' || description FROM pg_description
    UNION ALL SELECT classoid, objoid, 'initial privileges ' || initprivs::text FROM pg_init_privs
    UNION ALL SELECT tableoid, oid, (nspowner::regrole, nspacl)::text FROM pg_namespace
    UNION ALL SELECT tableoid, oid, (proowner::regrole, proacl, prokind)::text FROM pg_proc
    UNION ALL SELECT catalog, id, pg_get_functiondef(id)
        FROM objects JOIN pg_proc AS p ON (p.tableoid, p.oid) = (catalog, id) WHERE prokind <> 'a'
    UNION ALL SELECT tableoid, oid, (typtype, typacl, typinput, typdefault, typnotnull)::text FROM pg_type
    UNION ALL SELECT tableoid, oid,
        (oprcode, oprcom::regoperator, oprnegate::regoperator, oprrest, oprjoin, oprcanhash, oprcanmerge)::text
        FROM pg_operator
    UNION ALL SELECT tableoid, oid, (amhandler, amtype)::text FROM pg_am
    UNION ALL SELECT tableoid, oid, (opcintype::regtype, opckeytype::regtype, opcdefault)::text FROM pg_opclass
    UNION ALL SELECT tableoid, oid, (amopopr::regoperator, amoppurpose)::text FROM pg_amop
    UNION ALL SELECT tableoid, oid, amproc::text FROM pg_amproc
    UNION ALL SELECT tableoid, oid, (castfunc::regprocedure, castcontext)::text FROM pg_cast
    UNION ALL SELECT tableoid, oid, (evtevent, evtfoid::regproc, evtenabled, evttags)::text FROM pg_event_trigger
    UNION ALL SELECT tableoid, oid,
        (relkind, relowner::regrole, relacl, reloptions, relreplident, relpersistence, relrowsecurity)::text
        FROM pg_class
    UNION ALL SELECT 'pg_class'::regclass, attrelid,
        (rank() OVER (PARTITION BY attrelid ORDER BY attnum), attname, format_type(atttypid, atttypmod),
         attnotnull, attstorage, attstattarget, attcollation::regcollation, attacl,
         -- Some servers stamp a column with the WAL position of its creation, which no dump keeps.
         ARRAY(SELECT o FROM unnest(attoptions) AS o WHERE NOT starts_with(o, 'pg_attver=')))::text
        FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped),

-- Those that are costly to print, for our objects alone.
definitions (catalog, id, fact) AS (
    SELECT catalog, id, CASE catalog::regclass::text
        WHEN 'pg_class' THEN coalesce(pg_get_indexdef(id), pg_get_viewdef(id))
        WHEN 'pg_constraint' THEN pg_get_constraintdef(id)
        WHEN 'pg_attrdef' THEN (SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE oid = id)
        WHEN 'pg_trigger' THEN (SELECT (pg_get_triggerdef(id), tgenabled)::text FROM pg_trigger WHERE oid = id)
    END
    FROM objects)

SELECT format('%s %s: %s', type, identity, fact)
FROM objects JOIN (TABLE facts UNION ALL TABLE definitions) AS known USING (catalog, id),
    pg_identify_object(catalog, id, 0)
-- These have OIDs in their names, and PostgreSQL makes them for objects that are listed.
WHERE identity !~ '^pg_toast|RI_ConstraintTrigger';
