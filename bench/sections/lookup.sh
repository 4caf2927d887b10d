# shellcheck shell=bash
# A correlated subquery per point, through the geofence index scan and through GiST.

# look_up_each POLYGONS POINTS: counts the points that some polygon covers.
look_up_each() {
  echo "SELECT count((SELECT z.id FROM $1 z WHERE ST_Covers(z.geom, p.geom) LIMIT 1)) FROM $2 p"
}

section_lookup() {
  local polygons=$1 points=$2 truth="SELECT count(DISTINCT point) FROM truth.$1"
  is_world "$polygons" && return
  need_fenced "$polygons"
  need_truth "$polygons" "$points"
  need_sample "$polygons" "$points"

  contender geofence "$(look_up_each "fenced.$polygons" "$points")" "$truth" \
    "Index Scan using ${polygons}_geofence"
  contender gist "$(look_up_each "plain.$polygons" "sample.$polygons")" \
    "$truth JOIN sample.$polygons ON id = point" "Index Scan using ${polygons}_gist"
  race
  report_sampled_speedup 'subquery per point, speed over GiST' "${MS[geofence]}" "${MS[gist]}" 12 \
    "$polygons" "$points"
}
