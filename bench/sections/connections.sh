# shellcheck shell=bash
# What a large index costs each connection: the first look-up, the memory that stays, and a join
# whose cache is far smaller than the index.

# look_up POLYGONS POINT
look_up() { echo "SELECT array_agg(id ORDER BY id) FROM $1 WHERE ST_Covers(geom, '$2'::geometry)"; }

# first_look_ups LABEL POLYGONS PREPARATION: each point of $WORK/probes gets a new connection for
# each index, which runs PREPARATION off the clock.
first_look_ups() {
  local point schema
  while read -r point; do
    for schema in fenced plain; do
      printf '%s\n' '\connect' "$3" '\timing on' "$(look_up "$schema.$2" "$point");" '\timing off'
    done
  done <"$WORK/probes" | sql -f - >"$WORK/look_ups"
  sed -n '1~4p' "$WORK/look_ups" | cmp -s - <(sed -n '3~4p' "$WORK/look_ups") ||
    die "a first look-up returned other rows than GiST's"
  report_cost "$1" "$(awk 'NR % 4 == 2 { print $2 }' "$WORK/look_ups" | median)" \
    "$(awk 'NR % 4 == 0 { print $2 }' "$WORK/look_ups" | median)" ms 2
}

# measure_first_look_up POLYGONS POINTS
measure_first_look_up() {
  local count=$((10 * RUNS)) point index
  sql -c "SELECT geom FROM $2 p WHERE EXISTS (SELECT FROM fenced.$1 z WHERE ST_Covers(z.geom, p.geom))
          ORDER BY id LIMIT $count" >"$WORK/probes"
  # This also brings the pages into shared buffers.
  while read -r point; do
    for index in "fenced.$1_geofence" "plain.$1_gist"; do
      echo "EXPLAIN ANALYZE $(look_up "${index%_*}" "$point");"
    done
  done <"$WORK/probes" | sql -f - >"$WORK/plans"
  [[ $(grep -cE "Index Scan (using|on) $1_(geofence|gist)" "$WORK/plans") == $((2 * count)) ]] ||
    die "not every one of $count look-ups uses its index"

  first_look_ups 'first look-up, time over GiST' "$1" ''
  first_look_ups 'the same with PostGIS loaded beforehand' "$1" \
    'SELECT postgis_lib_version() \g /dev/null'
  report_note "median of $count points inside polygons, each in a new connection"
}

# check_backend_rows EXPECTED
check_backend_rows() {
  [[ $(<"$WORK/backend.rows") == "$1" ]] || die "got $(<"$WORK/backend.rows") for $1 pairs"
}

# measure_fifty POLYGONS POINTS PAIRS
measure_fifty() {
  local number statement grown_kb=0 total_kb=0 join look_ups
  join=$(count_pairs "fenced.$1" "$2")
  look_ups="SELECT sum((SELECT count(*) FROM fenced.$1 z WHERE ST_Covers(z.geom, p.geom))) FROM $2 p"
  sql -c "EXPLAIN $join" -c "EXPLAIN $look_ups" >"$WORK/plans"
  check_plan "$WORK/plans" "GeofenceJoin.*Index Scan (using|on) $1_geofence" "$join; $look_ups"

  for number in {1..50}; do
    backend_open "$number"
    for statement in "$look_ups" "$join"; do
      backend_run "$number" "$statement"
      check_backend_rows "$3"
    done
  done
  for number in {1..50}; do
    read_private_kb "$number"
    total_kb=$((total_kb + PRIVATE_KB))
    grown_kb=$((grown_kb + PRIVATE_KB - BACKEND_START_KB[number]))
  done
  for number in {1..50}; do backend_close "$number"; done
  report_cost 'fifty connections, memory over the index' "$(calculate "$grown_kb / 1024")" \
    "$(megabytes "fenced.$1_geofence")" MB 1
  report_note "growth of private memory after look-ups and a join;" \
    "they hold $((total_kb / 1024)) MB in all"
}

# measure_small_cache POLYGONS POINTS PAIRS
measure_small_cache() {
  local join index_mb cache_kb small_mb default_mb
  join=$(count_pairs "fenced.$1" "$2")
  index_mb=$(megabytes "fenced.$1_geofence")
  cache_kb=$(calculate "$index_mb < 8 ? 256 : int($index_mb * 1024 / 32)")
  small_mb=$(peak_megabytes "SET geofence.cache_size = $cache_kb; $join")
  check_backend_rows "$3"
  default_mb=$(peak_megabytes "$join")
  check_backend_rows "$3"

  contender small "$join" "SELECT $3" GeofenceJoin "geofence.cache_size=$cache_kb"
  contender default "$join" "SELECT $3" GeofenceJoin
  race
  report_cost 'small cache, memory over cache_size + 4 MB' "$small_mb" \
    "$(calculate "$cache_kb / 1024 + 4")" MB 1
  report_ratio 'small cache, memory over the default cache' "$small_mb" "$default_mb" MB
  report_ratio 'small cache, time over the default cache' "${MS[small]}" "${MS[default]}" ms
  report_note "peak growth of private memory; cache_size is $cache_kb kB, the index" \
    "$(amount "$index_mb" MB)"
}

section_connections() {
  local polygons points=world_points pairs
  polygons=$(or_demo time_zones)
  need_loaded "$polygons"
  need_scattered "$points" 20000 -180 -90 180 90
  report_subject connections "$polygons" "$points"
  need_fenced "$polygons"
  need_plain "$polygons"
  need_sorted_points "$points"
  pairs=$(sql -c "$(count_pairs "$polygons" "tuned.$points")")

  measure_first_look_up "$polygons" "$points"
  measure_fifty "$polygons" "$points" "$pairs"
  measure_small_cache "$polygons" "$points" "$pairs"
}
