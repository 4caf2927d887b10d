-- Random and degenerate geometries, with SRID 0.

CREATE FUNCTION uniform(low float8, high float8) RETURNS float8 LANGUAGE sql
RETURN low + (high - low) * random();

-- x moved by so many units in its last place.
CREATE FUNCTION nudged(x float8, ulps int) RETURNS float8 LANGUAGE sql
RETURN x + ulps * 2::float8 ^ (greatest(
    ('x' || encode(float8send(x), 'hex'))::bit(64)::bigint >> 52 & 2047, 1) - 1075);

-- The eight nearest points that doubles can express.
CREATE FUNCTION neighbours(point geometry) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT ST_Point(nudged(ST_X(point), dx), nudged(ST_Y(point), dy), ST_SRID(point))
    FROM generate_series(-1, 1) AS dx, generate_series(-1, 1) AS dy
    WHERE (dx, dy) <> (0, 0)
$$;

CREATE FUNCTION is_finite(shape geometry) RETURNS boolean LANGUAGE sql
RETURN ST_AsText(shape) !~ 'NaN|Infinity';

CREATE FUNCTION closed(points geometry[]) RETURNS geometry LANGUAGE sql
RETURN ST_MakePolygon(ST_MakeLine(points || points[1]));

-- A valid polygon whose vertices lie between half the radius and the radius from (x, y).
CREATE FUNCTION star(x float8, y float8, radius float8, vertices int) RETURNS geometry
LANGUAGE sql AS $$
    SELECT closed(array_agg(ST_Point(x + reach * cos(angle), y + reach * sin(angle))))
    FROM (SELECT radius * uniform(0.5, 1), 2 * pi() * (i + random() / 2) / vertices
          FROM generate_series(1, vertices) AS i) AS v (reach, angle)
$$;

-- One somewhere in the square from 0 to 100.
CREATE FUNCTION star(radius float8, vertices int) RETURNS geometry LANGUAGE sql
RETURN star(uniform(0, 100), uniform(0, 100), radius, vertices);

-- A star with two holes.
CREATE FUNCTION holed_star(x float8, y float8, radius float8, vertices int) RETURNS geometry
LANGUAGE sql
RETURN ST_MakePolygon(ST_ExteriorRing(star(x, y, radius, vertices + 12)), ARRAY[
    ST_ExteriorRing(star(x - radius / 5, y, radius / 6, vertices)),
    ST_ExteriorRing(star(x + radius / 5, y, radius / 6, 5))]);

-- A ring that crosses itself, with whole coordinates from (x, y) to (x + side, y + side).
CREATE FUNCTION scribble(x int, y int, side int, vertices int) RETURNS geometry LANGUAGE sql AS $$
    SELECT closed(array_agg(ST_Point(x + round(uniform(0, side)), y + round(uniform(0, side)))))
    FROM generate_series(1, vertices)
$$;

CREATE FUNCTION points_in_box(shape geometry, count int) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT ST_Point(uniform(ST_XMin(shape), ST_XMax(shape)),
                    uniform(ST_YMin(shape), ST_YMax(shape)), ST_SRID(shape))
    FROM generate_series(1, count)
$$;

CREATE FUNCTION some_vertices(shape geometry, count int) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT ST_Force2D(geom) FROM ST_DumpPoints(shape) ORDER BY random() LIMIT count
$$;

-- As near to an edge as rounding allows, and exactly on it if it is parallel to an axis.
CREATE FUNCTION points_on_edges(shape geometry, count int) RETURNS SETOF geometry
LANGUAGE sql AS $$
    SELECT ST_Point(ST_X(a) + t * (ST_X(b) - ST_X(a)), ST_Y(a) + t * (ST_Y(b) - ST_Y(a)),
                    ST_SRID(shape))
    FROM (SELECT ST_StartPoint(geom), ST_EndPoint(geom), ceil(uniform(0, 7)) / 8
          FROM ST_DumpSegments(shape) ORDER BY random() LIMIT count) AS edge (a, b, t)
$$;

-- Points in, on and just off a shape.
CREATE FUNCTION points_about(shape geometry) RETURNS SETOF geometry LANGUAGE sql AS $$
    SELECT points_in_box(shape, 12)
    UNION ALL SELECT some_vertices(shape, 3)
    UNION ALL SELECT points_on_edges(shape, 3)
    UNION ALL SELECT neighbours(point) FROM points_on_edges(shape, 1) AS point
$$;

-- Binary input is not checked, so these can make what text input refuses. Each ring is an array of
-- x, y, x, y and so on.
CREATE FUNCTION ring_bytes(ring float8[]) RETURNS bytea LANGUAGE sql
RETURN int4send(cardinality(ring) / 2)
    || coalesce((SELECT string_agg(float8send(c), '') FROM unnest(ring) AS c), '');

CREATE FUNCTION raw_polygon(VARIADIC rings text[]) RETURNS geometry LANGUAGE sql
RETURN ('0000000003' || encode(int4send(cardinality(rings))
    || (SELECT string_agg(ring_bytes(ring::float8[]), '') FROM unnest(rings) AS ring), 'hex'))::geometry;

CREATE FUNCTION raw_line(points float8[]) RETURNS geometry LANGUAGE sql
RETURN ('0000000002' || encode(ring_bytes(points), 'hex'))::geometry;

-- `kind` is 4 for a multipoint, 5 a multiline, 6 a multipolygon and 7 a collection.
CREATE FUNCTION raw_multi(kind int, VARIADIC members geometry[]) RETURNS geometry LANGUAGE sql
RETURN ('00' || encode(int4send(kind) || int4send(cardinality(members))
    || (SELECT string_agg(ST_AsBinary(member), '') FROM unnest(members) AS member), 'hex'))::geometry;
