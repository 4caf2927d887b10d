# After kill -9 nothing committed is lost, and the index takes writes and VACUUM again.
# Kills are aimed at each step, and then come at random moments. GEOFENCE_KILLS says how many in all.
use strict;
use warnings;

use Geofence::Load;
use Geofence::Node qw(start_node connect_to crash seed);
use Test::More;
use Time::HiRes qw(sleep);

seed();
my $node = start_node('restart_after_crash = on');
my $db = connect_to($node);

my $INSERT = 'SELECT add_zones(1001, 1200)';
my $REINDEX = 'REINDEX INDEX zones_index';
my $VACUUM = 'VACUUM zones';

# The point, the statement that gets there, and whether the file must be mostly free space.
my @steps = (
    [ 'build-scanned', $REINDEX ],
    [ 'segment-half-written', 'REINDEX INDEX CONCURRENTLY zones_index' ],
    [ 'build-written', $REINDEX ],
    [ 'log-cleared', $INSERT ],
    [ 'log-shape-written', $INSERT ],
    [ 'segment-half-written', $INSERT ],
    [ 'flush-written', $INSERT ],
    [ 'merge-reserved', $INSERT ],
    [ 'merge-written', $INSERT ],
    [ 'merge-listed', $VACUUM ],
    [ 'vacuum-log-swept', $VACUUM ],
    [ 'vacuum-marked', $VACUUM ],
    [ 'compact-reserved', $VACUUM, 'sparse' ],
    [ 'compact-written', $VACUUM, 'sparse' ],
    [ 'truncate-locked', $VACUUM, 'sparse' ],
    [ 'truncate-done', $VACUUM, 'sparse' ]);

sub kill_at_step {
    my ($point, $statement, $is_sparse) = @_;
    my $built = $is_sparse ? 1500 : 200;
    $db->run("SELECT make_zones($built); SELECT add_zones(2001, 2040); DELETE FROM zones WHERE id BETWEEN 161 AND 2000");
    $db->run('CHECKPOINT') if rand() < 0.5;
    my $victim = connect_to($node);
    $db->pause($victim, $point, $statement);

    # Recovery must meet the steps so far, in the files or in WAL, which a commit writes out.
    $db->run(rand() < 0.3 ? 'CHECKPOINT' : "SELECT pg_logical_emit_message(true, 'flush', '')");
    $db = crash($node, $victim->pid);
    is($db->run('SELECT verify()'), 200, "killed at $point: nothing is lost");
    $db->run('SELECT add_zones(3001, 3150); VACUUM (INDEX_CLEANUP on) zones');
    is($db->run("SELECT verify(), polygons FROM geofence.index_stats('zones_index')"),
        '350|350', "killed at $point: work goes on");
    return;
}

# One table lives through all of these.
sub kill_at_random {
    my $victim = connect_to($node);
    my @loads = (
        Geofence::Load->start($node, 'writer', '--time=600', '--client=2'),
        map { Geofence::Load->start($node, $_, '--time=600') } 'cleaner', rand() < 0.3 ? 'builder' : ());
    $db->await("SELECT count(*) = @{[ @loads + 1 ]} FROM pg_stat_activity WHERE application_name = 'pgbench' AND query <> ''");
    sleep rand 0.3;
    $db->run('CHECKPOINT') if rand() < 0.3;
    sleep rand 0.1;
    $db = crash($node, $victim->pid);
    is(join('', grep { /ERROR:/ } map { $_->finish } @loads), '', 'killed under load: no error before');
    is($db->run('SELECT verify()'), 600, 'killed under load: nothing is lost');
    return;
}

my $kills = $ENV{GEOFENCE_KILLS} // 20;
my $aimed = @steps * (1 + int($kills / 100));
kill_at_step(@{ $steps[ $_ % @steps ] }) for 0 .. $aimed - 1;
$db->run('SELECT make_zones(600)');
kill_at_random() for $aimed + 1 .. $kills;

done_testing();
