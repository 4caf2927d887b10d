-- A made-up city, where Manhattan is: the tables that the manual and the other examples use.
CREATE EXTENSION IF NOT EXISTS geofence CASCADE;

-- Hexagons, about a kilometre across.
CREATE TABLE zones (id integer PRIMARY KEY, name text NOT NULL, geom geometry(Polygon, 4326));
INSERT INTO zones
SELECT n, 'zone ' || n, geom
FROM ST_HexagonGrid(0.005, ST_MakeEnvelope(-74.02, 40.70, -73.94, 40.80, 4326)) WITH ORDINALITY
    AS h (geom, i, j, n);

-- Multiples of irrational numbers spread evenly, and are the same on every server.
CREATE TABLE pickups (id bigint PRIMARY KEY, day date, fare numeric, geom geometry(Point, 4326));
INSERT INTO pickups
SELECT n, date '2025-04-01' + n % 7, 5 + n % 40,
    ST_Point(-74.03 + 0.1 * (n * 0.754878 % 1), 40.69 + 0.12 * (n * 0.569841 % 1), 4326)
FROM generate_series(1, 20000) AS n;

CREATE TABLE stops (id integer PRIMARY KEY, radius float8, geog geography(Point, 4326));
INSERT INTO stops SELECT id, 50 + id % 100, ST_Centroid(geom) FROM zones;

-- Blocks of about 50 by 30 metres, and GPS fixes among them.
CREATE TABLE buildings (id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, geom geometry(Polygon, 4326));
INSERT INTO buildings (geom)
SELECT ST_Expand(ST_Point(-73.98 + x * 0.0008, 40.75 + y * 0.0005, 4326), 0.0003, 0.00015)
FROM generate_series(-10, 10) AS x, generate_series(-10, 10) AS y;

CREATE TABLE fixes (id integer PRIMARY KEY, accuracy float8, geom geometry(Point, 4326));
INSERT INTO fixes
SELECT n, 20 + 5 * n, ST_Point(-73.9844 + n * 0.0008, 40.74975, 4326) FROM generate_series(1, 10) AS n;

ANALYZE zones, pickups, stops, buildings, fixes;
