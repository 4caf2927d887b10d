# shellcheck shell=bash
# The count per polygon, against tuned PostGIS and against h3-pg.
#
# h3-pg gets its best case. Each point has its cell stored beside it, the points are sorted by that,
# and the polygons are cut into cells beforehand. None of this is timed. The exact recipe joins on the
# cell, takes a cell that lies inside its polygon as a match, and otherwise tests the polygon's piece.
# The approximate one, which is h3-pg's usual, gives each cell to the polygon that holds its centre.

# Resolution 9 is slower than both, and 12 would take over two million cells.
H3_RESOLUTIONS=(10 11)
# The cells are hashed, in one batch.
H3_PLAN='Hash Join.*Seq Scan on pickups.*Buckets: [0-9]+  Batches: 1 '
H3_SETTINGS="work_mem='512MB'"

# need_h3_points POINTS RESOLUTION. A bigint hashes faster than an h3index.
need_h3_points() {
  need_table "h3.$1_$2" "SELECT h3_lat_lng_to_cell(geom::point, $2)::bigint AS cell, geom FROM $1 ORDER BY 1"
}

# need_h3_cells POLYGONS RESOLUTION: every cell that a polygon may reach into. A cell's sides are
# great circles, which leave the straight lines by millimetres, so it is taken about 0.1 m larger.
# Cells are listed by their centres, so the polygon is first grown by more than a cell's radius.
need_h3_cells() {
  need_table "h3.$1_$2" "
    SELECT z.id, cell::bigint,
      CASE WHEN NOT ST_ContainsProperly(z.geom, shape)
        THEN ST_CollectionExtract(ST_Intersection(z.geom, shape), 3) END AS piece,
      ST_Covers(z.geom, ST_SetSRID(h3_cell_to_lat_lng(cell)::geometry, 4326)) AS has_centre
    FROM (SELECT 2 * h3_get_hexagon_edge_length_avg($2, 'km') / 80 AS degrees) reach, $1 z,
      LATERAL (SELECT DISTINCT h3_polygon_to_cells(ST_MakePolygon(ST_ExteriorRing(geom))::polygon, NULL, $2)
               FROM ST_Dump(ST_Buffer(ST_Simplify(z.geom, degrees / 8, true), degrees, 2))) cells (cell),
      ST_Buffer(ST_SetSRID(h3_cell_to_boundary(cell)::geometry, 4326), 1e-6, 'join=mitre') shape
    WHERE ST_Intersects(z.geom, shape)"
}

# h3_count POLYGONS POINTS RESOLUTION CONDITION
h3_count() {
  echo "SELECT z.id, count(*) FROM h3.$2_$3 p JOIN h3.$1_$3 z USING (cell) WHERE $4 GROUP BY 1"
}

# report_h3_error APPROXIMATE_COUNT TRUE_COUNT
report_h3_error() {
  report_note "$(sql -c "
    SELECT format('%s of %s counts are wrong, by %s points in all', count(*) FILTER (WHERE error > 0),
                  count(*), sum(error))
    FROM (SELECT abs(coalesce(a.n, 0) - coalesce(t.n, 0)) AS error
          FROM ($1) a (id, n) FULL JOIN ($2) t (id, n) USING (id)) errors")"
}

race_h3() {
  local polygons=$1 points=pickups truth="SELECT polygon, count(*) FROM truth.$1 GROUP BY 1"
  local resolution approximate tuned best finest=${H3_RESOLUTIONS[-1]}
  load_data_set "$polygons" "$points"
  report_subject h3 "$polygons" "$points"
  need_fenced "$polygons"
  need_truth "$polygons" "$points"
  need_pieces "$polygons"

  contender geofence "$(count_per_polygon "fenced.$polygons" "$points")" "$truth" GeofenceJoin
  tuned=$(count_per_polygon "tuned.$polygons" "tuned.$points")
  contender index "$tuned" "$truth" "${points}_gist" enable_bitmapscan=off
  contender bitmap "$tuned" "$truth" "${points}_gist" enable_indexscan=off
  for resolution in "${H3_RESOLUTIONS[@]}"; do
    need_h3_points "$points" "$resolution"
    need_h3_cells "$polygons" "$resolution"
    contender "$resolution" \
      "$(h3_count "$polygons" "$points" "$resolution" 'piece IS NULL OR ST_Covers(piece, p.geom)')" \
      "$truth" "$H3_PLAN" "$H3_SETTINGS"
  done
  approximate=$(h3_count "$polygons" "$points" "$finest" has_centre)
  # Its counts are wrong by design, and report_h3_error says by how much.
  contender approximate "$approximate" "$approximate" "$H3_PLAN" "$H3_SETTINGS"
  RUNS=$(few_runs) race

  best=$(fastest index bitmap)
  report_speedup 'per polygon, speed over tuned PostGIS' "${MS[geofence]}" "${MS[$best]}" 6
  report_note "baseline with ${SETTINGS[$best]}, the faster of two settings; medians of $(few_runs)"
  best=$(fastest "${H3_RESOLUTIONS[@]}")
  report_ratio 'time over h3-pg, exact' "${MS[geofence]}" "${MS[$best]}" ms
  for resolution in "${H3_RESOLUTIONS[@]}"; do
    report_note "resolution $resolution: $(amount "${MS[$resolution]}" ms)," \
      "$(row_count "h3.${polygons}_$resolution") cells"
  done
  report_ratio "time over h3-pg, approximate, resolution $finest" "${MS[geofence]}" "${MS[approximate]}" ms
  report_h3_error "$approximate" "$truth"
}

section_h3() {
  local polygons
  if [[ -z ${GEOFENCE_DATA-} || -z $(sql -c "SELECT 1 FROM pg_available_extensions WHERE name = 'h3'") ]]; then
    printf '\nh3: skipped. It needs GEOFENCE_DATA and h3-pg, which is postgresql-17-h3 on Debian 13.\n'
    return
  fi
  sql -c 'CREATE EXTENSION h3'
  for polygons in neighborhoods taxi_zones tracts; do race_h3 "$polygons"; done
}
