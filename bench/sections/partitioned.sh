# shellcheck shell=bash
# The join over a partitioned table of points, against the floor of that same table.

section_partitioned() {
  local polygons part
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  need_fenced "$polygons"
  need_truth "$polygons" "$REAL_POINTS"
  sql -c "CREATE TABLE parted (LIKE $REAL_POINTS) PARTITION BY HASH (id)"
  for part in {0..11}; do
    sql -c "CREATE TABLE parted_$part PARTITION OF parted FOR VALUES WITH (MODULUS 12, REMAINDER $part)"
  done
  sql -c "INSERT INTO parted TABLE $REAL_POINTS" -c 'VACUUM (FREEZE, ANALYZE) parted'
  report_subject partitioned "$polygons" parted

  contender floor 'SELECT count(geom) FROM parted' "SELECT count(*) FROM $REAL_POINTS" Append
  contender group "$(count_per_polygon "fenced.$polygons" parted)" \
    "SELECT polygon, count(*) FROM truth.$polygons GROUP BY 1" 'GeofenceJoin.*Append'
  race
  report_cost 'count per polygon, time over the floor' "${MS[group]}" "${MS[floor]}" ms 1.5
  sql -c 'DROP TABLE parted'
}
