# shellcheck shell=bash
# geofence.train on the first third of the points, measured on the rest: the share of points that
# need no edge test, the size and the join's time, each beside the untrained index.

# percent_untested INDEX POINTS CONTENDER: the share of the points that lie in no boundary cell.
# POINTS has GiST. A cell holds its low sides and not its high ones, as in the trie.
percent_untested() {
  local tested edge_tests
  tested=$(sql -c "
    SELECT count(DISTINCT p.id)
    FROM geofence.index_cells('$1') c JOIN $2 p
      ON p.geom && c.geom AND ST_X(p.geom) >= ST_XMin(c.geom) AND ST_X(p.geom) < ST_XMax(c.geom)
                          AND ST_Y(p.geom) >= ST_YMin(c.geom) AND ST_Y(p.geom) < ST_YMax(c.geom)
    WHERE NOT c.interior")
  edge_tests=$(explained "$3" 'Edge Tests')
  ((tested <= edge_tests && (tested > 0) == (edge_tests > 0))) ||
    die "$tested points lie in boundary cells of $1, but the join made $edge_tests edge tests"
  calculate "100 - 100 * $tested / $(row_count "$2")"
}

# measure_training POLYGONS PERCENT
measure_training() {
  local polygons=$1 index=$1_geofence third truth training before after
  load_data_set "$polygons" "$REAL_POINTS"
  third=$(($(row_count "$REAL_POINTS") / 3))
  need_table public.later_points "SELECT * FROM $REAL_POINTS WHERE id > $third"
  report_subject training "$polygons" later_points
  need_sorted_points later_points
  need_fenced "$polygons"
  need_indexed trained "$polygons" geofence
  need_table "later_truth.$polygons" "$(count_pairs "$polygons" tuned.later_points)"
  truth="TABLE later_truth.$polygons"

  training=$(sql -c "
    SELECT format('training on the first $third points refined %s cells in %s ms', cells,
                  round(1000 * extract(epoch FROM clock_timestamp() - statement_timestamp())))
    FROM geofence.train('trained.$index', 'SELECT geom FROM $REAL_POINTS WHERE id <= $third') cells")
  contender before "$(count_pairs "fenced.$polygons" later_points)" "$truth" GeofenceJoin
  contender after "$(count_pairs "trained.$polygons" later_points)" "$truth" GeofenceJoin
  race
  before=$(percent_untested "fenced.$index" tuned.later_points before)
  after=$(percent_untested "trained.$index" tuned.later_points after)
  report_verdict 'points with no edge test, after and before' "$(printf '%.2f %%' "$after")" \
    "$(printf '%.2f %%' "$before")" '' "at least $2 %" "$after >= $2"
  report_ratio 'size, after over before' "$(megabytes "trained.$index")" \
    "$(megabytes "fenced.$index")" MB
  report_ratio 'count(*), time after over before' "${MS[after]}" "${MS[before]}" ms
  report_note "$training"
}

section_train() {
  if [[ ${GEOFENCE_DATA-} ]]; then
    measure_training neighborhoods 98
    measure_training tracts 92
  else
    measure_training provinces 92
  fi
}
