# shellcheck shell=bash
# probably_in on the workload of "Probabilistic Range Query over Uncertain Moving Objects in
# Constrained 2D Space": objects with radii of 20 to 50 and obstacles of 40 by 10, in a square of 10,000.

QUERIES=20

# need_scene OBJECTS OBSTACLES EDGES: the trackers scene_O_B_E, and kept_O_B_E with precomputed regions.
# An obstacle of more than four edges is an ellipse.
need_scene() {
  local walls=scene.walls_$2_$3 name shape='ST_MakeEnvelope(-20, -5, 20, 5)'
  table_exists "scene_$1_$2_$3.reports" && return
  if (($3 > 4)); then shape="ST_Scale(ST_Buffer(ST_Point(0, 0), 1, $3 / 4), 20, 5)"; fi
  need_table "scene.objects_$1" "
    SELECT id::text AS object, ST_Point(10000 * random(), 10000 * random()) AS geom, 20 + 30 * random() AS radius
    FROM setseed(0.3), generate_series(1, $1) id" "CREATE INDEX ON scene.objects_$1 USING gist (geom)"
  need_table "$walls" "
    SELECT ST_Translate($shape, 10000 * random(), 10000 * random()) AS geom FROM generate_series(1, $2)" \
    "CREATE INDEX ON $walls USING geofence (geom)"
  for name in "scene_$1_$2_$3" "kept_$1_$2_$3"; do
    sql -o /dev/null -c "SELECT geofence.create_tracker('$name', 0)" \
      -c "SELECT geofence.set_obstacles('$name', '$walls', '$name' LIKE 'kept%')" \
      -c "INSERT INTO $name.reports SELECT object, geom, now(), radius FROM scene.objects_$1;
          SELECT geofence.sync('$name')" -c "VACUUM $name._packs, $name._regions"
  done
}

need_squares() {
  need_table "scene.squares_$1" "
    SELECT ST_MakeEnvelope(x, y, x + $1, y + $1) AS region
    FROM (SELECT (10000 - $1) * random() AS x, (10000 - $1) * random() AS y
          FROM setseed(0.4), generate_series(1, $QUERIES)) corners"
}

# ask TRACKER SIDE [PDF]
ask() {
  echo "SELECT count(*), round(sum(probability)::numeric, 2)
        FROM scene.squares_$2, geofence.probably_in('$1', region, 0, '${3:-uniform}')"
}

# ask_postgis OBJECTS SIDE: it too settles the discs that are wholly inside or outside first.
ask_postgis() {
  echo "SELECT count(*), round(sum(probability)::numeric, 2) FROM (
    SELECT CASE WHEN ST_XMin(region) <= ST_X(o.geom) - radius AND ST_X(o.geom) + radius <= ST_XMax(region)
                 AND ST_YMin(region) <= ST_Y(o.geom) - radius AND ST_Y(o.geom) + radius <= ST_YMax(region) THEN 1
      ELSE (SELECT ST_Area(ST_ClipByBox2D(part, region)) / ST_Area(part) FROM (
        SELECT coalesce((SELECT d.geom FROM ST_Dump(ST_Difference(disc, walls)) d ORDER BY d.geom <-> o.geom LIMIT 1),
                        disc) AS part
        FROM (SELECT ST_Buffer(o.geom, radius, 16) AS disc, (SELECT ST_Union(w.geom) FROM scene.plain_walls w
                WHERE w.geom && ST_Expand(o.geom, radius) AND ST_Distance(w.geom, o.geom) < radius) AS walls
              OFFSET 0) shapes OFFSET 0) free) END AS probability
    FROM scene.squares_$2 JOIN scene.objects_$1 o ON o.geom && ST_Expand(region, 50)
    WHERE ST_Distance(o.geom, region) < radius OFFSET 0) p WHERE probability > 1e-12"
}

# show_cost LABEL OBJECTS OBSTACLES EDGES SIDE
show_cost() {
  need_scene "$2" "$3" "$4"
  need_squares "$5"
  contender computed "$(ask "scene_$2_$3_$4" "$5")" "$(ask "kept_$2_$3_$4" "$5")" 'Function Scan'
  contender kept "$(ask "kept_$2_$3_$4" "$5")" "$(ask "scene_$2_$3_$4" "$5")" 'Function Scan'
  race
  report_note "$(printf '%-22s %6.2f ms a query, %5.2f precomputed' "$1" \
    "$(calculate "${MS[computed]} / $QUERIES")" "$(calculate "${MS[kept]} / $QUERIES")")"
}

section_uncertain() {
  local count scene size
  count=$(scaled 50000)
  scene=${count}_${count}_4
  build build/bench-core
  "$ROOT/build/bench-core" clipping

  report_heading uncertain "$count objects, $count obstacles, $QUERIES squares of 500"
  need_scene "$count" "$count" 4
  need_squares 500
  need_table scene.plain_walls "TABLE scene.walls_${count}_4" 'CREATE INDEX ON scene.plain_walls USING gist (geom)'
  contender postgis "$(ask_postgis "$count" 500)" "$(ask "scene_$scene" 500)" 'Index'
  contender computed "$(ask "scene_$scene" 500)" "$(ask "kept_$scene" 500)" 'Function Scan'
  contender kept "$(ask "kept_$scene" 500)" "$(ask "scene_$scene" 500)" 'Function Scan'
  contender gaussian "$(ask "scene_$scene" 500 gaussian)" "$(ask "kept_$scene" 500 gaussian)" 'Function Scan'
  contender kept_gaussian "$(ask "kept_$scene" 500 gaussian)" "$(ask "scene_$scene" 500 gaussian)" 'Function Scan'
  race
  report_speedup 'probably_in, speed over PostGIS' "${MS[computed]}" "${MS[postgis]}" 5
  report_speedup '  with precomputed regions' "${MS[kept]}" "${MS[postgis]}" 20
  report_cost 'Gaussian over uniform' "${MS[gaussian]}" "${MS[computed]}" ms 3
  report_cost '  with precomputed regions' "${MS[kept_gaussian]}" "${MS[kept]}" ms 3

  show_cost 'as above' "$count" "$count" 4 500
  for size in $((count / 5)) $((2 * count)); do show_cost "$size objects" "$size" "$count" 4 500; done
  for size in $((count / 5)) $((2 * count)); do show_cost "$size obstacles" "$count" "$size" 4 500; done
  for size in 16 64; do show_cost "$size edges" "$count" "$count" "$size" 500; done
  for size in 100 2000; do show_cost "squares of $size" "$count" "$count" 4 "$size"; done
}
