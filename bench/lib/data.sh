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
  DATA_SETS=(boroughs neighborhoods taxi_zones tracts countries time_zones)
  LOADER=$GEOFENCE_DATA/load
  REAL_POINTS=pickups
else
  DATA_SETS=(provinces countries)
  LOADER=$ROOT/scripts/demo-data/load
  REAL_POINTS=places
fi

SCALE=${GEOFENCE_SCALE:-1}

# scaled COUNT
scaled() { calculate "int($1 * $SCALE) < 1 ? 1 : int($1 * $SCALE)"; }

# Prints the name of a data set of GEOFENCE_DATA, or of the demo's that stands in for it.
or_demo() { if [[ ${GEOFENCE_DATA-} ]]; then echo "$1"; else echo provinces; fi; }

fetch_data() {
  if [[ ${GEOFENCE_DATA-} ]]; then require_data_loader; else "$ROOT/scripts/demo-data/fetch"; fi
}

# Uniform points over the countries and the time zones test the trie at the scale of the world. Only the sections
# join, build, core and tries apply to them.
is_world() { [[ $1 == countries || $1 == time_zones ]]; }

points_for() { if is_world "$1"; then echo uniform; else echo "$REAL_POINTS"; fi; }

row_count() { sql -c "SELECT count(*) FROM $1"; }

megabytes() { sql -c "SELECT pg_relation_size('$1') / 2^20"; }

table_exists() { [[ $(sql -c "SELECT to_regclass('$1')") ]]; }

# need_table SCHEMA.NAME QUERY [STATEMENT]: creates the table from QUERY, then runs STATEMENT.
need_table() {
  table_exists "$1" && return
  sql -o /dev/null -c "SET client_min_messages = warning; SET work_mem = '512MB'" \
    -c "CREATE SCHEMA IF NOT EXISTS ${1%.*}" -c 'SELECT setseed(0.1)' \
    -c "CREATE TABLE $1 AS $2; ${3-}" -c "VACUUM (FREEZE, ANALYZE) $1"
}

# need_loaded NAME: loads a data set. The large ones keep the share SCALE of their rows. Points keep
# the first ones, so that their ids have no gaps.
need_loaded() {
  local dropped
  table_exists "$1" && return
  "$LOADER" "$1"
  holds "$SCALE < 1" || return 0
  case $1 in
    "$REAL_POINTS") dropped="id > $(scaled "$(row_count "$1")")" ;;
    time_zones) dropped="floor(id * $SCALE) = floor((id - 1) * $SCALE)" ;;
    *) return ;;
  esac
  sql -c "DELETE FROM $1 WHERE $dropped" -c "VACUUM (FULL, ANALYZE) $1" -c "VACUUM (FREEZE) $1"
}

# need_scattered NAME COUNT WEST SOUTH EAST NORTH: uniform points in a box. They are drawn from a
# seed of their own, lest they fall in step with generated polygons.
need_scattered() {
  need_table "public.$1" "
    SELECT id, ST_Point($3 + ($5 - ($3)) * random(), $4 + ($6 - ($4)) * random(), 4326) AS geom
    FROM setseed(0.2), generate_series(1, $2) id"
}

# load_data_set POLYGONS POINTS
load_data_set() {
  need_loaded "$REAL_POINTS"
  need_loaded "$1"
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

# need_geography TABLE: TABLE_geography has the same rows, with geom as geography.
need_geography() { need_table "public.$1_geography" "SELECT id, geom::geography FROM $1"; }

# The pieces get no index. With one, the planner probes it once per point, which is far slower.
need_pieces() { need_table "tuned.$1" "SELECT id, ST_Subdivide(geom, 64) AS geom FROM $1"; }

# need_truth POLYGONS POINTS
need_truth() {
  need_sorted_points "$2"
  need_table "truth.$1" "SELECT p.id AS point, z.id AS polygon $(join_clause "$1" "tuned.$2")"
}

# join_clause POLYGONS POINTS
join_clause() { echo "FROM $2 p JOIN $1 z ON ST_Covers(z.geom, p.geom)"; }

# count_pairs POLYGONS POINTS
count_pairs() { echo "SELECT count(*) $(join_clause "$1" "$2")"; }

# count_per_polygon POLYGONS POINTS
count_per_polygon() { echo "SELECT z.id, count(*) $(join_clause "$1" "$2") GROUP BY 1"; }

# need_sample POLYGONS POINTS: sample.POLYGONS holds every nth point, as many as plain PostGIS
# joins in about a second. Its time is linear in the points, as each one is a separate look-up.
need_sample() {
  local total trial=500 trial_ms stride
  table_exists "sample.$1" && return
  need_plain "$1"
  total=$(row_count "$2")
  need_table "trial.$2" "SELECT * FROM $2 WHERE id % ($total / $trial) = 0"
  trial_ms=$(time_once "$(count_pairs "plain.$1" "trial.$2")" '')
  stride=$(calculate "1 + int($total * $trial_ms / $trial / 1000)")
  need_table "sample.$1" "SELECT * FROM $2 WHERE id % $stride = 0"
}
