# shellcheck shell=bash
# An index whose table changes: the cost of an insert, the join after changes that no VACUUM or
# ANALYZE follows, and the size after churn. An update reverses a polygon's rings, which makes a new
# value that covers the same points.

# time_inserts FILE: reads "id, geom" from each line, and inserts it once under each index, each time
# in a transaction of its own. Writes a line per run to $WORK/inserts: the mean time with geofence,
# the mean with GiST, and the longest with geofence.
time_inserts() {
  local run method
  for ((run = 0; run < $(few_runs); run++)); do
    for method in geofence gist; do
      sql -c "CREATE TABLE by_$method (id int, geom geometry)" \
        -c "CREATE INDEX on_$method ON by_$method USING $method (geom)"
    done
    awk 'BEGIN { print "SELECT postgis_lib_version(); LOAD \047geofence\047;\n\\timing on" }
         { print "INSERT INTO by_geofence VALUES (" $0 ");\nINSERT INTO by_gist VALUES (" $0 ");" }' \
      "$1" | psql_times |
      awk '{ sum[NR % 2] += $1 } NR % 2 && $1 > longest { longest = $1 }
           END { print 2 * sum[1] / NR, 2 * sum[0] / NR, longest }'
    check_same 'number of inserted rows' "SELECT $(wc -l <"$1"), $(wc -l <"$1")" \
      "SELECT polygons + other_rows, (SELECT count(*) FROM by_gist)
       FROM geofence.index_stats('on_geofence')"
    sql -o /dev/null -c "SELECT geofence.check_index('on_geofence')" \
      -c 'DROP TABLE by_geofence, by_gist'
  done >"$WORK/inserts"
}

# insert_median COLUMN
insert_median() { cut -d ' ' -f "$1" "$WORK/inserts" | median; }

measure_inserts() {
  sql -c "SELECT format('%s, %L', id, geom) FROM $1 ORDER BY id" >"$WORK/rows"
  with_fsync time_inserts "$WORK/rows"
  report_cost 'one row per transaction, time over GiST' "$(insert_median 1)" "$(insert_median 2)" ms 5
  report_note "mean over all rows, fsync on, median of $(few_runs); the longest insert took" \
    "$(amount "$(insert_median 3)" ms)"
}

# measure_joins POLYGONS POINTS
measure_joins() {
  local schema
  need_indexed changed "$1" geofence
  sql -c "UPDATE changed.$1 SET geom = ST_Reverse(geom)
          WHERE id IN (SELECT id FROM $1 ORDER BY hashint4(id) LIMIT ceil($(row_count "$1") / 20.0))"
  sql -c 'CREATE SCHEMA filled' -c "CREATE TABLE filled.$1 (LIKE $1, PRIMARY KEY (id))" \
    -c "CREATE INDEX $1_geofence ON filled.$1 USING geofence (geom)" \
    -c "INSERT INTO filled.$1 TABLE $1"

  for schema in fenced changed filled; do
    contender "$schema" "$(count_pairs "$schema.$1" "$2")" "SELECT count(*) FROM truth.$1" GeofenceJoin
  done
  race
  report_cost '5% changed, join time over fresh' "${MS[changed]}" "${MS[fenced]}" ms 1.5
  report_layout "changed.$1_geofence"
  report_cost 'filled after CREATE INDEX, time over fresh' "${MS[filled]}" "${MS[fenced]}" ms 1.5
  report_layout "filled.$1_geofence"
}

report_layout() {
  report_note "$(sql -c "SELECT format('%s segments, %s pending rows', segments, pending)
                         FROM geofence.index_stats('$1')")"
}

# measure_churn POLYGONS POINTS
measure_churn() {
  need_indexed churned "$1" geofence
  for _ in {1..20}; do
    sql -c "UPDATE churned.$1 SET geom = ST_Reverse(geom)" -c "VACUUM churned.$1"
  done
  sql -o /dev/null -c "SELECT geofence.check_index('churned.$1_geofence')"
  check_same 'number of pairs after churn' "$(count_pairs "churned.$1" "$2")" \
    "SELECT count(*) FROM truth.$1"
  report_cost 'every row replaced 20 times, size over fresh' "$(megabytes "churned.$1_geofence")" \
    "$(megabytes "fenced.$1_geofence")" MB 3
}

section_changes() {
  local polygons
  polygons=$(or_demo tracts)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject changes "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  need_truth "$polygons" "$REAL_POINTS"
  measure_inserts "$polygons"
  measure_joins "$polygons" "$REAL_POINTS"
  measure_churn "$polygons" "$REAL_POINTS"
}
