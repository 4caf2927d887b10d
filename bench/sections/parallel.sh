# shellcheck shell=bash
# The join with the leader and one worker, against the leader alone. The floor shows what the
# machine gains from a second process: a new worker pays page faults for every buffer it reads.

# one_and_two NAME STATEMENT EXPECTED PLAN
one_and_two() {
  contender "$1_one" "$2" "$3" "$4"
  contender "$1_two" "$2" "$3" "Workers Launched: 1.*$4" max_parallel_workers_per_gather=1
}

section_parallel() {
  local polygons=$1 points=$2 join
  is_world "$polygons" && return
  need_fenced "$polygons"
  need_truth "$polygons" "$points"
  join=$(join_clause "fenced.$polygons" "$points")

  one_and_two floor "SELECT count(geom) FROM $points" "SELECT count(*) FROM $points" 'Seq Scan'
  one_and_two count "SELECT count(*) $join" "SELECT count(*) FROM truth.$polygons" GeofenceJoin
  one_and_two group "SELECT z.id, count(*) $join GROUP BY 1" \
    "SELECT polygon, count(*) FROM truth.$polygons GROUP BY 1" GeofenceJoin
  race
  report_speedup 'count(*), two processes over one' "${MS[count_two]}" "${MS[count_one]}" 1.5
  report_speedup 'per polygon, two processes over one' "${MS[group_two]}" "${MS[group_one]}" 1.5
  report_note "$(printf 'the floor itself gains %.2f: %.1f ms with two, %.1f ms with one' \
    "$(calculate "${MS[floor_one]} / ${MS[floor_two]}")" "${MS[floor_two]}" "${MS[floor_one]}")"
}
