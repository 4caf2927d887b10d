# shellcheck shell=bash
# Build time, against ST_Subdivide(geom, 64) plus GiST, and size, against the raw coordinates.

section_build() {
  local polygons=$1
  need_fenced "$polygons"
  # ST_Subdivide fails on invalid polygons. They are repaired for it beforehand, off the clock.
  need_table "repaired.$polygons" "
    SELECT id, CASE WHEN ST_IsValid(geom, 0) THEN geom ELSE ST_MakeValid(geom) END AS geom
    FROM $polygons"

  contender geofence "CREATE INDEX built ON $polygons USING geofence (geom);
                      SELECT pg_relation_size('built')" \
    "SELECT pg_relation_size('fenced.${polygons}_geofence')" ''
  contender subdivide "
    CREATE TABLE pieces AS SELECT id, ST_Subdivide(geom, 64) AS geom FROM repaired.$polygons;
    CREATE INDEX ON pieces USING gist (geom);
    SELECT count(DISTINCT id) FROM pieces" \
    "SELECT count(*) FROM repaired.$polygons WHERE NOT ST_IsEmpty(geom)" ''
  race
  report_cost 'build, time over ST_Subdivide + GiST' "${MS[geofence]}" "${MS[subdivide]}" ms 2
  report_size "$polygons"
}
