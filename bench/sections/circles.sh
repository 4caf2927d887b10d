# shellcheck shell=bash
# ST_DWithin against 100,000 circular fences, which are rows with a point, for both types. The
# radius is a constant, or a column that ranges from half of that constant to one and a half.

# The centres are uniform over the box that holds nearly all points. The constant radius is such
# that the circles cover the box three times over.
need_circles() {
  local count
  count=$(scaled 100000)
  need_table public.circle_field "
    SELECT x, y, degrees, degrees * 111195 * sqrt(cosd((y[1] + y[2]) / 2)) AS metres
    FROM (SELECT percentile_disc(ARRAY[0.005, 0.995]) WITHIN GROUP (ORDER BY ST_X(geom)) AS x,
                 percentile_disc(ARRAY[0.005, 0.995]) WITHIN GROUP (ORDER BY ST_Y(geom)) AS y
          FROM $REAL_POINTS WHERE id % 16 = 0) box,
         sqrt(3 * (x[2] - x[1]) * (y[2] - y[1]) / pi() / $count) degrees"
  need_table public.circles "
    SELECT id, degrees * (0.5 + random()) AS radius,
           ST_Point(x[1] + (x[2] - x[1]) * random(), y[1] + (y[2] - y[1]) * random(), 4326) AS geom
    FROM circle_field, generate_series(1, $count) id"
  need_table public.circles_geography "
    SELECT id, radius / degrees * metres AS radius, geom::geography FROM circles, circle_field"
}

# race_circles TYPE CIRCLES POINTS UNIT EXPAND: EXPAND is PostGIS's function that widens a box.
race_circles() {
  local type=$1 circles=$2 points=$3 radius within
  radius=$(printf '%.3g' "$(sql -c "SELECT $4 FROM circle_field")")
  need_fenced "$circles"
  need_plain "$circles"
  # GiST cannot search by the rows' own radius, unless it holds their widened boxes.
  need_table "widened.$circles" "TABLE $circles" \
    "CREATE INDEX ${circles}_gist ON widened.$circles USING gist ($5(geom, radius))"

  within="ST_DWithin(z.geom, p.geom, $radius)"
  rival 'GiST on the points' "$circles" points "$within"
  rival 'GiST on the centres' "plain.$circles" fences "$within"
  race_rivals "$type, constant, speed over PostGIS" 10 "fenced.$circles" "$points" "$within" 5000
  report_note "the radius is $radius $4"

  within='ST_DWithin(z.geom, p.geom, z.radius)'
  rival 'GiST on the points' "$circles" points "$within"
  rival "GiST on the circles' boxes" "widened.$circles" fences \
    "$5(z.geom, z.radius) && p.geom AND $within"
  race_rivals "$type, column, speed over PostGIS" 10 "fenced.$circles" "$points" "$within" 5000
}

section_circles() {
  local RUNS=$RUNS
  RUNS=$(few_runs)
  need_loaded "$REAL_POINTS"
  need_geography "$REAL_POINTS"
  need_circles
  report_heading circles "$(row_count circles) fences; $REAL_POINTS: $(row_count "$REAL_POINTS") points"
  race_circles geometry circles "$REAL_POINTS" degrees ST_Expand
  race_circles geography circles_geography "${REAL_POINTS}_geography" metres _ST_Expand
}
