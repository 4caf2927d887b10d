-- A shard. It takes the variables `name`, and `hub`, which is a connection string.
\ir common.sql
CREATE INDEX ON zones USING geofence (geom);

CREATE TABLE pickups (id bigint PRIMARY KEY, day date, fare numeric, geom geometry(Point, 4326));

-- postgres_fdw would bring the points to the hub to join them with its zones. In a view, the join
-- stays here.
CREATE VIEW zoned_pickups AS
SELECT p.id, p.day, p.fare, z.name AS zone
FROM pickups AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom);

-- Nor does it send a part of an aggregate to each shard, so that is a view too.
CREATE VIEW zone_totals AS
SELECT :'name' AS shard, zone, day, count(*) AS pickups, sum(fare) AS fares
FROM zoned_pickups GROUP BY zone, day;

SELECT geofence.create_tracker('fleet');
SELECT geofence.watch('fleet', 'zones');

-- A rule with an object on another shard would never have a state.
CREATE FUNCTION is_one_group(objects text []) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN (SELECT count(DISTINCT group_of(object)) <= 1 FROM unnest(objects) AS object);
ALTER TABLE fleet.rules ADD CONSTRAINT objects_are_of_one_group CHECK (is_one_group(objects));

CREATE SUBSCRIPTION :"name" CONNECTION :'hub' PUBLICATION fences;
