# shellcheck shell=bash
# The count per polygon, against tuned PostGIS (ST_Subdivide(geom, 64), GiST on the points, points
# sorted by geom) and plain PostGIS (GiST on the polygons).

section_group() {
  local polygons=$1 points=$2 tuned best truth="SELECT polygon, count(*) FROM truth.$1"
  is_world "$polygons" && return
  need_fenced "$polygons"
  need_truth "$polygons" "$points"
  need_pieces "$polygons"
  need_sample "$polygons" "$points"

  tuned=$(count_per_polygon "tuned.$polygons" "tuned.$points")
  contender geofence "$(count_per_polygon "fenced.$polygons" "$points")" "$truth GROUP BY 1" \
    GeofenceJoin
  contender index "$tuned" "$truth GROUP BY 1" "${points}_gist" enable_bitmapscan=off
  contender bitmap "$tuned" "$truth GROUP BY 1" "${points}_gist" enable_indexscan=off
  contender jit "$tuned" "$truth GROUP BY 1" "${points}_gist" 'enable_indexscan=off jit=on'
  contender plain "$(count_per_polygon "plain.$polygons" "sample.$polygons")" \
    "$truth JOIN sample.$polygons ON id = point GROUP BY 1" "${polygons}_gist"
  race
  best=$(fastest index bitmap jit)
  report_speedup 'per polygon, speed over tuned PostGIS' "${MS[geofence]}" "${MS[$best]}" 6
  report_note "baseline with ${SETTINGS[$best]}, the fastest of three settings"
  report_sampled_speedup 'per polygon, speed over plain PostGIS' "${MS[geofence]}" "${MS[plain]}" \
    50 "$polygons" "$points"
}
