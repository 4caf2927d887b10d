# shellcheck shell=bash
# Batches of reports, from the INSERT to the worker's commit of their events, with fsync on.

declare -A MS WAL_BYTES

# The planner would choose bitmap scans, which are slower for one point.
RECIPE_SETTINGS="SET enable_bitmapscan = off; SET work_mem = '512MB';"

# make_recipe POLYGONS POSITIONS: what one would build on PostGIS alone.
make_recipe() {
  need_table "recipe.$1" "SELECT id, ST_Subdivide(geom, 64) AS geom FROM $1" \
    "CREATE INDEX ON recipe.$1 USING gist (geom)"
  sql -c 'SET client_min_messages = warning; DROP TABLE IF EXISTS recipe.positions, recipe.events' \
    -c "$RECIPE_SETTINGS CREATE TABLE recipe.positions AS
        SELECT object, geom, now() AS at, $(zones_of "$1") FROM (TABLE $2 ORDER BY geom) r" \
    -c 'ALTER TABLE recipe.positions ADD PRIMARY KEY (object)' \
    -c 'CREATE INDEX ON recipe.positions USING gist (geom)' \
    -c 'CREATE TABLE recipe.events (seq bigserial PRIMARY KEY, at timestamptz, object text,
                                    kind text, zone int, geom geometry)' \
    -c 'VACUUM ANALYZE recipe.positions'
}

zones_of() { echo "ARRAY(SELECT z.id FROM recipe.$1 z WHERE ST_Covers(z.geom, r.geom)) AS zones"; }

# recipe_statement POLYGONS TABLE: it goes along a curve, which keeps both GiST indexes in the caches.
recipe_statement() {
  echo "WITH moved AS (
          UPDATE recipe.positions p SET geom = r.geom, at = now(), zones = r.zones
          FROM (SELECT *, $(zones_of "$1")
                FROM (SELECT object, r.geom, old.zones AS before, old.ctid AS place
                      FROM $2 r JOIN recipe.positions old USING (object) ORDER BY r.geom) r OFFSET 0) r
          WHERE p.ctid = r.place RETURNING r.*)
        INSERT INTO recipe.events (at, object, kind, zone, geom)
        SELECT now(), object, kind, zone, geom FROM moved, LATERAL (
          SELECT 'exit', zone FROM unnest(before) zone WHERE zone <> ALL (zones) UNION ALL
          SELECT 'enter', zone FROM unnest(zones) zone WHERE zone <> ALL (before)) d (kind, zone)
        WHERE before <> zones"
}

# time_steps CONTENDER POLYGONS COUNT FIRST LAST: a contender is the recipe or a tracker.
time_steps() {
  local step
  for ((step = $4; step <= $5; step++)); do
    if [[ $1 == recipe ]]; then
      echo "$RECIPE_SETTINGS $(recipe_statement "$2" "walks.step_$3_$step");"
    else
      echo "$(report_statement "$1" "walks.step_$3_$step"); $(until_processed "$1" $(((step + 1) * $3)));"
    fi
  done | total_ms "SELECT count(geom) FROM walks.step_$3_$4; LOAD 'geofence';"
}

# The vacuum that follows a run counts for its WAL, but for nobody's time.
finish_run() {
  if [[ $1 == recipe ]]; then sql -c 'VACUUM recipe.positions'; fi
  while [[ $(sql -c "SELECT pid FROM pg_stat_activity WHERE backend_type = 'geofence worker' AND state = 'active'") ]]; do
    sleep 0.01
  done
}

# race_steps POLYGONS COUNT STEPS RUNS CONTENDER...: sets MS for a batch, and WAL_BYTES for a report.
race_steps() {
  local run name start
  for ((run = 0; run < $4; run++)); do
    for name in "${@:5}"; do
      start=$(sql -c 'SELECT pg_current_wal_insert_lsn()')
      time_steps "$name" "$1" "$2" $((run * $3 + 1)) $(((run + 1) * $3)) >>"$WORK/$name.$2"
      finish_run "$name"
      sql -c "SELECT round((pg_current_wal_insert_lsn() - '$start') / ($2 * $3))" >>"$WORK/$name.$2.wal"
    done
  done
  for name in "${@:5}"; do
    MS[$name]=$(calculate "$(median <"$WORK/$name.$2") / $3")
    WAL_BYTES[$name]=$(median <"$WORK/$name.$2.wal")
  done
}

# event_digest SELECT_LIST_AND_SOURCE
event_digest() { echo "SELECT count(*), sum(hashtext(concat_ws(' ', object, kind, $1))) FROM $2"; }

events_per_report() { tracker_total "$1" "round((events - $2) / (reports - objects + 0.0), 2)"; }

# measure_fleet POLYGONS COUNT STEPS RUNS
measure_fleet() {
  local start=walks.step_$2_0 name
  local -A initial
  need_walks "$2" $(($3 * $4))
  make_recipe "$1" "$start"
  make_fleet zones "fenced.$1" "$start"
  make_fleet sites fenced.sites "$start"
  make_fleet tiles fenced.tiles "$start"
  for name in zones sites tiles; do initial[$name]=$(tracker_total $name events); done
  with_fsync with_worker race_steps "$@" recipe zones sites tiles

  check_same events "$(event_digest zone recipe.events)" \
    "$(event_digest target "zones.events WHERE seq > ${initial[zones]}")"
  report_speedup "$2 objects, speed over the recipe" "${MS[zones]}" "${MS[recipe]}" 10
  report_note "$(printf '%.0f reports a second against %.0f, with %s events a report' \
    "$(calculate "1000 * $2 / ${MS[zones]}")" "$(calculate "1000 * $2 / ${MS[recipe]}")" \
    "$(events_per_report zones "${initial[zones]}")")"
  report_ratio '  WAL a report' "${WAL_BYTES[zones]}" "${WAL_BYTES[recipe]}" B
  for name in sites tiles; do
    check_same "visits of $name" "SELECT count(*), sum(target::int) FROM $name.visits" \
      "SELECT count(*), sum(z.id) $(join_clause "fenced.$name" "walks.step_$2_$(($3 * $4))")"
    report_cost "  $(row_count "fenced.$name") $name, time over $1" "${MS[$name]}" "${MS[zones]}" ms 2
    report_note "$(events_per_report $name "${initial[$name]}") events a report"
  done
  for name in zones sites tiles; do drop_fleet $name; done
}

section_tracking() {
  local polygons
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject tracking "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  # Circles of 30 m strewn over the zones, and squares that tile the zones' box.
  need_table public.sites "
    SELECT path[1] AS id, ST_Buffer(geom::geography, 30, 4)::geometry AS geom
    FROM ST_Dump((SELECT ST_GeneratePoints(ST_Union(ST_MakeValid(geom)), $(scaled 100000), 1)
                  FROM $polygons))"
  need_table public.tiles "
    SELECT (row_number() OVER ())::int AS id, g.geom
    FROM (SELECT ST_SetSRID(ST_Extent(geom), 4326) AS box FROM $polygons) e,
         ST_SquareGrid(sqrt(ST_Area(box) / $(scaled 100000)), box) g"
  need_fenced sites
  need_fenced tiles
  measure_fleet "$polygons" "$(scaled 20000)" 10 "$RUNS"
  measure_fleet "$polygons" "$(scaled 1000000)" 1 "$(few_runs)"
}
