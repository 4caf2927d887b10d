# shellcheck shell=bash
# ST_Covers on geography, against the floor and against PostGIS with GiST on either side.

section_geography() {
  local polygons points=${REAL_POINTS}_geography covers='ST_Covers(z.geom, p.geom)'
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject geography "$polygons" "$REAL_POINTS"
  need_geography "$polygons"
  need_geography "$REAL_POINTS"
  need_fenced "${polygons}_geography"

  contender floor "SELECT count(geom) FROM $points" "SELECT count(*) FROM $points" 'Seq Scan'
  rivals_either_side "${polygons}_geography" "$covers"
  race_rivals 'count(*), speed over GiST' 30 "fenced.${polygons}_geography" "$points" "$covers"
  report_cost 'count(*), time over the floor' "${MS[geofence]}" "${MS[floor]}" ms 5
}
