# shellcheck shell=bash
# Times statements against each other.
#
# The contenders of a race take turns in one connection, so a slow spell of the machine hits them
# all. A first round warms the connection up and yields the plans. Times are psql's, and thus
# include planning. Every run is rolled back.

RUNS=${GEOFENCE_RUNS:-5}
CONTENDERS=()
declare -A STATEMENT EXPECTED PLAN SETTINGS
# The median time of each contender of the last race.
declare -A MS

calculate() { awk -v OFMT=%.12g "BEGIN { print ($1) }"; }

holds() { [[ $(calculate "$1") == 1 ]]; }

# Prints the median of the numbers on standard input.
median() { sort -g | awk '{ numbers[NR] = $1 } END { print numbers[int(NR / 2) + 1] }'; }

# Prints the number of runs for what takes many seconds each time.
few_runs() { echo $((RUNS < 3 ? RUNS : 3)); }

# contender NAME STATEMENT EXPECTED PLAN [SETTINGS]: enters the next race.
#   EXPECTED  a query that gives the rows that STATEMENT must return
#   PLAN      a Perl regular expression that its EXPLAIN ANALYZE must match; empty for DDL
#   SETTINGS  NAME=VALUE pairs, separated by spaces
contender() {
  CONTENDERS+=("$1")
  STATEMENT[$1]=$2 EXPECTED[$1]=$3 PLAN[$1]=$4 SETTINGS[$1]=${5-}
}

# psql_run STATEMENT SETTINGS FILE: prints the psql commands for one run, whose rows go to FILE.
# The separator "\;" makes psql send, and time, several statements as one.
psql_run() {
  local setting
  echo 'BEGIN;'
  for setting in $2; do echo "SET LOCAL $setting;"; done
  printf '%s\n' '\timing on' "${1//;/\\;} \\g $3" '\timing off' 'ROLLBACK;'
}

# Runs the commands of psql_run, and prints one time in milliseconds per run.
psql_times() { sql -f - | awk '$1 == "Time:" { print $2 }'; }

# time_once STATEMENT SETTINGS: prints the time of a second run, in milliseconds.
time_once() { { psql_run "$@" /dev/null; psql_run "$@" /dev/null; } | psql_times | tail -n 1; }

# check_plan FILE PLAN STATEMENT
check_plan() {
  grep -qzP "(?s)$2" "$1" && return
  cat "$1" >&2
  die "the plan does not match \"$2\": $3"
}

# check_same WHAT QUERY QUERY: both must give the same output, and some.
check_same() {
  local first second
  first=$(sql -c "$2")
  second=$(sql -c "$3")
  [[ $first && $first == "$second" ]] || die "wrong $1: \"$first\" against \"$second\""
}

check_contender() {
  local name=$1 run
  if [[ ${PLAN[$name]} ]]; then
    check_plan "$WORK/$name.0" "${PLAN[$name]}" "${STATEMENT[$name]}"
  fi
  sql -c "${EXPECTED[$name]}" | sort >"$WORK/expected"
  for ((run = 1; run <= RUNS; run++)); do
    if ! sort "$WORK/$name.$run" | diff "$WORK/expected" - >"$WORK/difference"; then
      head -n 20 "$WORK/difference" >&2
      die "\"$name\" returned wrong rows: ${STATEMENT[$name]}"
    fi
  done
}

# Runs and checks the contenders, and sets MS.
race() {
  local run name explain position=0 count=${#CONTENDERS[@]}
  for ((run = 0; run <= RUNS; run++)); do
    for name in "${CONTENDERS[@]}"; do
      explain=
      if ((run == 0)) && [[ ${PLAN[$name]} ]]; then explain='EXPLAIN (ANALYZE, TIMING OFF) '; fi
      psql_run "$explain${STATEMENT[$name]}" "${SETTINGS[$name]}" "$WORK/$name.$run"
    done
  done | psql_times | tail -n +$((count + 1)) >"$WORK/times"

  MS=()
  for name in "${CONTENDERS[@]}"; do
    check_contender "$name"
    position=$((position + 1))
    MS[$name]=$(sed -n "$position~${count}p" "$WORK/times" | median)
  done
  CONTENDERS=()
}

# fastest NAME...: prints the contender of these that had the lowest median in the last race.
fastest() {
  local name
  for name; do echo "${MS[$name]} $name"; done | sort -g | awk 'NR == 1 { print $2 }'
}

# explained NAME COUNTER: prints a counter, such as "Edge Tests", from a contender's last plan.
explained() { grep -m 1 -oP "^ *$2: \K[0-9]+" "$WORK/$1.0" || die "no \"$2\" in the plan of $1"; }

set_fsync() {
  sql -o /dev/null -c "ALTER SYSTEM SET fsync = $1" -c 'SELECT pg_reload_conf()'
  until [[ $(sql -c 'SHOW fsync') == "$1" ]]; do sleep 0.01; done
}

# with_fsync COMMAND...: what was written before must not be flushed on its time.
with_fsync() {
  sql -c CHECKPOINT
  sync --file-system "$PGDATA"
  set_fsync on
  "$@"
  set_fsync off
}
