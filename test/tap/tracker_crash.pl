# Under concurrent writers, kill -9 of the worker or of the server loses no event and doubles none.
# GEOFENCE_KILLS says how many kills there are.
use strict;
use warnings;

use Geofence::Load;
use Geofence::Node qw(connect_to crash seed);
use Geofence::Tracker qw(start_tracking);
use Geofence::Wait qw(eventually);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

seed();
my $node = start_tracking('restart_after_crash = on', "shared_preload_libraries = 'geofence'");
my $db = connect_to($node);

# The lock on a device's row makes its reports commit in order of time. `sent` commits with them.
$db->run(<<'SQL');
CREATE TABLE discs AS SELECT n AS id, fence(n) AS geom FROM generate_series(1, 40) AS n;
ALTER TABLE discs ADD PRIMARY KEY (id);
CREATE INDEX ON discs USING geofence (geom);
CREATE TABLE devices AS SELECT n AS id, 0 AS step FROM generate_series(1, 60) AS n;
CREATE TABLE sent (object text, geom geometry, at timestamptz);
SET check_function_bodies = off;
CREATE PROCEDURE move_devices(low integer, high integer, turn integer) LANGUAGE sql AS $$
    WITH moved AS (UPDATE devices SET step = step + 1 WHERE id BETWEEN low AND high RETURNING *),
    noted AS (
        INSERT INTO sent
        SELECT 'o' || id, ST_Point((id * 37 + step * 3) % 90 + sin(turn), (id * 11 + step) % 90 + cos(turn)), at_second(step)
        FROM moved RETURNING *)
    INSERT INTO fleet.reports SELECT * FROM noted
$$;
SQL

sub worker_pid {
    my ($condition) = @_;
    return eventually(sub {
        $db->run("SELECT pid FROM pg_stat_activity WHERE backend_type = 'geofence worker'
            AND datname = 'postgres' AND $condition LIMIT 1");
    }) || BAIL_OUT("there is no worker with $condition");
}

sub kill_at {
    my ($point) = @_;
    $db->run("SELECT hold('$point'); ALTER SYSTEM SET geofence.pause_at = '$point'; SELECT pg_reload_conf()");
    return crash($node, worker_pid("wait_event = 'advisory'"));
}

# A server refuses to start until the last one's processes have noticed, and gone.
sub kill_server {
    my ($postmaster) = slurp_file($node->data_dir . '/postmaster.pid') =~ /\A(\d+)/;
    $node->kill9;
    eventually(sub { !kill 0, $postmaster });
    eventually(sub { $node->start(fail_ok => 1) }) or BAIL_OUT('the server does not start');
    return connect_to($node);
}

# Each returns a new connection.
my @kills = (
    [ 'the worker, after it has read' => sub { kill_at('round-read') } ],
    [ 'the worker, after it has saved' => sub { kill_at('round-saved') } ],
    [ 'the server' => \&kill_server ],
    [ 'the worker, at any moment' => sub { crash($node, worker_pid('true')) } ]);

for my $number (0 .. ($ENV{GEOFENCE_KILLS} // 8) - 1) {
    my ($name, $kill) = @{ $kills[ $number % @kills ] };
    $db->run("TRUNCATE sent; CALL new_fleet('srid => 0', '''discs'', margin => 1')") if $number % 8 == 0;
    my $done = $db->run('SELECT reports FROM geofence.trackers');
    my $load = Geofence::Load->start($node, 'reporter', '--time=600', '--client=3');
    $db->await("SELECT reports > $done + 200 FROM geofence.trackers");
    $db->run('CHECKPOINT') if rand() < 0.3;
    sleep rand 0.1;
    my $seen = $db->run('SELECT count(*) FROM fleet.events');
    my $digest = "SELECT md5(string_agg(e::text, '' ORDER BY seq)) FROM fleet.events AS e WHERE seq <= $seen";
    my $before = $db->run($digest);
    $db = $kill->();
    unlike($load->finish, qr/ERROR:/, "killed $name: no error before");

    $db->run('ALTER SYSTEM RESET geofence.pause_at; SELECT pg_reload_conf()');
    $db->await('SELECT pending = 0 FROM geofence.trackers');
    $db->run("CALL expect_events('sent', 'discs', 'ST_Covers(z.geom, r.geom)', 'ST_DWithin(z.geom, r.geom, 1)')");
    is($db->run('SELECT event_faults()'), '', "killed $name: the events are the oracle's");
    is($db->run('SELECT reports - (SELECT count(*) FROM sent), skipped FROM geofence.trackers'),
        '0|0', "killed $name: each report counts once");
    is($db->run($digest), $before, "killed $name: what a consumer has seen stays");
}
is($db->error_of("SELECT geofence.check_index('discs_geom_idx')"), '', 'the index is sound');

done_testing();
