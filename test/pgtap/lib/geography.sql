-- differential.sql for geography.
\ir differential.sql
SET statement_timeout = '2min';

ALTER TABLE fences ALTER geom TYPE geography;
ALTER TABLE probes ALTER geom TYPE geography;
ALTER TABLE built ALTER geom TYPE geography;
ALTER TABLE pending ALTER geom TYPE geography;
ALTER TABLE merged ALTER geom TYPE geography;

CREATE FUNCTION place(lon float8, lat float8) RETURNS geography LANGUAGE sql
RETURN ST_Point(lon, lat, 4326)::geography;

-- A polygon whose vertices lie between half the radius and the radius from the centre.
CREATE FUNCTION star(centre geography, metres float8, vertices int) RETURNS geography
LANGUAGE sql AS $$
    SELECT closed(array_agg(ST_Project(centre, metres * uniform(0.5, 1),
                                       2 * pi() * (i + random() / 2) / vertices)::geometry))::geography
    FROM generate_series(1, vertices) AS i
$$;

CREATE FUNCTION holed_star(centre geography, metres float8, vertices int) RETURNS geography
LANGUAGE sql
RETURN ST_MakePolygon(ST_ExteriorRing(star(centre, metres, vertices + 6)::geometry),
                      ARRAY[ST_ExteriorRing(star(centre, metres / 3, vertices)::geometry)])::geography;

CREATE FUNCTION points_around(centre geography, metres float8, count int) RETURNS SETOF geography
LANGUAGE sql AS $$
    SELECT ST_Project(centre, metres * sqrt(random()), uniform(0, 2 * pi()))
    FROM generate_series(1, count)
$$;

CREATE FUNCTION points_on_globe(count int) RETURNS SETOF geography LANGUAGE sql AS $$
    SELECT place(uniform(-180, 180), asind(uniform(-1, 1))) FROM generate_series(1, count)
$$;

-- As near to the middles of edges as rounding allows.
CREATE FUNCTION points_on_arcs(shape geography, count int) RETURNS SETOF geography
LANGUAGE sql AS $$
    SELECT ST_PointN(ST_Segmentize(geom::geography, 0.6 * ST_Length(geom::geography))::geometry, 2)::geography
    FROM ST_DumpSegments(shape::geometry)
    WHERE ST_Length(geom::geography) > 0 ORDER BY random() LIMIT count
$$;

-- PostGIS builds a tree of an argument that it meets twice running, and then takes other code. So
-- the calls that do are asked in three orders: fence by fence, probe by probe, and with neither
-- repeated. Pairs that do not get one answer are left out.
CREATE PROCEDURE ask_postgis_in_each_order() LANGUAGE plpgsql AS $$
DECLARE
    asked calls;
    answers text;
BEGIN
    DELETE FROM expected;
    FOR asked IN SELECT * FROM calls LOOP
        SELECT string_agg(format(
            'SELECT pair, %s AS answer
             FROM (SELECT f.id * 1000000::bigint + p.id AS pair,
                       coalesce(f.twin, f.geom) AS fence, coalesce(p.twin, p.geom) AS probe
                   FROM fences AS f, probes AS p ORDER BY %s OFFSET 0) AS pairs',
            replace(replace(asked.call, 'f.geom', 'fence'), 'p.geom', 'probe'), key), ' UNION ALL ')
        INTO answers
        FROM unnest(ARRAY['f.id, p.id', 'p.id, f.id', 'f.id - p.id, f.id']) WITH ORDINALITY AS o (key, n)
        WHERE n = 1 OR asked.predicate !~ 'Cover';
        EXECUTE format($sql$
            INSERT INTO expected
            SELECT %L, coalesce(array_agg(pair ORDER BY pair) FILTER (WHERE always), '{}'),
                array_agg(pair) FILTER (WHERE ever AND NOT always)
            FROM (SELECT pair, bool_and(answer), bool_or(answer) FROM (%s) AS answers GROUP BY 1)
                AS votes (pair, always, ever)$sql$, asked.call, answers);
    END LOOP;
END
$$;

CREATE FUNCTION same_on_sphere(item text) RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    CALL ask_postgis_in_each_order();
    RETURN NEXT is_not_vacuous(item);
    RETURN QUERY
    SELECT cmp_ok(coalesce(max(cardinality(left_out)), 0), '<', max(cardinality(pairs)) / 2,
                  item || ': few pairs are left out')
    FROM expected;
    RETURN QUERY SELECT each_gives_expected(item);
END
$$;
