# shellcheck shell=bash
# Proximity rules on the workload of "Adaptive Location Constraint Processing": the engine alone, and
# then ticks from the INSERT to the worker's commit, with fsync on.

RULE_TICKS=10

# need_ticks COUNT: ticks.step_COUNT_N has each object's position at second N. They go 5 m/s, and
# 10,000 of them share a square of 40 km.
need_ticks() {
  local tick side="400 * sqrt($1)"
  need_table "ticks.step_$1_0" "
    SELECT id::text AS object, ST_Point($side * random(), $side * random()) AS geom, 2 * pi() * random() AS heading
    FROM generate_series(1, $1) id"
  for ((tick = 1; tick <= RULE_TICKS * ($(few_runs) + 1); tick++)); do
    need_table "ticks.step_$1_$tick" "
      SELECT object, ST_Translate(geom, 5 * cos(heading), 5 * sin(heading)) AS geom,
             heading + 0.2 * random() - 0.1 AS heading FROM ticks.step_$1_$((tick - 1))"
  done
}

# need_rules COUNT OBJECTS
need_rules() {
  need_table "ticks.rules_$1" "
    SELECT * FROM (
      SELECT id::text AS name, CASE WHEN random() < 0.5 THEN 'together' ELSE 'apart' END AS kind,
             ARRAY(SELECT DISTINCT (1 + floor($2 * random()))::text FROM generate_series(1, 2 + id % 3)) AS objects,
             250 + 500 * random() AS distance
      FROM generate_series(1, $1) id) r WHERE cardinality(objects) > 1"
}

# states_by_sql POSITIONS [MEMBERS]: the rules' states. A box that is too wide spares the circle.
states_by_sql() {
  echo "SELECT name, (kind = 'together') = (greatest(max(x) - min(x), max(y) - min(y)) < distance
          AND 2 * (ST_MinimumBoundingRadius(ST_Collect(array_agg(geom)))).radius < distance) AS satisfied
        FROM ${2:-ticks.members} JOIN (SELECT object, geom, ST_X(geom) AS x, ST_Y(geom) AS y FROM $1 OFFSET 0) p
          USING (object) GROUP BY name, kind, distance"
}

# time_ticks CONTENDER COUNT RUN: a contender is "sql" or a tracker.
time_ticks() {
  local tick
  for ((tick = $3 * RULE_TICKS + 1; tick <= ($3 + 1) * RULE_TICKS; tick++)); do
    if [[ $1 == sql ]]; then
      echo "WITH changed AS (
              UPDATE ticks.states s SET satisfied = n.satisfied FROM ($(states_by_sql "ticks.step_$2_$tick")) n
              WHERE s.name = n.name AND s.satisfied <> n.satisfied RETURNING s.*)
            INSERT INTO ticks.events TABLE changed;"
    else
      echo "INSERT INTO $1.reports SELECT object, geom, to_timestamp(1e9 + $tick) FROM ticks.step_$2_$tick;" \
        "$(until_processed "$1" $(((tick + 1) * $2)));"
    fi
  done | total_ms "SELECT count(geom) FROM ticks.step_$2_0; LOAD 'geofence';"
}

# race_ticks CONTENDER:COUNT...: sets MS, in milliseconds a tick. The first run warms the worker up.
race_ticks() {
  local run entry
  for ((run = 0; run <= $(few_runs); run++)); do
    for entry; do time_ticks "${entry%:*}" "${entry#*:}" "$run" >>"$WORK/ticks.${entry%:*}"; done
  done
  for entry; do
    MS[${entry%:*}]=$(calculate "$(tail -n +2 "$WORK/ticks.${entry%:*}" | median) / $RULE_TICKS")
  done
}

# make_ticker TRACKER COUNT STATEMENT
make_ticker() {
  sql -o /dev/null -c "SELECT geofence.create_tracker('$1', 0)" -c "$3" \
    -c "INSERT INTO $1.reports SELECT object, geom, to_timestamp(1e9) FROM ticks.step_$2_0" \
    -c "$(until_processed "$1" "$2")" -c "VACUUM $1._rule_changes"
}

# measure_ticks OBJECTS RULES: one worker does it all, and so reads the rules only once.
measure_ticks() {
  make_ticker ruled "$1" "INSERT INTO ruled.rules TABLE ticks.rules_$2"
  make_ticker more_ruled "$1" "INSERT INTO more_ruled.rules TABLE ticks.rules_$((10 * $2))"
  make_ticker paired "$1" "SELECT geofence.watch_pairs('paired', 500)"
  make_ticker more_paired $((10 * $1)) "SELECT geofence.watch_pairs('more_paired', 500)"
  with_fsync race_ticks "sql:$1" "ruled:$1" "more_ruled:$1" "paired:$1" "more_paired:$((10 * $1))"
}

# check_pairs TRACKER POSITIONS
check_pairs() {
  sql -c "CREATE INDEX ON $2 USING gist (geom)"
  check_same pairs "SELECT count(*), sum(hashtext(object || target)) FROM $1.visits" \
    "SELECT count(*), sum(hashtext(a.object || b.object)) FROM $2 a
     JOIN $2 b ON a.object < b.object AND ST_DWithin(a.geom, b.geom, 500)"
}

section_rules() {
  local objects rules name last=$((RULE_TICKS * ($(few_runs) + 1)))
  objects=$(scaled 10000)
  rules=$(scaled 100000)
  build build/bench-core
  "$ROOT/build/bench-core" rules

  report_heading rules "$objects objects, $rules rules, a tick"
  need_ticks "$objects"
  need_ticks $((10 * objects))
  need_rules "$rules" "$objects"
  need_rules $((10 * rules)) "$objects"
  need_table ticks.members "SELECT name, kind, distance, unnest(objects) AS object FROM ticks.rules_$rules"
  need_table ticks.states "$(states_by_sql "ticks.step_${objects}_0")" 'ALTER TABLE ticks.states ADD PRIMARY KEY (name)'
  need_table ticks.events 'TABLE ticks.states LIMIT 0'
  with_worker measure_ticks "$objects" "$rules"

  check_same 'states of the rules' 'SELECT sum(hashtext(name)) FROM ticks.states WHERE satisfied' \
    'SELECT sum(hashtext(name)) FROM ruled.rule_states WHERE satisfied'
  check_same 'states of ten times the rules' 'SELECT sum(hashtext(name)) FROM more_ruled.rule_states WHERE satisfied' \
    "SELECT sum(hashtext(name)) FROM ($(states_by_sql "ticks.step_${objects}_$last" \
      "(SELECT name, kind, distance, unnest(objects) AS object FROM ticks.rules_$((10 * rules))) m")) s WHERE satisfied"
  check_pairs paired "ticks.step_${objects}_$last"
  check_pairs more_paired "ticks.step_$((10 * objects))_$last"
  report_speedup 'speed over recomputing in SQL' "${MS[ruled]}" "${MS[sql]}" 20
  report_cost 'ten times the rules' "${MS[more_ruled]}" "${MS[ruled]}" ms 13
  report_cost 'pairs within 500 m, ten times the objects' "${MS[more_paired]}" "${MS[paired]}" ms 13
  for name in ruled more_ruled paired more_paired; do drop_fleet $name; done
}
