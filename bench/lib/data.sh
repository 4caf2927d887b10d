# shellcheck shell=bash
# The benchmark's tables. Each contender has a schema of its own, so it sees no other's index:
#
#   public  polygons and points as loaded, with no spatial index
#   fenced  polygons with a geofence index
#   plain   polygons with GiST
#   tuned   polygons cut by ST_Subdivide(geom, 64), and points sorted by geom, with GiST
#   truth   PostGIS's (point, polygon) pairs, against which every result is checked
#
# Each table is made when a section first needs it.

# shellcheck disable=SC2034  # bench/run reads DATA_SETS.
if [[ ${GEOFENCE_DATA-} ]]; then
  DATA_SETS=(boroughs neighborhoods taxi_zones tracts countries)
  LOADER=$GEOFENCE_DATA/load
  REAL_POINTS=pickups
else
  DATA_SETS=(provinces countries)
  LOADER=$ROOT/scripts/demo-data/load
  REAL_POINTS=places
fi

fetch_data() {
  if [[ ${GEOFENCE_DATA-} ]]; then require_data_loader; else "$ROOT/scripts/demo-data/fetch"; fi
}

# Uniform points over the countries test the trie at the scale of the world. Only the sections
# join, build and core apply to them.
is_world() { [[ $1 == countries ]]; }

points_for() { if is_world "$1"; then echo uniform; else echo "$REAL_POINTS"; fi; }

row_count() { sql -c "SELECT count(*) FROM $1"; }

table_exists() { [[ $(sql -c "SELECT to_regclass('$1')") ]]; }

# need_table SCHEMA.NAME QUERY [STATEMENT]: creates the table from QUERY, then runs STATEMENT.
need_table() {
  table_exists "$1" && return
  sql -o /dev/null -c "SET client_min_messages = warning; SET work_mem = '512MB'" \
    -c "CREATE SCHEMA IF NOT EXISTS ${1%.*}" -c 'SELECT setseed(0.1)' \
    -c "CREATE TABLE $1 AS $2; ${3-}" -c "VACUUM (FREEZE, ANALYZE) $1"
}

# load_data_set POLYGONS POINTS
load_data_set() {
  local name
  for name in "$REAL_POINTS" "$1"; do table_exists "$name" || "$LOADER" "$name"; done
  if [[ $2 == uniform ]]; then
    need_table public.uniform "
      SELECT id, ST_Point(360 * random() - 180, 180 * random() - 90, 4326)::geometry(Point, 4326)
                 AS geom
      FROM generate_series(1, (SELECT count(*) FROM $REAL_POINTS)) id"
  fi
}

# need_indexed SCHEMA POLYGONS ACCESS_METHOD
need_indexed() {
  need_table "$1.$2" "TABLE $2" \
    "ALTER TABLE $1.$2 ADD PRIMARY KEY (id); CREATE INDEX $2_$3 ON $1.$2 USING $3 (geom)"
}

need_fenced() { need_indexed fenced "$1" geofence; }

need_plain() { need_indexed plain "$1" gist; }

need_sorted_points() {
  need_table "tuned.$1" "TABLE $1 ORDER BY geom" "CREATE INDEX $1_gist ON tuned.$1 USING gist (geom)"
}

# The pieces get no index. With one, the planner probes it once per point, which is far slower.
need_pieces() { need_table "tuned.$1" "SELECT id, ST_Subdivide(geom, 64) AS geom FROM $1"; }

# need_truth POLYGONS POINTS
need_truth() {
  need_sorted_points "$2"
  need_table "truth.$1" "SELECT p.id AS point, z.id AS polygon $(join_clause "$1" "tuned.$2")"
}

# join_clause POLYGONS POINTS
join_clause() { echo "FROM $2 p JOIN $1 z ON ST_Covers(z.geom, p.geom)"; }

# need_sample POLYGONS POINTS: sample.POLYGONS holds every nth point, as many as plain PostGIS
# joins in about a second. Its time is linear in the points, as each one is a separate look-up.
need_sample() {
  local total trial=500 trial_ms stride
  table_exists "sample.$1" && return
  need_plain "$1"
  total=$(row_count "$2")
  need_table "trial.$2" "SELECT * FROM $2 WHERE id % ($total / $trial) = 0"
  trial_ms=$(time_once "SELECT count(*) $(join_clause "plain.$1" "trial.$2")" '')
  stride=$(calculate "1 + int($total * $trial_ms / $trial / 1000)")
  need_table "sample.$1" "SELECT * FROM $2 WHERE id % $stride = 0"
}
