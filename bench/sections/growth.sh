# shellcheck shell=bash
# The join's time and memory with ten times the points. Both tables stay in shared buffers.

section_growth() {
  local polygons points query
  local -A peak_mb
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  need_truth "$polygons" "$REAL_POINTS"
  need_table public.once "SELECT * FROM $REAL_POINTS WHERE id % 2 = 0"
  need_table public.tenfold "SELECT p.* FROM generate_series(1, 10) copy,
                             LATERAL (SELECT * FROM once WHERE copy > 0 OFFSET 0) p"
  # A scan leaves a table of over a quarter of the shared buffers outside them.
  sql -o /dev/null -c 'CREATE EXTENSION pg_prewarm' -c "SELECT pg_prewarm('tenfold')" \
    -c 'DROP EXTENSION pg_prewarm'
  report_subject growth "$polygons" tenfold

  for points in once:1 tenfold:10; do
    query=$(count_per_polygon "fenced.$polygons" "${points%:*}")
    contender "${points%:*}" "$query" "SELECT polygon, ${points#*:} * count(*) FROM truth.$polygons
                                       WHERE point % 2 = 0 GROUP BY 1" GeofenceJoin
    contender "floor_${points%:*}" "SELECT count(geom) FROM ${points%:*}" \
      "SELECT ${points#*:} * count(*) FROM once" 'Seq Scan'
    peak_mb[${points%:*}]=$(peak_megabytes "$query")
  done
  race
  report_cost 'ten times the points, time' "${MS[tenfold]}" "${MS[once]}" ms 11
  report_ratio 'the same for the floor' "${MS[floor_tenfold]}" "${MS[floor_once]}" ms
  report_cost 'ten times the points, memory' "${peak_mb[tenfold]}" "${peak_mb[once]}" MB 1.05
  report_note 'peak growth of private memory, which is sampled: hence the 5 %'
  sql -c 'DROP TABLE once, tenfold'
}
