-- Attaches a shard to the hub. It takes the variables `name`, `number` (from 0), `shards` (how many
-- there are), and `shard`, which is a connection string of the form "host=... dbname=...".

-- postgres_fdw takes the string's settings one by one, and the user's apart from the server's.
SELECT
    concat(string_agg(option, '') FILTER (WHERE NOT is_users)) AS server_options,
    coalesce('OPTIONS (' || string_agg(substr(option, 3), ', ') FILTER (WHERE is_users) || ')', '') AS user_options
FROM regexp_matches(:'shard', $$(\w+)=(?:'([^']*)'|([^' ]+))$$, 'g') AS setting,
    LATERAL (VALUES (
        format(', %I %L', setting[1], coalesce(setting[2], setting[3])), setting[1] IN ('user', 'password')
    )) AS o (option, is_users) \gset

CREATE SERVER :"name" FOREIGN DATA WRAPPER postgres_fdw
OPTIONS (async_capable 'true', fetch_size '10000', batch_size '1000' :server_options);
CREATE USER MAPPING FOR CURRENT_USER SERVER :"name" :user_options;

CREATE SCHEMA :"name";
\set share 'FOR VALUES WITH (MODULUS ' :shards ', REMAINDER ' :number ')'
CREATE FOREIGN TABLE :"name".pickups PARTITION OF pickups :share SERVER :"name" OPTIONS (schema_name 'public');
CREATE FOREIGN TABLE :"name".reports PARTITION OF reports :share SERVER :"name" OPTIONS (schema_name 'fleet');
CREATE FOREIGN TABLE :"name".rules PARTITION OF rules :share SERVER :"name" OPTIONS (schema_name 'fleet');
CREATE FOREIGN TABLE :"name".zoned_pickups PARTITION OF zoned_pickups :share
SERVER :"name" OPTIONS (schema_name 'public');
CREATE FOREIGN TABLE :"name".zone_totals PARTITION OF zone_totals FOR VALUES IN (:'name')
SERVER :"name" OPTIONS (schema_name 'public');
