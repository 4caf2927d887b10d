# A streaming replica gives the right rows while the primary churns, and after promotion. It
# compares every page that it replays with the primary's, and gives the primary no feedback.
use strict;
use warnings;

use Geofence::Load;
use Geofence::Node qw(start_node start_standby connect_to seed);
use Test::More;

seed();
# A reader that waits for a truncation's lock can hold up the replay that would release it. Only
# the delay ends that, so it must be finite.
my $primary = start_node('hot_standby_feedback = off', 'max_standby_streaming_delay = 30s');
my $standby = start_standby($primary);
$primary->append_conf('postgresql.conf', "wal_consistency_checking = 'generic'");
$primary->reload;

my $db = connect_to($primary);
my $reader = connect_to($standby);
my $control = connect_to($standby);
$db->await("SELECT current_setting('wal_consistency_checking') = 'generic'");

sub replay {
    my ($sql) = @_;
    $db->run("$sql; SELECT pg_logical_emit_message(true, 'flush', '')");
    my $lsn = $db->run('SELECT pg_current_wal_lsn()');
    $control->await("SELECT pg_last_wal_replay_lsn() >= '$lsn'");
    return;
}

# Inserts alone raise no recovery conflict, yet their merges reuse the cursor's blocks.
for my $way (qw(join scan)) {
    replay('SELECT make_zones(300); SELECT add_zones(301, 320)');
    $reader->run('BEGIN; SELECT open_cursors()');
    replay('SELECT add_zones(321, 1500)');
    $control->pause($reader, 'view-stale', "SELECT cursor_agrees('$way'); COMMIT");
    $control->run('SELECT release()');
    is_deeply([ $reader->end ], [ 320, '' ], "a cursor's $way meets a reused block, and is redone");
    is($reader->run('SELECT verify()'), 1500, 'the next query sees the new rows');
}

my $size = "SELECT pg_relation_size('zones_index')";
my $before = $reader->run($size);
replay('DELETE FROM zones WHERE id > 100; VACUUM zones; SELECT add_zones(2001, 2010)');
cmp_ok($reader->run($size), '<', $before / 2, 'VACUUM cuts the file on the standby too');
is($reader->run('SELECT verify()'), 110, 'and the addresses that it freed are used again');

replay('SELECT make_zones(600)');
my $time = '--time=' . ($ENV{GEOFENCE_SECONDS} // 5);
my %load = (
    writer => Geofence::Load->start($primary, 'writer', $time, '--client=2', '--rate=40'),
    cleaner => Geofence::Load->start($primary, 'cleaner', $time),
    reader => Geofence::Load->start($standby, 'standby_reader', $time, '--max-tries=100'));
for my $kind (sort keys %load) {
    is($load{$kind}->finish, '', "no $kind fails");
    cmp_ok($load{$kind}->transactions, '>', 0, "some $kind gets through");
}

replay(<<'SQL');
CREATE UNLOGGED TABLE passing AS SELECT * FROM zones;
CREATE INDEX passing_index ON passing USING geofence (geom)
SQL
like($reader->error_of("SELECT geofence.check_index('passing_index')"),
    qr/cannot access unlogged index/, 'an unlogged index is refused in recovery');

# The primary is lost in the middle of a merge.
my $writer = connect_to($primary);
$db->pause($writer, 'merge-written', 'SELECT add_zones(1001, 2000)');
replay('SELECT');
$primary->stop('immediate');
$standby->promote;
is($reader->run('SELECT verify()'), 600, 'after promotion nothing is lost');
$reader->run('SELECT add_zones(1001, 1300); DELETE FROM zones WHERE id <= 500; VACUUM zones');
is($reader->run('SELECT verify()'), 400, 'and the index takes changes');
$reader->run('INSERT INTO passing SELECT * FROM zones');
is($reader->run("SELECT verify('passing_index', pairs_query('passing'))"), 400, 'the unlogged one too');

done_testing();
