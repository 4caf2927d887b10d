# shellcheck shell=bash
# The experiment of "Hashing Moving Objects" on real trackers, and objects_in against GiST.
#
# Objects start in the unit square, uniformly or around its middle with a deviation of 0.1. In each
# coordinate a step has a deviation of 0.005 and is cut off at that, around 0 for random movement and
# around 0.005 for directed. Queries are squares of 1% of the area.

PAPER_STEPS=20
NORMAL='sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())'

# need_paper_walks DISTRIBUTION MOVEMENT
need_paper_walks() {
  local start='random()' drift=0 step
  if [[ $1 == gaussian ]]; then start="0.5 + 0.1 * $NORMAL"; fi
  if [[ $2 == directed ]]; then drift=0.005; fi
  step="$drift + 0.005 * greatest(-1, least(1, $NORMAL))"
  need_table "paper.$1_$2" "
    SELECT id::text AS object, step, ST_Point(sum(dx) OVER walk, sum(dy) OVER walk) AS geom
    FROM (SELECT id, step, CASE step WHEN 0 THEN $start ELSE $step END AS dx,
                 CASE step WHEN 0 THEN $start ELSE $step END AS dy
          FROM generate_series(1, $(scaled 100000)) id, generate_series(0, $PAPER_STEPS) step) s
    WINDOW walk AS (PARTITION BY id ORDER BY step) ORDER BY step" \
    "CREATE INDEX ON paper.$1_$2 (step)"
}

# run_method WALKS BUCKETS OVERLAP: prints the bucket updates a step, and the objects checked a query.
run_method() {
  local step placed
  sql -o /dev/null -c "SELECT geofence.create_tracker('method', 0, '$2', $3)"
  for ((step = 0; step <= PAPER_STEPS; step++)); do
    sql -o /dev/null -c "$(report_statement method "$1 WHERE step = $step"); SELECT geofence.sync('method')"
    if ((step == 0)); then placed=$(tracker_total method bucket_updates); fi
  done
  check_same 'objects in the squares' \
    "SELECT count(*), sum(object::int) FROM paper.squares s, geofence.objects_in('method', s.geom)" \
    "SELECT count(*), sum(object::int) FROM paper.squares s JOIN $1 w ON step = $PAPER_STEPS
       AND s.geom && w.geom AND ST_Covers(s.geom, w.geom)"
  echo "$(tracker_total method "(bucket_updates - $placed) / $PAPER_STEPS")" \
    "$(sql -c "SELECT FROM (SELECT count(*) FROM paper.squares s, geofence.objects_in('method', s.geom)) c" \
      -c 'SELECT geofence._positions_checked() / count(*) FROM paper.squares' | tail -n 1)"
  drop_fleet method
}

measure_methods() {
  local distribution movement buckets plain overlapping
  need_table paper.squares '
    SELECT ST_MakeEnvelope(x, y, x + 0.1, y + 0.1) AS geom
    FROM (SELECT 0.9 * random() AS x, 0.9 * random() AS y FROM generate_series(1, 100)) corners'
  for distribution in uniform gaussian; do
    for movement in random directed; do
      need_paper_walks $distribution $movement
      for buckets in grid adaptive; do
        plain=$(run_method "paper.${distribution}_$movement" $buckets 0)
        overlapping=$(run_method "paper.${distribution}_$movement" $buckets NULL)
        report_cost "$distribution, $movement, $buckets: with overlap" "${overlapping% *}" \
          "${plain% *}" '' 0.7
        report_note "objects checked a query: ${overlapping#* } with overlap, ${plain#* } without"
      done
    done
  done
}

# measure_queries COUNT
measure_queries() {
  local metres rows
  need_walks "$1" 3
  need_table "plain.positions_$1" "SELECT object, geom, now() AS at FROM walks.step_$1_3" \
    "CREATE INDEX ON plain.positions_$1 USING gist (geom)"
  sql -o /dev/null -c "SELECT geofence.create_tracker('asked')"
  for step in 0 1 2 3; do
    sql -o /dev/null -c "$(report_statement asked "walks.step_$1_$step"); SELECT geofence.sync('asked')"
  done
  sql -c 'VACUUM ANALYZE asked._packs'
  for metres in 10 100 1000; do
    need_table "asking.circles_$metres" "
      SELECT ST_Buffer(geom::geography, $metres)::geometry AS geom
      FROM (SELECT geom FROM $REAL_POINTS ORDER BY hashint8(id + 1) LIMIT 20000 / $metres + 30) p"
    rows="SELECT count(o.at), sum(length(object)), count(o.geom) FROM asking.circles_$metres c"
    contender gist "$rows, LATERAL (SELECT * FROM plain.positions_$1 p WHERE ST_Covers(c.geom, p.geom)
                    OFFSET 0) o" "$rows JOIN plain.positions_$1 o ON ST_Covers(c.geom, o.geom)" 'Index'
    contender buckets "$rows, geofence.objects_in('asked', c.geom) o" "${EXPECTED[gist]}" 'Function Scan'
    race
    report_cost "objects_in, $1 objects, $metres m, over GiST" "${MS[buckets]}" "${MS[gist]}" ms 1
    report_note "$(sql -c "SELECT format('%s circles, %s objects in each', n, count(*) / n)
      FROM (SELECT count(*) FROM asking.circles_$metres) t (n), asking.circles_$metres c,
           geofence.objects_in('asked', c.geom) GROUP BY n")"
  done
  drop_fleet asked
}

section_buckets() {
  report_heading buckets "bucket updates a step, of $(scaled 100000) objects; then circles around real points"
  measure_methods
  measure_queries "$(scaled 20000)"
  measure_queries "$(scaled 1000000)"
}
