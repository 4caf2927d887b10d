# shellcheck shell=bash
# Connections that stay open, and the private memory of their backends: RssAnon, from /proc.

# By the connection's number: its psql's input and process, its backend, and the backend's memory
# when it had loaded the libraries and done nothing else.
BACKEND_INPUT=() BACKEND_CLIENT=() BACKEND_PID=() BACKEND_START_KB=()

# Sets PRIVATE_KB. It starts no process, so that it can sample often.
read_private_kb() {
  local status
  read -r -d '' status <"/proc/${BACKEND_PID[$1]}/status" || true
  [[ $status =~ RssAnon:[[:space:]]*([0-9]+) ]] || die "a backend is gone"
  PRIVATE_KB=${BASH_REMATCH[1]}
}

# backend_run NUMBER STATEMENT [COMMAND...]: repeats COMMAND until the statement has ended.
# Its rows go to $WORK/backend.rows.
backend_run() {
  rm -f "$WORK/backend.done"
  printf '%s\n' "$2 \\g $WORK/backend.rows" "\\o $WORK/backend.done" '\o' >&"${BACKEND_INPUT[$1]}"
  until [[ -e $WORK/backend.done ]]; do
    kill -0 "${BACKEND_CLIENT[$1]}" 2>/dev/null || die "this failed: $2"
    "${@:3}"
    sleep 0.002
  done
}

# backend_open NUMBER
backend_open() {
  local input
  exec {input}> >(sql -f -)
  BACKEND_INPUT[$1]=$input BACKEND_CLIENT[$1]=$!
  backend_run "$1" "LOAD 'geofence'; SELECT pg_backend_pid() FROM postgis_lib_version()"
  BACKEND_PID[$1]=$(<"$WORK/backend.rows")
  read_private_kb "$1"
  BACKEND_START_KB[$1]=$PRIVATE_KB
}

backend_close() {
  local input=${BACKEND_INPUT[$1]}
  echo '\quit' >&"$input"
  exec {input}>&-
  wait "${BACKEND_CLIENT[$1]}"
}

raise_peak() {
  read_private_kb 0
  if ((PRIVATE_KB > peak_kb)); then peak_kb=$PRIVATE_KB; fi
}

# peak_megabytes STATEMENT: runs it in a new connection, and prints by how much the backend's private
# memory grew at most. Its rows go to $WORK/backend.rows.
peak_megabytes() {
  local peak_kb
  backend_open 0
  peak_kb=${BACKEND_START_KB[0]}
  backend_run 0 "$1" raise_peak
  backend_close 0
  calculate "($peak_kb - ${BACKEND_START_KB[0]}) / 1024"
}
