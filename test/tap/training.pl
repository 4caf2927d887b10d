# Training blocks neither readers nor writers, survives kill -9, and reaches a standby.
use strict;
use warnings;

use Geofence::Node qw(start_node start_standby connect_to crash);
use Test::More;

my $node = start_node('restart_after_crash = on');
my $standby = start_standby($node);
my $db = connect_to($node);

my $TRAIN = "SELECT geofence.train('zones_index', 'SELECT ST_StartPoint(ST_Boundary(geom)) FROM zones') > 0";
my $CELLS = "SELECT md5(string_agg(c::text, '' ORDER BY c::text)) FROM geofence.index_cells('zones_index') AS c";

# The inserts fill the log, and would start a merge of their own.
for my $point (qw(merge-chosen segment-half-written merge-written)) {
    $db->run("SELECT make_zones(40); SET lock_timeout = '20s'");
    my $trainer = connect_to($node);
    $db->pause($trainer, $point, $TRAIN);
    is($db->run('SELECT agree()'), 40, "paused at $point: a reader goes ahead");
    is($db->run('SELECT add_zones(41, 200); SELECT agree()'), "\n200", 'and so does a writer');
    $db->run('SELECT release()');
    is_deeply([ $trainer->end ], [ 't', '' ], 'training then refines some cells');
    is($db->run('SELECT verify()'), 200, 'and loses no row');
}

$db->run('SELECT make_zones(20); CHECKPOINT');
my $untrained = $db->run($CELLS);
my $trainer = connect_to($node);
$db->pause($trainer, 'merge-written', $TRAIN);
$db->run("SELECT pg_logical_emit_message(true, 'flush', '')");
$db = crash($node, $trainer->pid);
is($db->run("SELECT verify(), ($CELLS)"), "20|$untrained", 'killed half-way, it leaves the index as it was');

$db->run($TRAIN);
my $trained = $db->run($CELLS);
isnt($trained, $untrained, 'run to its end, it changes the cells');
$db = crash($node, $db->pid);
is($db->run("SELECT verify(), ($CELLS)"), "20|$trained", 'which survive a crash');

$node->wait_for_catchup($standby, 'replay', $node->lsn('flush'));
my $reader = connect_to($standby);
is($reader->run("SELECT verify(), ($CELLS)"), "20|$trained", 'and reach the standby');
like($reader->error_of($TRAIN), qr/geofence\.train\(\) in a read-only transaction/, 'where training is refused');

done_testing();
