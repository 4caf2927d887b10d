# What VACUUM must not do: read dead rows, take a transaction id in parallel mode, cut a file that
# is in use, or take rows from a snapshot without a word.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Test::More;

my $node = start_node();
my $db = connect_to($node);
my $SIZE = "SELECT pg_relation_size('zones_index')";

# The TOAST table is vacuumed first, so the dead rows' geometries are gone.
$db->run(<<'SQL');
SELECT make_zones(0);
ALTER TABLE zones ALTER geom SET STORAGE EXTERNAL;
INSERT INTO zones SELECT n, fence(n, 400) FROM generate_series(1, 150) AS n;
DELETE FROM zones WHERE id % 3 > 0;
SQL
my $toast = $db->run("SELECT reltoastrelid::regclass FROM pg_class WHERE relname = 'zones'");
is($db->run("VACUUM $toast; SELECT count(DISTINCT chunk_id) FROM $toast"), 50, 'the live rows alone are in TOAST');
is($db->run("VACUUM zones; SELECT verify(), polygons, dead FROM geofence.index_stats('zones_index')"),
    '50|50|0', 'VACUUM merges without them');

sub make_sparse {
    $db->run('SELECT make_zones(1500); DELETE FROM zones WHERE id > 100');
    return $db->run($SIZE);
}

my $before = make_sparse();
$db->run('CREATE INDEX ON zones (id); CREATE INDEX ON zones (note); SET min_parallel_index_scan_size = 0');
my $messages = $db->error_of('VACUUM (PARALLEL 2, VERBOSE) zones');
like($messages, qr/launched \d parallel vacuum worker/, 'VACUUM runs in parallel');
unlike($messages, qr/ERROR|WARNING/, 'without an error');
is($db->run("SELECT verify(), polygons FROM geofence.index_stats('zones_index')"), '100|100', 'and removes the rows');
cmp_ok($db->run($SIZE), '<', $before / 2, 'and cuts the file once it has left parallel mode');

$before = make_sparse();
my $reader = connect_to($node);
$reader->run('BEGIN; SELECT open_cursors()');
cmp_ok($db->run("VACUUM zones; $SIZE"), '>=', $before, 'a file in use is not cut');
is($reader->run("SELECT cursor_agrees('join'); COMMIT"), 100, 'and its reader goes on');
cmp_ok($db->run("ALTER TABLE zones SET (vacuum_truncate = off); VACUUM zones; $SIZE"),
    '>=', $before, 'nor is it with vacuum_truncate off');
cmp_ok($db->run("ALTER TABLE zones RESET (vacuum_truncate); VACUUM zones; $SIZE"), '<', $before / 2, 'otherwise it is');
is($db->run('SELECT verify()'), 100, 'and the index is sound');

SKIP: {
    skip 'this server has no old_snapshot_threshold', 4 if $node->pg_version >= 17;
    $node->append_conf('postgresql.conf', 'old_snapshot_threshold = 0');
    $node->restart;
    ($db, $reader) = map { connect_to($node) } 1 .. 2;
    $reader->run('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT agree(); SAVEPOINT s');

    # With this setting, a VACUUM gives up on the snapshots that are five seconds old.
    $db->run('DELETE FROM zones WHERE id > 50; SELECT pg_sleep(5.5); VACUUM (TRUNCATE off) zones');
    like($reader->error_of("SELECT pairs('$_'); ROLLBACK TO s"), qr/snapshot too old/, "an outlived snapshot: $_")
      for qw(plain join scan);
    is($db->run('SELECT verify()'), 50, 'a new snapshot reads on');
}

done_testing();
