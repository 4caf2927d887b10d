# shellcheck shell=bash
# ST_DWithin at about 100 m from polygons, for both types, against PostGIS's best plan.

# race_within TYPE POLYGONS POINTS DISTANCE PIECES_QUERY CUT
race_within() {
  local within="ST_DWithin(z.geom, p.geom, $4)" pieces=$2_pieces
  need_fenced "$2"
  need_table "public.$pieces" "$5"
  need_table "plain.$pieces" "TABLE $pieces" \
    "CREATE INDEX ${pieces}_gist ON plain.$pieces USING gist (geom)"

  rivals_either_side "$2" "$within"
  rival 'subdivided, GiST on the points' "$pieces" points "$within" "$6"
  rival 'subdivided, GiST on the pieces' "plain.$pieces" fences "$within" "$6"
  race_rivals "$1 at $4, speed over PostGIS" 20 "fenced.$2" "$3" "$within" 1000
}

section_distance() {
  local polygons
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  report_subject ST_DWithin "$polygons" "$REAL_POINTS"
  race_within geometry "$polygons" "$REAL_POINTS" 0.001 \
    "SELECT id, ST_Subdivide(geom, 64) AS geom FROM $polygons" 0

  need_geography "$polygons"
  need_geography "$REAL_POINTS"
  # ST_Subdivide cuts in the plane, which moves a great circle a little. That plan may still win.
  race_within geography "${polygons}_geography" "${REAL_POINTS}_geography" 100 \
    "SELECT id, geom::geography FROM ${polygons}_pieces" 0.001
}
