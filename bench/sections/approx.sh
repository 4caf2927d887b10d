# shellcheck shell=bash
# covers_approx on an index whose precision is its tolerance: edge tests, time and size.

# check_approximate POLYGONS METRES: the table "approximate" must hold every true pair, and no pair
# that is farther apart than METRES.
check_approximate() {
  check_same 'number of true pairs from covers_approx' "SELECT count(*) FROM truth.$1" \
    "SELECT count(*) FROM truth.$1 JOIN approximate USING (point, polygon)"
  # In order of polygon, PostGIS prepares each one once.
  check_same 'number of pairs beyond the tolerance' 'SELECT 0' "
    SELECT count(*) FILTER (WHERE NOT ST_DWithin(fence, place, $2))
    FROM (SELECT z.geom::geography AS fence, p.geom::geography AS place
          FROM (TABLE approximate EXCEPT ALL TABLE truth.$1) extra
          JOIN $1 z ON z.id = polygon JOIN $REAL_POINTS p ON p.id = point
          ORDER BY polygon) pairs"
}

section_approx() {
  local polygons=neighborhoods metres=4 join best edge_tests exact_edge_tests
  local truth="SELECT count(*) FROM truth.$polygons"
  if [[ -z ${GEOFENCE_DATA-} ]]; then
    printf '\napprox: skipped, as %s\n' "cells of $metres m along the world's borders fit no budget"
    return
  fi
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject "covers_approx at $metres m" "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  need_truth "$polygons" "$REAL_POINTS"
  need_table "precise.$polygons" "TABLE $polygons" "
    CREATE INDEX ${polygons}_geofence ON precise.$polygons USING geofence (geom)
    WITH (precision = $metres)"
  join="FROM $REAL_POINTS p JOIN precise.$polygons z ON geofence.covers_approx(z.geom, p.geom, $metres)"
  need_table public.approximate "SELECT p.id AS point, z.id AS polygon $join"
  check_approximate "$polygons" "$metres"

  contender approx "SELECT count(*) $join" 'SELECT count(*) FROM approximate' GeofenceJoin
  contender default "$(count_pairs "fenced.$polygons" "$REAL_POINTS")" "$truth" GeofenceJoin
  contender precise "$(count_pairs "precise.$polygons" "$REAL_POINTS")" "$truth" GeofenceJoin
  race
  edge_tests=$(explained approx 'Edge Tests')
  exact_edge_tests=$(explained default 'Edge Tests')
  report_verdict 'edge tests, beside the exact join' "$edge_tests" "$exact_edge_tests" '' 0 \
    "$edge_tests == 0"
  best=$(fastest default precise)
  report_cost 'count(*), time over the exact join' "${MS[approx]}" "${MS[$best]}" ms 1
  report_note "$(printf 'the faster of ST_Covers on the default index, %.1f ms, and on this, %.1f ms' \
    "${MS[default]}" "${MS[precise]}")"
  report_note "no pair is missing, and the $(sql -c "SELECT count(*) - ($truth) FROM approximate")" \
    "others are within $metres m"
  report_cost "size, over the paper's" "$(megabytes "precise.${polygons}_geofence")" 143 MB 1
}
