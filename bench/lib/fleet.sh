# shellcheck shell=bash
# Moving objects for the trackers' benchmarks.

# need_walks COUNT STEPS: walks.step_COUNT_N has the Nth report of each object, from 0 to STEPS, in
# random order. They start at real points, and go 25 to 75 m a step on a heading that drifts.
need_walks() {
  local step
  need_loaded "$REAL_POINTS"
  need_table "walks.step_$1_0" "
    SELECT 'vehicle-' || id AS object, geom, 2 * pi() * random() AS heading
    FROM (SELECT * FROM $REAL_POINTS ORDER BY hashint8(id) LIMIT $1) p"
  for ((step = 1; step <= $2; step++)); do
    need_table "walks.step_$1_$step" "
      SELECT object, heading + random() - 0.5 AS heading,
             ST_Point(ST_X(geom) + degrees * cos(heading) / cos(radians(ST_Y(geom))),
                      ST_Y(geom) + degrees * sin(heading), 4326) AS geom
      FROM (SELECT *, (25 + 50 * random()) / 111200 AS degrees FROM walks.step_$1_$((step - 1))) s
      ORDER BY hashtextextended(object, $step)"
  done
}

# report_statement TRACKER TABLE
report_statement() { echo "INSERT INTO $1.reports (object, geom) SELECT object, geom FROM $2"; }

# until_processed TRACKER REPORTS: a statement that ends when the worker has committed so many in all.
until_processed() {
  echo "DO \$\$ BEGIN WHILE (SELECT reports FROM $1._state) < $2 LOOP
          COMMIT; PERFORM pg_sleep(0.001); END LOOP; END \$\$"
}

# with_worker COMMAND...: a call each second keeps the worker from leaving while a baseline runs.
with_worker() {
  local keeper
  while sql -o /dev/null -c 'SELECT geofence._wake()'; do sleep 1; done &
  keeper=$!
  "$@"
  kill "$keeper"
}

# make_fleet TRACKER FENCES POSITIONS [OPTIONS]: a tracker that watches FENCES and has had POSITIONS.
make_fleet() {
  sql -o /dev/null -c "SELECT geofence.create_tracker('$1'${4:+, $4})" \
    -c "SELECT geofence.watch('$1', '$2')" -c "$(report_statement "$1" "$3")" \
    -c "SELECT geofence.sync('$1')" -c "VACUUM ANALYZE $1.reports, $1.events, $1._packs"
}

drop_fleet() { sql -o /dev/null -c "SELECT geofence.drop_tracker('$1')"; }

# tracker_total TRACKER COLUMN
tracker_total() { sql -c "SELECT $2 FROM geofence.trackers WHERE name = '$1'"; }

# Runs the statements on standard input, and prints their total time in milliseconds. They come
# after the lines of $1, which warm the connection up.
total_ms() {
  { printf '%s\n' '\o /dev/null' "${1-}" '\timing on'; cat; } | psql_times |
    awk '{ sum += $1 } END { print sum }'
}
