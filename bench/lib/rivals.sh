# shellcheck shell=bash
# Races a join against the fastest of several PostGIS plans, which are too slow for all the points.
#
# A plan runs on a sample: every nth point, sorted by geom, where the stride n is a power of 4.
# Part of its time does not grow with the points, such as one search per polygon. So its time for
# all points is read off the line through its times for two samples, and that part counts once.
# If that comes to little enough, the plan also runs once on all points, and the lower time counts.

# A sample is large enough when it takes this long, and twice as long as a quarter of it.
SAMPLE_MS=300
AFFORDABLE_MS=10000
RIVALS=()
declare -A RIVAL_FENCES RIVAL_SIDE RIVAL_CONDITION RIVAL_CUT

# rival NAME FENCES (points | fences) CONDITION [CUT]: enters a plan for the next race_rivals.
# The third argument says which side has GiST. CONDITION joins the fences z to the points p.
# CUT says that FENCES holds pieces, and by what share of the pairs the cutting may be off.
# The first rival must have whole fences: its pairs are the truth.
rival() {
  RIVALS+=("$1")
  RIVAL_FENCES[$1]=$2 RIVAL_SIDE[$1]=$3 RIVAL_CONDITION[$1]=$4 RIVAL_CUT[$1]=${5-}
}

# rivals_either_side POLYGONS CONDITION
rivals_either_side() {
  need_plain "$1"
  rival 'GiST on the points' "$1" points "$2"
  rival 'GiST on the polygons' "plain.$1" fences "$2"
}

# rival_join NAME POINTS STRIDE: prints the FROM clause, and makes the sample that it reads.
rival_join() {
  local sample=every_$3.${2}_for_${RIVAL_SIDE[$1]} index=
  if [[ ${RIVAL_SIDE[$1]} == points ]]; then
    index="CREATE INDEX ${2}_gist ON $sample USING gist (geom)"
  fi
  need_table "$sample" "SELECT * FROM $2 WHERE id % $3 = 0 ORDER BY geom::geometry" "$index"
  echo "FROM $sample p JOIN ${RIVAL_FENCES[$1]} z ON ${RIVAL_CONDITION[$1]}"
}

# rival_count NAME POINTS STRIDE: prints the statement that counts the pairs.
rival_count() {
  local join
  join=$(rival_join "$@")
  if [[ ${RIVAL_CUT[$1]} ]]; then join="FROM (SELECT DISTINCT p.id, z.id $join) pairs"; fi
  echo "SELECT count(*) $join"
}

# extrapolate QUARTER_MS SAMPLE_MS STRIDE
extrapolate() { calculate "$2 + ($2 > $1 ? $2 - $1 : 0) * 4 / 3 * ($3 - 1)"; }

# time_trial STATEMENT SETTINGS: prints the time of one run, which must use GiST.
time_trial() {
  {
    echo 'SELECT postgis_lib_version();'
    psql_run "EXPLAIN (ANALYZE, TIMING OFF) $1" "$2" "$WORK/trial"
  } | psql_times
  check_plan "$WORK/trial" _gist "$1"
}

# try_rival NAME POINTS STRIDE: grows the sample from STRIDE on until it is large enough, or a
# quarter of the points. Prints the time expected for all points, and the last stride.
try_rival() {
  local stride=$3 statement ms quarter_ms=
  while :; do
    statement=$(rival_count "$1" "$2" "$stride")
    ms=$(time_trial "$statement" '')
    if [[ $quarter_ms ]] && holds "$stride == 4 || $ms >= $SAMPLE_MS && $ms >= 2 * $quarter_ms"; then
      break
    fi
    quarter_ms=$ms stride=$((stride / 4))
  done
  echo "$(extrapolate "$quarter_ms" "$ms" "$stride") $stride"
}

# fastest_setting STATEMENT: the planner does not always choose the faster kind of scan.
fastest_setting() {
  local setting ms
  for setting in enable_bitmapscan=off enable_indexscan=off; do
    ms=$(time_trial "$1" "$setting")
    echo "$ms $setting"
  done | sort -g | awk 'NR == 1 { print $2 }'
}

# found_count STRIDE: prints a query for the number of pairs that geofence finds in that sample.
found_count() { echo "SELECT coalesce(sum(pairs), 0) FROM found WHERE stride >= $1"; }

