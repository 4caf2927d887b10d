# shellcheck shell=bash
# Ten minutes of 20,000 reports a second from 100,000 objects that go to and fro, with fsync on.
# Autovacuum is off, as everywhere here, so the upkeep is the worker's own.

# keep_reporting COUNT STEPS SECONDS: writes "second, worker's kB, tables' kB" lines to $WORK/sizes.
keep_reporting() {
  local started=$SECONDS tick=0 step pid
  while ((SECONDS - started < $3)); do
    step=$((tick / 5 % (2 * $2) - $2))
    sql -c "$(report_statement steady "walks.step_$1_${step#-} WHERE abs(hashtext(object) % 5) = $((tick % 5))")"
    tick=$((tick + 1))
    while ((SECONDS - started < tick)); do sleep 0.05; done
    pid=$(tracker_total steady worker_pid)
    echo "$((SECONDS - started)) $(awk '$1 == "RssAnon:" { print $2 }' "/proc/$pid/status")" "$(sql -c "
      SELECT sum(pg_total_relation_size(oid)) / 1024 FROM pg_class
      WHERE relnamespace = 'steady'::regnamespace AND relkind = 'r' AND relname <> 'events'")"
  done >"$WORK/sizes"
}

# largest_mb COLUMN FROM_SECOND TO_SECOND
largest_mb() {
  awk -v column="$1" -v from="$2" -v to="$3" \
    '$1 >= from && $1 <= to && $column > most { most = $column } END { print most / 1024 }' "$WORK/sizes"
}

section_steady() {
  local polygons count seconds column=2 label
  polygons=$(or_demo taxi_zones)
  count=$(scaled 100000)
  seconds=$(scaled 600)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject steady "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  need_walks "$count" 10
  make_fleet steady "fenced.$polygons" "walks.step_${count}_10"
  with_fsync keep_reporting "$count" 10 "$seconds"
  for label in "the worker's memory" 'tables less events'; do
    report_cost "$label, last third over second" "$(largest_mb $column $((2 * seconds / 3)) "$seconds")" \
      "$(largest_mb $column $((seconds / 3)) $((2 * seconds / 3)))" MB 1.1
    column=3
  done
  report_note "$(tracker_total steady "format('%s reports, %s events', reports, events)")"
  drop_fleet steady
}
