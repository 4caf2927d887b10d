-- What the hub and the shards both have.
CREATE EXTENSION IF NOT EXISTS geofence CASCADE;

CREATE TABLE IF NOT EXISTS zones (id integer PRIMARY KEY, name text NOT NULL, geom geometry(Polygon, 4326));

-- Objects of one group share a shard. That of 'acme/van-7' is 'acme', and a name with no slash is
-- a group of its own.
CREATE FUNCTION group_of(object text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN split_part(object, '/', 1);
