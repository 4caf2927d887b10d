# shellcheck shell=bash
# Queries that GiST serves well, with and without a geofence index beside it. The planner is free to
# choose, and its time counts. Each query is repeated, and planned anew, for about a tenth of a
# second.

# It gives the last result of a query with one value.
need_repeater() {
  sql -c 'CREATE OR REPLACE FUNCTION repeated(query text, times int, OUT result text)
          LANGUAGE plpgsql AS $$
          BEGIN FOR i IN 1..times LOOP EXECUTE query INTO STRICT result; END LOOP; END $$'
}

# race_everyday LABEL POLYGONS QUERY: the query calls its polygons "zones".
race_everyday() {
  local alone=${3//zones/plain.$2} beside=${3//zones/beside.$2} times
  times=$(calculate "1 + int(100 / $(time_once "$alone" ''))")
  contender alone "SELECT repeated(\$\$$alone\$\$, $times)" "$alone" ''
  contender beside "SELECT repeated(\$\$$beside\$\$, $times)" "$alone" ''
  race
  report_cost "$1" "$(calculate "1000 * ${MS[beside]} / $times")" \
    "$(calculate "1000 * ${MS[alone]} / $times")" us 1.1
}

section_everyday() {
  local polygons rows quiet busy spot on='JOIN zones z ON ST_Covers(z.geom, p.geom)'
  local pairs='SELECT (count(*), sum(p.id # z.id))' RUNS=$((2 * RUNS + 1))
  polygons=$(or_demo taxi_zones)
  load_data_set "$polygons" "$REAL_POINTS"
  need_truth "$polygons" "$REAL_POINTS"
  need_plain "$polygons"
  need_table "beside.$polygons" "TABLE $polygons" "ALTER TABLE beside.$polygons ADD PRIMARY KEY (id);
    CREATE INDEX ON beside.$polygons USING gist (geom);
    CREATE INDEX ON beside.$polygons USING geofence (geom)"
  need_table public.keyed "TABLE $REAL_POINTS" \
    'ALTER TABLE keyed ADD PRIMARY KEY (id); CREATE INDEX ON keyed USING gist (geom)'
  for rows in 1 10 100 1000; do
    need_table "public.first_$rows" "TABLE keyed ORDER BY id LIMIT $rows"
  done
  need_table public.lines "SELECT id, ST_MakeLine(geom, ST_Translate(geom, 0.004, 0.003)) AS geom
                           FROM first_1000"
  need_table public.discs 'SELECT id, ST_Buffer(geom, 0.001) AS geom FROM first_1000'
  need_table public.clusters 'SELECT id / 4 AS id, ST_Collect(geom) AS geom FROM first_1000 GROUP BY 1'
  need_repeater
  read -r quiet busy < <(sql -F ' ' -c "
    SELECT percentile_disc(0.1) WITHIN GROUP (ORDER BY n * 100000 + polygon) % 100000,
           percentile_disc(0.9) WITHIN GROUP (ORDER BY n * 100000 + polygon) % 100000
    FROM (SELECT polygon, count(*) AS n FROM truth.$polygons GROUP BY 1) counts")
  spot=$(sql -c "SELECT quote_literal(geom::text) || '::geometry' FROM first_1")

  report_subject 'everyday, time over GiST alone' "$polygons" keyed
  while IFS='|' read -r label query; do race_everyday "$label" "$polygons" "$query"; done <<END
one point, a constant|SELECT count(*) FROM zones z WHERE ST_Covers(z.geom, $spot)
a table of 1 point|$pairs FROM first_1 p $on
a table of 10 points|$pairs FROM first_10 p $on
a table of 100 points|$pairs FROM first_100 p $on
one point, by its key|$pairs FROM keyed p $on WHERE p.id = 77
300 points, by their keys|$pairs FROM keyed p $on WHERE p.id BETWEEN 1001 AND 1300
the points in a small box|$pairs FROM keyed p $on WHERE p.geom && ST_Expand($spot, 0.0002)
a quiet polygon, by its key|$pairs FROM keyed p $on WHERE z.id = $quiet
a busy polygon, by its key|$pairs FROM keyed p $on WHERE z.id = $busy
five polygons, by their keys|$pairs FROM keyed p $on WHERE z.id BETWEEN $quiet AND $quiet + 4
a polygon and 300 points|$pairs FROM keyed p $on WHERE z.id = $busy AND p.id <= 300
LIMIT 1|SELECT count(*) FROM (SELECT p.id, z.id FROM keyed p $on LIMIT 1) l
LIMIT 100|SELECT count(*) FROM (SELECT p.id, z.id FROM keyed p $on LIMIT 100) l
LIMIT 10 in a quiet polygon|SELECT count(*) FROM (SELECT FROM keyed p $on WHERE z.id = $quiet LIMIT 10) l
the last 10 points|SELECT sum(id) FROM (SELECT z.id FROM keyed p $on ORDER BY p.id DESC LIMIT 10) l
polygons that have a point|SELECT count(*) FROM zones z WHERE EXISTS (SELECT FROM keyed p WHERE ST_Covers(z.geom, p.geom))
lines that cross|$pairs FROM lines p ${on/Covers/Intersects}
discs that are covered|$pairs FROM discs p $on
multipoints that touch|$pairs FROM clusters p ${on/Covers/Intersects}
polygons that touch|$pairs FROM zones p ${on/Covers/Intersects} WHERE p.id <= 20
one box, a constant|SELECT count(*) FROM zones z WHERE ST_Intersects(z.geom, ST_Expand($spot, 0.01))
10 points within a distance|$pairs FROM first_10 p JOIN zones z ON ST_DWithin(z.geom, p.geom, 0.001)
END
}
