# shellcheck shell=bash
# The build on a few huge polygons and on a million small ones: time and size against a tenth of the
# input, size against the coordinates, memory against maintenance_work_mem, and its progress.

# One octagon of random size and turn in each square of a grid. Neighbours overlap a little.
need_small_polygons() {
  local count side
  count=$(scaled 1000000)
  side=$(calculate "int(sqrt($count - 1)) + 1")
  need_table public.small_polygons "
    SELECT id, ST_Affine(octagon, a, -b, b, a, (id % $side + random() / 4) * 10 / $side,
                         (id / $side + random() / 4) * 10 / $side) AS geom
    FROM (SELECT id, (1 + 3 * random()) / $side AS a, (1 + 3 * random()) / $side AS b
          FROM generate_series(0, $count - 1) id) turns,
         ST_Buffer(ST_Point(0, 0, 4326), 1, 'quad_segs=2') octagon"
  need_scattered small_points 20000 0 0 10 10
}

# Of ten ways to take every tenth row by size, the one that comes nearest a tenth of the vertices.
need_tenth() {
  need_table "public.$1_tenth" "
    WITH ranked AS (SELECT id, vertices, row_number() OVER (ORDER BY vertices, id) % 10 AS part
                    FROM $1, ST_NPoints(geom) vertices)
    SELECT z.* FROM $1 z JOIN ranked USING (id)
    WHERE part = (SELECT part FROM ranked GROUP BY 1
                  ORDER BY abs(10 * sum(vertices) - sum(sum(vertices)) OVER ()), 1 LIMIT 1)
    ORDER BY id"
}

# watch_build POLYGONS: makes fenced.POLYGONS anew, and reports the build's memory and progress.
watch_build() {
  local watcher peak_mb phases count
  need_table "fenced.$1" "TABLE $1" "ALTER TABLE fenced.$1 ADD PRIMARY KEY (id)"
  sql -c 'SET client_min_messages = warning' -c "DROP INDEX IF EXISTS fenced.$1_geofence"
  psql -XqAt -f - <<<'SELECT phase FROM pg_stat_progress_create_index \watch 0.005' >"$WORK/phases" &
  watcher=$!
  peak_mb=$(peak_megabytes "CREATE INDEX $1_geofence ON fenced.$1 USING geofence (geom)")
  kill "$watcher"
  wait "$watcher" || true

  report_cost 'build, memory over maintenance_work_mem' "$peak_mb" \
    "$(sql -c "SELECT pg_size_bytes(current_setting('maintenance_work_mem')) / 2^20")" MB 1
  report_note "peak growth of private memory; the largest row has" \
    "$(amount "$(sql -c "SELECT max(ST_MemSize(geom)) / 2^20 FROM $1")" MB)"
  phases=$(sed -n '/initializing/d; s/^building index: //p' "$WORK/phases" | uniq)
  count=$(grep -c . <<<"$phases" || true)
  report_verdict 'phases in pg_stat_progress_create_index' "$count" '' '' 'at least 1' "$count >= 1"
  report_note "${phases//$'\n'/, }"
}

# measure_scale POLYGONS POINTS
measure_scale() {
  local polygons=$1 tenth=$1_tenth name share RUNS=$RUNS
  RUNS=$(few_runs)
  report_subject scale "$polygons" "$2"
  watch_build "$polygons"
  need_sorted_points "$2"
  need_tenth "$polygons"
  need_fenced "$tenth"
  check_same "number of pairs in $polygons" "$(count_pairs "fenced.$polygons" "$2")" \
    "$(count_pairs "$polygons" "tuned.$2")"
  report_size "$polygons"

  for name in "$polygons" "$tenth"; do
    contender "$name" "CREATE INDEX built ON $name USING geofence (geom);
                       SELECT pg_relation_size('built')" \
      "SELECT pg_relation_size('fenced.${name}_geofence')" ''
  done
  race
  share=$(sql -c "SELECT (SELECT sum(ST_NPoints(geom)) FROM $tenth)::float8 / sum(ST_NPoints(geom))
                  FROM $polygons")
  report_cost 'build, time over a tenth' "${MS[$polygons]}" \
    "$(calculate "${MS[$tenth]} / $share / 10")" ms 13
  report_cost 'size, over a tenth' "$(megabytes "fenced.${polygons}_geofence")" \
    "$(calculate "$(megabytes "fenced.${tenth}_geofence") / $share / 10")" MB 13
  report_note "$(printf 'baselines scaled to a tenth from %.2f %% of the vertices; median of %d' \
    "$(calculate "100 * $share")" "$RUNS")"
}

section_scale() {
  local polygons
  polygons=$(or_demo time_zones)
  need_loaded "$polygons"
  need_scattered few_world_points 1000 -180 -90 180 90
  measure_scale "$polygons" few_world_points
  need_small_polygons
  measure_scale small_polygons small_points
}
