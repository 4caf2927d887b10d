-- Proximity rules and pairs by brute force, for the tracker `fleet`. It needs tracking.sql.

CREATE FUNCTION apart(a geometry, b geometry) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN CASE ST_SRID(a) WHEN 4326 THEN ST_Distance(a::geography, b::geography) ELSE ST_Distance(a, b) END;

-- The smallest circle is the largest of those that are smallest for two or three of the points. A
-- triangle's follows from its sides, which in degrees holds for triangles much smaller than the globe.
CREATE FUNCTION diameter(points geometry []) RETURNS float8 LANGUAGE sql IMMUTABLE
RETURN (
    SELECT max(CASE WHEN 2 * greatest(a, b, c) ^ 2 >= a ^ 2 + b ^ 2 + c ^ 2 THEN greatest(a, b, c)
                    ELSE 2 * a * b * c / sqrt((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c)) END)
    FROM generate_subscripts(points, 1) AS i, generate_series(1, i - 1) AS j, generate_series(1, j) AS k,
        LATERAL (SELECT apart(points[i], points[j]), apart(points[i], points[k]), apart(points[j], points[k])
                 OFFSET 0) AS sides (a, b, c));

-- Of the rules, for a relation of (object, geom).
CREATE FUNCTION true_states(positions text) RETURNS TABLE (name text, satisfied boolean) LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY EXECUTE format($sql$
        WITH positions AS MATERIALIZED (SELECT object, geom FROM %s)
        SELECT name, CASE WHEN cardinality(points) = (SELECT count(DISTINCT o) FROM unnest(objects) AS o) THEN
            CASE kind
                WHEN 'together' THEN diameter(points) < distance
                WHEN 'apart' THEN diameter(points) > distance
                WHEN 'near' THEN (SELECT bool_and(apart(p, r.geom) < distance) FROM unnest(points) AS p)
                WHEN 'away' THEN (SELECT bool_and(apart(p, r.geom) > distance) FROM unnest(points) AS p)
                WHEN 'inside' THEN (SELECT bool_and(ST_Covers(r.geom, p)) FROM unnest(points) AS p)
                ELSE coalesce(k, 1) > (
                    SELECT count(*) FROM fleet.landmarks AS own, fleet.landmarks AS other
                    WHERE own.name = landmark AND apart(other.geom, points[1]) < apart(own.geom, points[1]))
            END END
        FROM fleet.rules AS r,
            LATERAL (SELECT array_agg(geom) FROM positions WHERE object = ANY (objects)) AS found (points)
    $sql$, positions);
END
$$;

-- Where the states differ from brute force, or from what the events say.
CREATE FUNCTION rule_faults() RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    WITH told AS (
        SELECT source AS name, seq, at, kind, lag(kind, 1, 'unmet') OVER rule AS last_kind,
            lead(kind) OVER rule IS NULL AS is_last
        FROM fleet.events WHERE kind IN ('met', 'unmet') WINDOW rule AS (PARTITION BY source ORDER BY seq))
    SELECT format('%s is %s', name, s.satisfied)
    FROM fleet.rule_states AS s FULL JOIN true_states('fleet.objects') AS t USING (name)
    WHERE s.satisfied IS DISTINCT FROM t.satisfied
    UNION ALL SELECT 'does not alternate: ' || seq FROM told WHERE kind = last_kind
    UNION ALL
    SELECT 'the events disagree on ' || name
    FROM (SELECT * FROM told WHERE is_last AND kind = 'met') AS e
        FULL JOIN (SELECT * FROM fleet.rule_states WHERE satisfied) AS s USING (name)
    WHERE e.at IS DISTINCT FROM s.since;
END
$$;

-- The same for the watch `pairs`. A pair in the margin must be as it was in the table `last_pairs`.
CREATE TABLE last_pairs (object text, target text);
CREATE FUNCTION pair_faults() RETURNS SETOF text LANGUAGE plpgsql AS $$
BEGIN
    RETURN QUERY
    WITH positions AS MATERIALIZED (TABLE fleet.objects),
    wanted AS (
        SELECT a.object, b.object AS target FROM positions AS a, positions AS b, fleet.watches AS w
        WHERE w.name = 'pairs' AND a.object < b.object COLLATE "C" AND apart(a.geom, b.geom) <= distance
            + CASE WHEN (a.object, b.object) IN (TABLE last_pairs) THEN margin ELSE 0 END),
    got AS (SELECT object, target FROM fleet.visits WHERE source = 'pairs')
    SELECT 'missing ' || p FROM (TABLE wanted EXCEPT ALL TABLE got) AS p
    UNION ALL SELECT 'extra ' || p FROM (TABLE got EXCEPT ALL TABLE wanted) AS p;
    DELETE FROM last_pairs;
    INSERT INTO last_pairs SELECT object, target FROM fleet.visits WHERE source = 'pairs';
END
$$;

-- Adds or replaces rules of every kind on the objects o1 to oN. Many share objects, or a point.
-- `reach` is in the unit of distances.
CREATE PROCEDURE random_rules(count integer, names integer, objects integer, area geometry, reach float8)
LANGUAGE plpgsql AS $$
DECLARE
    places geometry[] := ARRAY(SELECT geom FROM random_walks(6, 1, area, 0));
BEGIN
    INSERT INTO fleet.landmarks SELECT n, places[n] FROM generate_series(1, 6) AS n
    WHERE NOT EXISTS (SELECT FROM fleet.landmarks WHERE name = n::text);
    INSERT INTO fleet.rules
    SELECT DISTINCT ON (name) 'r' || name, kind,
        ARRAY(SELECT 'o' || (first + n * stride) % objects + 1 FROM generate_series(0, size - 1) AS n),
        CASE WHEN kind NOT IN ('inside', 'nearest') THEN reach * (0.3 + random()) END,
        CASE WHEN kind IN ('near', 'away') THEN places[place % 2 + 1]
             WHEN kind = 'inside' THEN ST_Buffer(places[place], (ST_XMax(area) - ST_XMin(area)) / 2, 2) END,
        CASE kind WHEN 'nearest' THEN place END, CASE kind WHEN 'nearest' THEN size + stride END
    FROM (SELECT *, CASE WHEN kind = 'nearest' THEN 1 WHEN kind IN ('together', 'apart') THEN 2 + more ELSE 1 + more END AS size
          FROM (SELECT (names * random())::integer AS name, (objects * random())::integer AS first,
                    1 + (random() < 0.2)::integer AS stride, (3 * random() ^ 2)::integer AS more,
                    1 + floor(6 * random())::integer AS place,
                    ('{together,together,apart,near,away,inside,nearest}'::text[])[1 + floor(7 * random())] AS kind
                FROM generate_series(1, count)) AS drawn) AS sized
    ORDER BY name
    ON CONFLICT (name) DO UPDATE SET kind = excluded.kind, objects = excluded.objects, distance = excluded.distance,
        geom = excluded.geom, landmark = excluded.landmark, k = excluded.k;
END
$$;
