-- The hub publishes the zones. Its other tables hold nothing: attach.sql gives each of them one
-- foreign partition for each shard.
\ir common.sql
CREATE EXTENSION IF NOT EXISTS postgres_fdw;

CREATE PUBLICATION fences FOR TABLE zones;

CREATE TABLE pickups (id bigint, day date, fare numeric, geom geometry(Point, 4326)) PARTITION BY HASH (id);

CREATE TABLE reports (object text, geom geometry, at timestamptz DEFAULT clock_timestamp(), accuracy float8)
PARTITION BY HASH (group_of(object));

CREATE TABLE rules (name text, kind text, objects text [], distance float8, geom geometry)
PARTITION BY HASH (group_of(objects[1]));

-- These two are only read. A condition on them is sent to the shards.
CREATE TABLE zoned_pickups (id bigint, day date, fare numeric, zone text) PARTITION BY HASH (id);

CREATE TABLE zone_totals (shard text, zone text, day date, pickups bigint, fares numeric)
PARTITION BY LIST (shard);
