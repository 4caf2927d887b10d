# shellcheck shell=bash
# count(*) of the join, against the floor: reading every point's geometry and doing nothing.

section_join() {
  local polygons=$1 points=$2 bound=2.5
  if is_world "$polygons"; then bound=3.5; fi
  need_fenced "$polygons"
  need_truth "$polygons" "$points"

  contender floor "SELECT count(geom) FROM $points" "SELECT count(*) FROM $points" 'Seq Scan'
  contender geofence "$(count_pairs "fenced.$polygons" "$points")" \
    "SELECT count(*) FROM truth.$polygons" GeofenceJoin
  race
  report_cost 'count(*), time over the floor' "${MS[geofence]}" "${MS[floor]}" ms "$bound"
}
