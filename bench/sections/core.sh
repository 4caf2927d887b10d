# shellcheck shell=bash
# The core's benchmarks, outside PostgreSQL. The program of bench/core prints its own tables.

section_core() {
  local polygons=$1 points=$2
  if ! compgen -G "$ROOT/bench/core/*.cpp" >/dev/null; then
    report_note "core: skipped, as bench/core has no sources"
    return
  fi
  build build/bench-core
  sql -c "COPY (SELECT encode(ST_AsBinary(geom), 'hex') FROM $polygons ORDER BY id) TO STDOUT" \
    >"$WORK/$polygons.wkb"
  if [[ ! -f $WORK/$points.xy ]]; then
    sql -c "COPY (SELECT ST_X(geom), ST_Y(geom) FROM $points ORDER BY id) TO STDOUT (DELIMITER ' ')" \
      >"$WORK/$points.xy"
  fi
  echo
  "$ROOT/build/bench-core" "$polygons" "$WORK/$polygons.wkb" "$WORK/$points.xy"
}
