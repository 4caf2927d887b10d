# shellcheck shell=bash
# Polygons that are hard on a grid of cells: build time, size and join time, beside GiST's.

# Slivers a ten-thousandth of a degree wide, which cross a square of ten degrees in both directions.
need_diagonals() {
  need_table public.diagonals "
    SELECT id, ST_SetSRID(ST_MakePolygon(ST_MakeLine(ARRAY[
                 ST_Point(low, 0), ST_Point(low + 1e-4, 0), ST_Point(high + 1e-4, 10),
                 ST_Point(high, 10), ST_Point(low, 0)])), 4326) AS geom
    FROM (SELECT id, id % 2 * 7 + 3 * random() AS low, (1 - id % 2) * 7 + 3 * random() AS high
          FROM generate_series(1, $(scaled 10000)) id) ends"
  need_scattered diagonals_points 20000 0 0 10 10
}

# Combs of one degree by one, each with 250 teeth that are nearly as long as the comb.
need_combs() {
  need_table public.combs "
    WITH outline AS (
      SELECT ST_MakeLine(ST_Point(i / 2 / 499.0, CASE WHEN i % 4 IN (1, 2) THEN 1 ELSE 0.02 END)
                         ORDER BY i) AS teeth
      FROM generate_series(0, 999) i)
    SELECT id, ST_Translate(comb, 9 * random(), 9 * random()) AS geom
    FROM outline, generate_series(1, $(scaled 1000)) id,
         ST_SetSRID(ST_MakePolygon(ST_MakeLine(ARRAY[
           teeth, ST_Point(1, 0), ST_Point(0, 0), ST_StartPoint(teeth)])), 4326) comb"
  need_scattered combs_points "$(scaled 100000)" 0 0 10 10
}

# Discs of slightly different sizes and centres, which all cover one spot.
need_stacked() {
  need_table public.stacked "
    SELECT id, ST_Buffer(ST_Point(random() / 10, random() / 10, 4326), 0.9 + random() / 10) AS geom
    FROM generate_series(1, $(scaled 10000)) id"
  need_scattered stacked_points 1000 -1.5 -1.5 1.5 1.5
}

section_shapes() {
  local polygons covers='ST_Covers(z.geom, p.geom)'
  for polygons in diagonals combs stacked; do
    "need_$polygons"
    report_subject shapes "$polygons" "${polygons}_points"
    need_fenced "$polygons"
    need_plain "$polygons"

    # GiST's build breaks ties at random, so only geofence's has one right size.
    contender geofence "CREATE INDEX built ON $polygons USING geofence (geom);
                        SELECT pg_relation_size('built')" \
      "SELECT pg_relation_size('fenced.${polygons}_geofence')" ''
    contender gist "CREATE INDEX built ON $polygons USING gist (geom);
                    SELECT reltuples FROM pg_class WHERE oid = to_regclass('built')" \
      "SELECT count(*) FROM $polygons" ''
    race
    report_ratio 'build, time over GiST' "${MS[geofence]}" "${MS[gist]}" ms
    report_ratio 'size, over GiST' "$(megabytes "fenced.${polygons}_geofence")" \
      "$(megabytes "plain.${polygons}_gist")" MB
    report_size "$polygons"

    rivals_either_side "$polygons" "$covers"
    race_rivals 'count(*), speed over GiST' 1 "fenced.$polygons" "${polygons}_points" "$covers" 50
  done
}
