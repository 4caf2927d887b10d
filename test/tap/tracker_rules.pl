# The worker keeps rules, pairs and precomputed regions right across crashes, a dump and a restore.
use strict;
use warnings;

use Geofence::Node qw(connect_to crash seed);
use Geofence::Tracker qw(start_tracking);
use Geofence::Wait qw(becomes);
use PostgreSQL::Test::Utils;
use Test::More;

my $seed = seed();
my $node = start_tracking('restart_after_crash = on', "shared_preload_libraries = 'geofence'");
my $db = connect_to($node);
$db->run(slurp_file('test/rules.sql') . <<"SQL");
SELECT setseed(sin($seed));
CREATE TABLE walks AS
SELECT object, geom, rank() OVER (PARTITION BY object ORDER BY at) AS step
FROM random_walks(20, 20, ST_MakeEnvelope(0, 0, 100, 100), 10);
CREATE TABLE walls AS SELECT ST_Expand(geom, 8, 1) AS geom FROM walks WHERE step = 20;
SQL

my $REGION = 'ST_MakeEnvelope(20, 20, 70, 70)';
my $FAULTS = <<"SQL";
SELECT rule_faults() UNION ALL SELECT pair_faults() UNION ALL SELECT order_faults() UNION ALL
SELECT object FROM fleet.objects LEFT JOIN geofence.probably_in('fleet', $REGION) USING (object)
WHERE abs(coalesce(probability, 0)
          - geofence.probability(geom, accuracy, $REGION, (SELECT ST_Collect(geom) FROM walls))) > 1e-6
SQL
my $step = 0;

sub change_and_move {
    $step++;
    return <<"SQL";
BEGIN;
CALL random_rules(30, 80, 20, ST_MakeEnvelope(0, 0, 100, 100), 50);
DELETE FROM fleet.rules WHERE random() < 0.05;
UPDATE walls SET geom = ST_Translate(geom, 1, 1) WHERE random() < 0.2;
INSERT INTO fleet.reports SELECT object, geom, at_second($step) FROM walks WHERE step = $step;
COMMIT
SQL
}

sub check {
    my ($name) = @_;
    $db->await('SELECT pending = 0 FROM geofence.trackers');
    return is($db->run($FAULTS), '', $name);
}

for my $scheme (qw(kdtree grid)) {
    $db->run("CALL new_fleet('0, accuracy => 15, partitions => ''$scheme'''); DELETE FROM last_pairs;
        SELECT geofence.watch_pairs('fleet', 25, 5), geofence.set_obstacles('fleet', 'walls', true)");
    for my $rounds ([ 'the worker' => '' ], [ 'a sync' => "; SELECT geofence.sync('fleet')" ], [ 'the worker again' => '' ]) {
        $db->run(change_and_move() =~ s/;\nCOMMIT/$rounds->[1]; COMMIT/r);
        check("$scheme: a round of $rounds->[0]");
    }

    my $victim = connect_to($node);
    $db->run('SET geofence.enable_worker = off; BEGIN; SELECT geofence._lock_tracker(\'fleet\')');
    $victim->run(change_and_move());
    $db->run("SELECT geofence.sync('fleet'), pg_logical_emit_message(false, 'flush', ''), pg_switch_wal()");
    $db = crash($node, $victim->pid);
    check("$scheme: a crash before a round commits");
    $db->run(change_and_move());
    check("$scheme: the next round");

    my $events = $db->run('SELECT count(*) FROM fleet.events');
    my $dump = PostgreSQL::Test::Utils::tempdir() . '/dump';
    $db->run("CREATE DATABASE $scheme");
    $node->command_ok([ 'pg_dump', '-Fc', '-f', $dump, $db->run('SELECT current_database()') ], "$scheme: pg_dump");
    $node->command_ok([ 'pg_restore', '--exit-on-error', '-d', $scheme, $dump ], "$scheme: pg_restore");
    $db = connect_to($node, $scheme);
    is($db->run("SELECT FROM geofence.sync('fleet'); SELECT count(*) FROM fleet.events") =~ s/\s//gr,
        $events, "$scheme: a restore gives no event");
    $db->run(change_and_move());
    check("$scheme: a round after the restore");
}

# A round that waits for the rewrite must not take the table for empty.
my $rounds = connect_to($node, 'grid');
$rounds->run("SET geofence.enable_worker = off; ALTER SYSTEM SET geofence.enable_worker = off; SELECT pg_reload_conf()");
$db->await("SELECT count(*) = 0 FROM pg_stat_activity WHERE backend_type = 'geofence worker'");
$rounds->run("INSERT INTO fleet.reports SELECT object, geom, at_second(99) FROM walks WHERE step = 1");
$db->run('BEGIN; LOCK fleet.rules');
$rounds->begin("SELECT geofence.sync('fleet')");
$db->await('SELECT pg_backend_pid() = ANY (pg_blocking_pids(' . $rounds->pid . '))');
$db->run('ALTER TABLE fleet.rules ADD id serial; COMMIT');
$rounds->end;
check('the rules are rewritten during a round');
$db->run('ALTER SYSTEM RESET geofence.enable_worker; SELECT pg_reload_conf(); SET geofence.enable_worker = on');

$db->run("INSERT INTO fleet.rules VALUES ('new', 'apart', '{o1,o2}', 1e-6)");
becomes($db, "SELECT kind, cause FROM fleet.events WHERE source = 'new'", 'met|rule_change',
    'a new rule calls the worker');

done_testing();
