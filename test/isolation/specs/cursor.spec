# An open cursor keeps its snapshot, though its segments are merged away and their blocks reused.
# The wait at "view-stale" shows that the search met a reused block and began again.

setup { SELECT make_zones(300); SELECT add_zones(301, 320); }
teardown { SELECT verify(); DROP TABLE zones; }

session reader
step open { BEGIN; SELECT open_cursors(); SET LOCAL geofence.pause_at = 'view-stale'; }
step finish_join { SELECT cursor_agrees('join'); COMMIT; }
step finish_scan { SELECT cursor_agrees('scan'); COMMIT; }
step own_churn { DELETE FROM zones WHERE id <= 100; SELECT add_zones(321, 1500); }
step paused_join { BEGIN; SET LOCAL geofence.pause_at = 'view-listed'; SELECT agree(ways => ARRAY['join']); COMMIT; }
step paused_scan { BEGIN; SET LOCAL geofence.pause_at = 'view-listed'; SELECT agree(ways => ARRAY['scan']); COMMIT; }

session writer
step churn { DELETE FROM zones WHERE id <= 100; SELECT add_zones(321, 1500); }
step vacuum { VACUUM zones; }
step hold { SELECT hold('view-stale'), hold('view-listed'); }
step release { SELECT release(); }

permutation open churn vacuum hold finish_join release
permutation open churn vacuum hold finish_scan release
permutation open own_churn hold finish_join release
permutation open own_churn hold finish_scan release

# The same between reading the metapage and the segments that it lists.
permutation hold paused_join churn vacuum release
permutation hold paused_scan churn vacuum release
