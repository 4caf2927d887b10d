# shellcheck shell=bash
# Single reports at a steady rate, each in a transaction of its own, with fsync on. Each one takes
# its object to another place. A reader polls the events, and notes when it first sees each.

# measure_latency COUNT SECONDS LAST_SEQ
measure_latency() {
  local reader
  sql -c "CREATE TABLE public.delays (ms float8)"
  sql -c "DO \$\$
    DECLARE
      seen bigint := $3;
      stop timestamptz := clock_timestamp() + '$(($2 + 2)) s';
      delays float8[] := '{}';
      event record;
    BEGIN
      WHILE clock_timestamp() < stop LOOP
        FOR event IN EXECUTE 'SELECT seq, at FROM live.events WHERE seq > \$1 ORDER BY seq LIMIT 1000' USING seen LOOP
          delays := delays || 1000 * extract(epoch FROM clock_timestamp() - event.at)::float8;
          seen := event.seq;
        END LOOP;
        COMMIT;
        PERFORM pg_sleep(0.001);
      END LOOP;
      INSERT INTO delays SELECT unnest(delays);
    END \$\$" &
  reader=$!
  printf '%s\n' "\\set object random(1, $1)" "\\set place random(1, $1)" \
    'INSERT INTO live.reports (object, geom)
     SELECT o.object, p.geom FROM numbered o, numbered p WHERE o.n = :object AND p.n = :place' \
    >"$WORK/report.sql"
  pgbench --no-vacuum --file="$WORK/report.sql" --protocol=prepared --client=4 --rate=1000 \
    --time="$2" >"$WORK/pgbench"
  wait "$reader"
}

# time_small_round COUNT: prints the median time of a round of 100 reports, in milliseconds.
time_small_round() {
  local run
  for ((run = 0; run < 41; run++)); do
    printf '%s\n' 'BEGIN;' "INSERT INTO live.reports (object, geom)
      SELECT object, ST_Translate(geom, 0.0005, 0) FROM numbered
      WHERE n BETWEEN $((run * 100 % $1)) + 1 AND $((run * 100 % $1)) + 100;" \
      '\timing on' "SELECT geofence.sync('live') \\g /dev/null" '\timing off' 'ROLLBACK;'
  done | psql_times | median
}

section_latency() {
  local polygons count last_seq p99 small_ms='' round_ms
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject latency "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  for count in "$(scaled 20000)" "$(scaled 1000000)"; do
    need_walks "$count" 1
    need_table public.numbered "SELECT row_number() OVER () AS n, * FROM walks.step_${count}_0" \
      'ALTER TABLE numbered ADD PRIMARY KEY (n)'
    make_fleet live "fenced.$polygons" numbered
    sql -o /dev/null -c "$(report_statement live "walks.step_${count}_1")" \
      -c "SELECT geofence.sync('live')" -c 'VACUUM live.reports'
    sql -c "$(report_statement live numbered)" -c "$(until_processed live $((3 * count)))" \
      -c 'VACUUM live.reports'
    round_ms=$(time_small_round "$count")
    last_seq=$(sql -c 'SELECT max(seq) FROM live.events')
    with_fsync measure_latency "$count" "$(scaled 30)" "$last_seq"
    sql -o /dev/null -c "SELECT geofence.sync('live')"
    check_same 'number of events seen' 'SELECT nullif(count(*), 0) FROM delays' \
      "SELECT count(*) FROM live.events WHERE seq > $last_seq"
    p99=$(sql -c 'SELECT percentile_cont(0.99) WITHIN GROUP (ORDER BY ms) FROM delays')
    report_verdict "$count objects, 99th percentile" "$(amount "$p99" ms)" '' '' 'at most 50' "$p99 <= 50"
    report_note "$(sql -c "SELECT format('%s events, median %s ms, longest %s ms;', count(*),
      round(percentile_cont(0.5) WITHIN GROUP (ORDER BY ms)::numeric, 1), round(max(ms)))
      FROM delays")" "$(grep -oP '^tps = \K[0-9]+' "$WORK/pgbench") reports a second"
    if [[ $small_ms ]]; then
      report_ratio 'a round of 100, over that with 1/50 the objects' "$round_ms" "$small_ms" ms
    fi
    small_ms=$round_ms
    drop_fleet live
    sql -c 'DROP TABLE delays, numbered'
  done
}
