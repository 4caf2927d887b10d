\echo Use "CREATE EXTENSION geofence CASCADE" to load this file. \quit

CREATE SCHEMA geofence;
COMMENT ON SCHEMA geofence IS 'the functions and operators of the geofence extension';
GRANT USAGE ON SCHEMA geofence TO PUBLIC;

-- The index

CREATE FUNCTION geofence._handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME', 'geofence_handler' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence._handler IS 'internal: handler of the geofence access method';

CREATE ACCESS METHOD geofence TYPE INDEX HANDLER geofence._handler;
COMMENT ON ACCESS METHOD geofence IS 'cell trie and edge hashes, for point-in-polygon joins';

-- The planner turns a call of a PostGIS predicate into one of these operators, with the indexed
-- column on the left. Each predicate has two: "a ~op b" calls it on (a, b), and "a op~ b" on (b, a).
DO $$
DECLARE
    made record;
BEGIN
    FOR made IN
        SELECT lower(predicate) || suffix AS name, predicate, symbol, arguments,
            -- An exclusion constraint takes only an operator that is its own commutator.
            CASE predicate WHEN 'Intersects' THEN symbol ELSE commutator END AS commutator
        FROM (VALUES ('Covers', '>='), ('CoveredBy', '<='), ('Contains', '>'), ('Within', '<'),
                     ('ContainsProperly', '>>'), ('Intersects', '&')) AS p (predicate, sign),
            LATERAL (VALUES ('', '~' || sign, sign || '~', 'left, right'),
                            ('_reversed', sign || '~', '~' || sign, 'right, left'))
                AS side (suffix, symbol, commutator, arguments)
    LOOP
        EXECUTE format($sql$
            CREATE FUNCTION geofence._%1$s(geometry, geometry) RETURNS boolean
            AS 'MODULE_PATHNAME', 'geofence_%1$s'
            LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
            COMMENT ON FUNCTION geofence._%1$s IS 'internal: implements the operator %2$s';

            CREATE OPERATOR geofence.%2$s (
                LEFTARG = geometry, RIGHTARG = geometry, FUNCTION = geofence._%1$s,
                COMMUTATOR = OPERATOR(geofence.%3$s), RESTRICT = contsel, JOIN = contjoinsel);
            COMMENT ON OPERATOR geofence.%2$s (geometry, geometry)
                IS 'internal: ST_%4$s(%5$s) as an index condition';
        $sql$, made.name, made.symbol, made.commutator, made.predicate, made.arguments);
    END LOOP;
END
$$;

CREATE OPERATOR CLASS geofence.geometry_ops DEFAULT FOR TYPE geometry USING geofence AS
    OPERATOR 1 geofence.~>=,
    OPERATOR 2 geofence.>=~,
    OPERATOR 3 geofence.~<=,
    OPERATOR 4 geofence.<=~,
    OPERATOR 5 geofence.~>,
    OPERATOR 6 geofence.>~,
    OPERATOR 7 geofence.~<,
    OPERATOR 8 geofence.<~,
    OPERATOR 9 geofence.~>>,
    OPERATOR 10 geofence.>>~,
    OPERATOR 11 geofence.~&,
    OPERATOR 12 geofence.&~;
COMMENT ON OPERATOR CLASS geofence.geometry_ops USING geofence IS 'indexes a geometry column';
COMMENT ON OPERATOR FAMILY geofence.geometry_ops USING geofence IS 'indexes a geometry column';

CREATE FUNCTION geofence.index_stats(
    index regclass,
    OUT polygons bigint,
    OUT other_rows bigint,
    OUT pending bigint,
    OUT dead bigint,
    OUT segments bigint,
    OUT cells bigint,
    OUT interior_cells bigint,
    OUT boundary_cells bigint,
    OUT trie_bytes bigint,
    OUT lookup_bytes bigint,
    OUT edge_bytes bigint,
    OUT row_bytes bigint,
    OUT free_bytes bigint,
    OUT total_bytes bigint,
    OUT format_version integer
)
AS 'MODULE_PATHNAME', 'geofence_index_stats' LANGUAGE c STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION geofence.index_stats IS 'the rows, cells and bytes of a geofence index';

CREATE FUNCTION geofence.index_cells(index regclass, region geometry DEFAULT NULL)
RETURNS TABLE (
    geom geometry,
    interior boolean,
    level integer,
    interior_rows integer,
    boundary_rows integer
)
AS 'MODULE_PATHNAME', 'geofence_index_cells' LANGUAGE c PARALLEL RESTRICTED;
COMMENT ON FUNCTION geofence.index_cells IS 'the cells of a geofence index, as polygons';

CREATE FUNCTION geofence.check_index(index regclass) RETURNS void
AS 'MODULE_PATHNAME', 'geofence_check_index' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence.check_index
    IS 'verifies a geofence index, also against its table, and raises an error on damage';
