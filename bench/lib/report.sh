# shellcheck shell=bash
# The benchmark's output: one line for each target.

TARGETS=0
MISSES=()
CURRENT_DATA_SET=

report_start() {
  sql -c "SELECT format('PostgreSQL %s, PostGIS %s', current_setting('server_version'),
                        postgis_lib_version())"
  echo "$(sed -n '/^model name/ { s/.*: //p; q }' /proc/cpuinfo), $(nproc) cores," \
    "load average $(cut -d ' ' -f 1 /proc/loadavg)"
  echo "Warm, one process unless said, JIT off unless said, median of $RUNS." \
    "Every run's rows are checked."
  if holds "$SCALE < 1"; then
    echo "Large inputs are shrunk to $SCALE of their size. The targets are those for the full size."
  fi
  if [[ -z ${GEOFENCE_DATA-} ]]; then
    echo "This is the demo's data. The targets are those for the data in GEOFENCE_DATA."
  fi
}

report_row() { printf '  %-44s %11s %12s %8s  %-13s %s\n' "$@"; }

# report_heading NAME DESCRIPTION
report_heading() {
  CURRENT_DATA_SET=$1
  printf '\n%s: %s\n' "$1" "$2"
  report_row '' geofence baseline ratio target result
}

# report_data_set POLYGONS POINTS
report_data_set() {
  report_heading "$1" "$(sql -c "
    SELECT format('%s polygons (%s invalid), %s vertices; $2: %s points', count(*),
                  count(*) FILTER (WHERE NOT ST_IsValid(geom, 0)), sum(ST_NPoints(geom)),
                  (SELECT count(*) FROM $2)) FROM $1")"
}

# report_subject SUBJECT POLYGONS POINTS: the heading of a section that chooses its own data.
report_subject() {
  report_heading "$1, $2" "$(sql -c "
    SELECT format('%s polygons, %s vertices; $3: %s points', count(*), sum(ST_NPoints(geom)),
                  (SELECT count(*) FROM $3)) FROM $2")"
}

report_note() { echo "      $*"; }

# amount NUMBER UNIT
amount() { printf '%.*f %s' "$(calculate "$1 < 10 ? 2 : 1")" "$1" "$2"; }

# report_verdict LABEL OURS BASELINE RATIO TARGET CONDITION: all but the condition are text.
report_verdict() {
  local verdict=met
  TARGETS=$((TARGETS + 1))
  if ! holds "$6"; then
    verdict=MISSED
    MISSES+=("$CURRENT_DATA_SET: $1")
  fi
  report_row "${@:1:5}" "$verdict"
}

# report_target LABEL OURS BASELINE UNIT RATIO (most | least) BOUND
report_target() {
  local condition="$5 >= $7"
  if [[ $6 == most ]]; then condition="$5 <= $7"; fi
  report_verdict "$1" "$(amount "$2" "$4")" "$(amount "$3" "$4")" "$(printf '%.2f' "$5")" \
    "at $6 $7" "$condition"
}

# report_ratio LABEL OURS BASELINE UNIT: a figure that has no target.
report_ratio() {
  report_row "$1" "$(amount "$2" "$4")" "$(amount "$3" "$4")" \
    "$(printf '%.2f' "$(calculate "$2 / $3")")" none ''
}

# report_cost LABEL OURS BASELINE UNIT BOUND: OURS is to be at most BOUND times BASELINE.
report_cost() { report_target "$1" "$2" "$3" "$4" "$(calculate "$2 / $3")" most "$5"; }

# report_speedup LABEL OURS_MS BASELINE_MS BOUND: ours is to be at least BOUND times as fast.
report_speedup() { report_target "$1" "$2" "$3" ms "$(calculate "$3 / $2")" least "$4"; }

# report_sampled_speedup LABEL OURS_MS BASELINE_MS BOUND POLYGONS POINTS: the same, for a baseline
# that ran on sample.POLYGONS.
report_sampled_speedup() {
  local sampled total
  sampled=$(row_count "sample.$5")
  total=$(row_count "$6")
  report_speedup "$1" "$2" "$(calculate "$3 * $total / $sampled")" "$4"
  report_note "$(printf 'baseline scaled up from %.1f ms on a sample of %d points' "$3" "$sampled")"
}

# report_size POLYGONS: the size of their geofence index, against the raw coordinates.
report_size() {
  local size_mb raw_mb
  size_mb=$(megabytes "fenced.$1_geofence")
  raw_mb=$(sql -c "SELECT sum(ST_NPoints(geom)) * 16 / 2^20 FROM $1")
  report_cost 'size, over 5 x coordinates + 32 MB' "$size_mb" "$(calculate "5 * $raw_mb + 32")" MB 1
}

report_end() {
  echo
  echo "$((TARGETS - ${#MISSES[@]})) of $TARGETS SQL-level targets met, in $SECONDS s."
  if ((${#MISSES[@]})); then printf '  MISSED %s\n' "${MISSES[@]}"; fi
}
