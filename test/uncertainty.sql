-- Independent answers for uncertain positions, from PostGIS's planar overlays.

-- The obstacles must be valid. The grid closes the cracks that GEOS leaves between those that touch.
CREATE FUNCTION expected_region(location geometry, radius float8, obstacles geometry) RETURNS geometry
LANGUAGE sql AS $$
    SELECT coalesce((SELECT geom FROM ST_Dump(ST_Difference(disc, obstacles, 1e-10 * radius))
                     WHERE ST_Area(geom) > 1e-12 * radius ^ 2 ORDER BY ST_Distance(geom, location) LIMIT 1), disc)
    FROM ST_Buffer(location, radius, 16) AS disc
$$;

CREATE FUNCTION share_in(whole geometry, region geometry) RETURNS float8 LANGUAGE sql
RETURN ST_Area(ST_Intersection(whole, region)) / ST_Area(whole);

-- In metres east and north of the centre, by PROJ's azimuthal equidistant projection.
CREATE FUNCTION in_metres(shape geometry, centre geometry) RETURNS geometry LANGUAGE sql
RETURN ST_Transform(shape, format('+proj=aeqd +ellps=WGS84 +lon_0=%s +lat_0=%s', ST_X(centre), ST_Y(centre)));
