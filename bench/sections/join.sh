# shellcheck shell=bash
# The join against the floor: reading every point's geometry and doing nothing.

# race_floor POLYGONS POINTS COUNT_BOUND GROUP_BOUND ROWS_BOUND: a bound may be empty.
race_floor() {
  local polygons=$1 points=$2 join pushed='GeofenceJoin.*Partial Aggregate'
  local five='count(*), sum(p.id), avg(p.id), min(p.id), max(p.id)'
  local truth="FROM (SELECT point AS id, polygon FROM truth.$1) p"
  need_fenced "$polygons"
  need_truth "$polygons" "$points"
  join=$(join_clause "fenced.$polygons" "$points")

  contender floor "SELECT count(geom) FROM $points" "SELECT count(*) FROM $points" 'Seq Scan'
  contender count "SELECT count(*) $join" "SELECT count(*) $truth" "$pushed"
  contender group "SELECT z.id, count(*) $join GROUP BY 1" \
    "SELECT polygon, count(*) $truth GROUP BY 1" "$pushed"
  contender rows "SELECT bit_xor(p.id * z.id) $join" "SELECT bit_xor(id * polygon) $truth" \
    '^(?!.*Partial Aggregate).*GeofenceJoin'
  contender five "SELECT z.id, $five $join GROUP BY 1" "SELECT polygon, $five $truth GROUP BY 1" \
    "$pushed"
  contender five_above "${STATEMENT[five]}" "${EXPECTED[five]}" "${PLAN[rows]}" \
    geofence.enable_aggregation=off
  race
  report_over_floor 'count(*)' count "$3"
  report_over_floor 'count per polygon' group "$4"
  report_over_floor 'every row passed on' rows "$5"
  report_over_floor 'five aggregates' five ''
  report_over_floor 'five, above the join' five_above ''
}

# report_over_floor LABEL CONTENDER BOUND
report_over_floor() {
  local figures=("$1, time over the floor" "${MS[$2]}" "${MS[floor]}" ms)
  if [[ $3 ]]; then report_cost "${figures[@]}" "$3"; else report_ratio "${figures[@]}"; fi
}

section_join() {
  if is_world "$1"; then race_floor "$@" 2.5 2.5 ''; else race_floor "$@" 1.2 1.5 2; fi
}
