# shellcheck shell=bash
# Runs the program of bench/core, which works outside PostgreSQL and prints its own tables.

# run_core SUBJECT POLYGONS POINTS
run_core() {
  local polygons=$2 points=$3
  build build/bench-core
  sql -c "COPY (SELECT encode(ST_AsBinary(geom), 'hex') FROM $polygons ORDER BY id) TO STDOUT" \
    >"$WORK/$polygons.wkb"
  if [[ ! -f $WORK/$points.xy ]]; then
    sql -c "COPY (SELECT ST_X(geom), ST_Y(geom) FROM $points ORDER BY id) TO STDOUT (DELIMITER ' ')" \
      >"$WORK/$points.xy"
  fi
  echo
  "$ROOT/build/bench-core" "$1" "$polygons" "$WORK/$polygons.wkb" "$WORK/$points.xy"
}