# check_found JOIN RIVAL POINTS STRIDE: sums geofence's pairs up in the table "found", by the largest
# stride that has the point, and compares one sample's pairs with the rival's.
check_found() {
  local join checksum='sum(hashint8((p.id::bigint << 32) + z.id))'
  join=$(rival_join "${@:2}")
  sql -c 'SET client_min_messages = warning' -c 'DROP TABLE IF EXISTS found' -c "
    CREATE TABLE found AS
    SELECT p.id & -p.id AS stride, count(*) AS pairs, $checksum AS checksum $1 GROUP BY 1"
  check_same "pairs $1" \
    "SELECT coalesce(sum(pairs), 0), sum(checksum) FROM found WHERE stride >= $4" \
    "SELECT count(*), $checksum $join"
}

# expected_count NAME COUNT_QUERY STRIDE: prints a query for the count that the rival must give on
# that sample. That is geofence's, or the rival's own if its cutting explains the difference.
expected_count() {
  if holds "${RIVAL_CUT[$1]:-0} > 0"; then
    echo "SELECT own FROM ($2) a (own), ($(found_count "$3")) b (exact)
          WHERE abs(own - exact) <= ceil(exact * ${RIVAL_CUT[$1]})"
  else
    found_count "$3"
  fi
}

# enter_rival CONTENDER NAME POINTS STRIDE SETTING
enter_rival() {
  local statement
  statement=$(rival_count "${@:2:3}")
  contender "$1" "$statement" "$(expected_count "$2" "$statement" "$4")" _gist "$5"
}

# report_rival LABEL BOUND NAME POINTS STRIDE SETTING: reports the race that has just ended.
report_rival() {
  local name=$3 points=$4 stride=$5 setting=$6 total line_ms baseline_ms
  local statement counted once_ms=
  total=$(row_count "$points")
  line_ms=$(extrapolate "${MS[quarter]}" "${MS[sample]}" "$stride")
  baseline_ms=$line_ms
  if holds "$line_ms <= $AFFORDABLE_MS"; then
    statement=$(rival_count "$name" "$points" 1)
    once_ms=$(psql_run "$statement" "$setting" "$WORK/once" | psql_times)
    counted="SELECT $(<"$WORK/once")"
    check_same "count by $name" "$counted" "$(expected_count "$name" "$counted" 1)"
    baseline_ms=$(calculate "$once_ms < $line_ms ? $once_ms : $line_ms")
  fi
  report_speedup "$1" "${MS[geofence]}" "$baseline_ms" "$2"
  report_note "baseline: $name, points sorted, $setting; median of $RUNS"
  report_note "$(printf '%.0f ms, extrapolated from %.1f ms on %d points and %.1f ms on %d' \
    "$line_ms" "${MS[quarter]}" $((total / stride / 4)) "${MS[sample]}" $((total / stride)))"
  if [[ $once_ms ]]; then
    report_note "$(printf '%.0f ms in one run on all points; the lower time counts' "$once_ms")"
  fi
}

# race_rivals LABEL BOUND FENCES POINTS CONDITION [FEWEST]: geofence's join of FENCES and POINTS is
# to be at least BOUND times as fast as the best rival. No sample has under FEWEST points, if the
# points allow. Contenders that have entered already run too.
race_rivals() {
  local points=$4 join="FROM $4 p JOIN $3 z ON $5" first_stride=16
  local total name trial truth_stride best stride statement setting ms
  total=$(row_count "$points")
  while ((total / first_stride / 4 >= ${6:-100})); do first_stride=$((first_stride * 4)); done
  for name in "${RIVALS[@]}"; do
    trial=$(try_rival "$name" "$points" "$first_stride")
    echo "$trial $name"
  done >"$WORK/rivals"
  read -r _ truth_stride _ <"$WORK/rivals"
  check_found "$join" "${RIVALS[0]}" "$points" "$truth_stride"
  RIVALS=()

  sort -g -o "$WORK/rivals" "$WORK/rivals"
  read -r _ stride best <"$WORK/rivals"
  statement=$(rival_count "$best" "$points" $((stride * 4)))
  setting=$(fastest_setting "$statement")
  contender geofence "SELECT count(*) $join" "$(found_count 1)" GeofenceJoin
  enter_rival quarter "$best" "$points" $((stride * 4)) "$setting"
  enter_rival sample "$best" "$points" "$stride" "$setting"
  race

  report_rival "$1" "$2" "$best" "$points" "$stride" "$setting"
  while read -r ms _ name; do
    report_note "$(printf '%.0f ms, extrapolated from the one trial of %s' "$ms" "$name")"
  done <"$WORK/rivals"
  report_note "$(sql -c "SELECT format('%s pairs, %s per point', n, round(n / $total, 2))
                         FROM ($(found_count 1)) f (n)");" \
    "those of $((total / truth_stride)) points are checked against PostGIS's"
}
