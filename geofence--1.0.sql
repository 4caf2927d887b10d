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

-- The right operands of the operators for calls that take a distance.
CREATE TYPE geofence._geometry_reach AS (
    probe geometry, distance float8, use_spheroid boolean, distance_column smallint);
COMMENT ON TYPE geofence._geometry_reach IS 'internal: a geometry and a distance from it';
CREATE TYPE geofence._geography_reach AS (
    probe geography, distance float8, use_spheroid boolean, distance_column smallint);
COMMENT ON TYPE geofence._geography_reach IS 'internal: a geography and a distance from it';

-- The planner turns a call of a PostGIS predicate into one of these operators, with the indexed
-- column on the left. Each predicate has two: "a ~op b" calls it on (a, b), and "a op~ b" on (b, a).
-- The strategy numbers are those of src/pg/strategy.cpp.
DO $$
DECLARE
    type text;
    made record;
    members text[];
BEGIN
    FOREACH type IN ARRAY ARRAY['geometry', 'geography'] LOOP
        members := '{}';
        FOR made IN
            SELECT 2 * place + side.shift AS strategy, name || suffix AS name, call, symbol, arguments,
                CASE WHEN has_distance THEN format('geofence._%s_reach', type) ELSE type END AS operand,
                -- An exclusion constraint takes only an operator that is its own commutator.
                CASE WHEN name = 'intersects' THEN symbol WHEN NOT has_distance THEN mirror END AS commutator
            FROM (VALUES
                    (0, 'covers', 'ST_Covers', '>=', false, true),
                    (1, 'coveredby', 'ST_CoveredBy', '<=', false, true),
                    (2, 'contains', 'ST_Contains', '>', false, false),
                    (3, 'within', 'ST_Within', '<', false, false),
                    (4, 'containsproperly', 'ST_ContainsProperly', '>>', false, false),
                    (5, 'intersects', 'ST_Intersects', '&', false, true),
                    (6, 'dwithin', 'ST_DWithin', '<>', true, true),
                    (7, 'covers_roughly', 'covers_approx', '>=', true, true)
                ) AS p (place, name, call, sign, has_distance, on_sphere),
                LATERAL (VALUES (1, '', '~' || sign, sign || '~', 'left, right'),
                                (2, '_reversed', sign || '~', '~' || sign, 'right, left'))
                    AS side (shift, suffix, symbol, mirror, arguments)
            WHERE (on_sphere OR type = 'geometry') AND 2 * place + side.shift <= 15
            ORDER BY strategy
        LOOP
            EXECUTE format($sql$
                CREATE FUNCTION geofence._%1$s(%2$s, %3$s) RETURNS boolean
                AS 'MODULE_PATHNAME', 'geofence_%1$s'
                LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
                COMMENT ON FUNCTION geofence._%1$s(%2$s, %3$s)
                    IS 'internal: implements the operator %4$s';

                CREATE OPERATOR geofence.%4$s (
                    LEFTARG = %2$s, RIGHTARG = %3$s, FUNCTION = geofence._%1$s,
                    RESTRICT = contsel, JOIN = contjoinsel %5$s);
                COMMENT ON OPERATOR geofence.%4$s (%2$s, %3$s)
                    IS 'internal: %6$s(%7$s) as an index condition';
            $sql$, made.name, type, made.operand, made.symbol,
                ', COMMUTATOR = OPERATOR(geofence.' || made.commutator || ')',
                made.call, made.arguments);
            members := members || format('OPERATOR %s geofence.%s (%s, %s)',
                made.strategy, made.symbol, type, made.operand);
        END LOOP;

        EXECUTE format($sql$
            CREATE OPERATOR CLASS geofence.%1$s_ops DEFAULT FOR TYPE %1$s USING geofence AS %2$s;
            COMMENT ON OPERATOR CLASS geofence.%1$s_ops USING geofence IS 'indexes a %1$s column';
            COMMENT ON OPERATOR FAMILY geofence.%1$s_ops USING geofence IS 'indexes a %1$s column';

            CREATE FUNCTION geofence.covers_approx(fence %1$s, point %1$s, tolerance float8)
            RETURNS boolean AS 'MODULE_PATHNAME', 'geofence_covers_approx'
            LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000;
            COMMENT ON FUNCTION geofence.covers_approx(%1$s, %1$s, float8)
                IS 'true if covered, false if farther than the tolerance, and either in between';
        $sql$, type, array_to_string(members, ', '));
    END LOOP;
END
$$;

CREATE FUNCTION geofence.train(index regclass, points_query text) RETURNS bigint
AS 'MODULE_PATHNAME', 'geofence_train' LANGUAGE c STRICT;
COMMENT ON FUNCTION geofence.train
    IS 'refines a geofence index where the query''s points fall, and returns the cells refined';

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
