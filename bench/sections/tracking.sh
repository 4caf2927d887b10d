# shellcheck shell=bash
# Batches of reports, from the INSERT to the worker's commit of their events, with fsync on.

declare -A MS

# make_recipe POLYGONS POSITIONS: what one would build on PostGIS alone.
make_recipe() {
  need_table "recipe.$1" "SELECT id, ST_Subdivide(geom, 64) AS geom FROM $1" \
    "CREATE INDEX ON recipe.$1 USING gist (geom)"
  sql -c 'SET client_min_messages = warning; DROP TABLE IF EXISTS recipe.positions, recipe.events' \
    -c "CREATE TABLE recipe.positions AS SELECT object, geom, now() AS at, $(zones_of "$1") FROM $2 r" \
    -c 'ALTER TABLE recipe.positions ADD PRIMARY KEY (object)' \
    -c 'CREATE INDEX ON recipe.positions USING gist (geom)' \
    -c 'CREATE TABLE recipe.events (seq bigserial PRIMARY KEY, at timestamptz, object text,
                                    kind text, zone int, geom geometry)' \
    -c 'VACUUM ANALYZE recipe.positions'
}

zones_of() { echo "ARRAY(SELECT z.id FROM recipe.$1 z WHERE ST_Covers(z.geom, r.geom)) AS zones"; }

# recipe_statement POLYGONS TABLE
recipe_statement() {
  echo "WITH moved AS (
          UPDATE recipe.positions p SET geom = r.geom, at = now(), zones = r.zones
          FROM (SELECT object, r.geom, old.zones AS before, $(zones_of "$1")
                FROM $2 r JOIN recipe.positions old USING (object) OFFSET 0) r
          WHERE p.object = r.object RETURNING r.*)
        INSERT INTO recipe.events (at, object, kind, zone, geom)
        SELECT now(), object, kind, zone, geom FROM moved, LATERAL (
          (SELECT 'exit', unnest(before) EXCEPT SELECT 'exit', unnest(zones)) UNION ALL
          (SELECT 'enter', unnest(zones) EXCEPT SELECT 'enter', unnest(before))) d (kind, zone)
        WHERE before <> zones"
}

# time_steps CONTENDER POLYGONS COUNT FIRST LAST: a contender is the recipe or a tracker.
time_steps() {
  local step
  for ((step = $4; step <= $5; step++)); do
    if [[ $1 == recipe ]]; then
      echo "$(recipe_statement "$2" "walks.step_$3_$step");"
    else
      echo "$(report_statement "$1" "walks.step_$3_$step"); $(until_processed "$1" $(((step + 1) * $3)));"
    fi
  done | total_ms "SELECT count(geom) FROM walks.step_$3_0; LOAD 'geofence';"
}

# race_steps POLYGONS COUNT STEPS RUNS CONTENDER...: sets MS, in milliseconds a batch.
race_steps() {
  local run name
  for ((run = 0; run < $4; run++)); do
    for name in "${@:5}"; do
      time_steps "$name" "$1" "$2" $((run * $3 + 1)) $(((run + 1) * $3)) >>"$WORK/$name.$2"
    done
  done
  for name in "${@:5}"; do MS[$name]=$(calculate "$(median <"$WORK/$name.$2") / $3"); done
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
  with_fsync race_steps "$@" recipe zones sites tiles

  check_same events "$(event_digest zone recipe.events)" \
    "$(event_digest target "zones.events WHERE seq > ${initial[zones]}")"
  report_speedup "$2 objects, speed over the recipe" "${MS[zones]}" "${MS[recipe]}" 5
  report_note "$(printf '%.0f reports a second against %.0f, with %s events a report' \
    "$(calculate "1000 * $2 / ${MS[zones]}")" "$(calculate "1000 * $2 / ${MS[recipe]}")" \
    "$(events_per_report zones "${initial[zones]}")")"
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
  measure_fleet "$polygons" "$(scaled 1000000)" 1  "$(few_runs)"
}
