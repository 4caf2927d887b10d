# Writers, syncs and the worker overlap, and a consumer that polls misses nothing.
use strict;
use warnings;

use Geofence::Node qw(connect_to);
use Geofence::Tracker qw(start_tracking stop_at_gate);
use Geofence::Wait qw(eventually);
use Test::More;

my $node = start_tracking();
my ($db, $other) = map { connect_to($node) } 1 .. 2;

# Polls "seq > last" until it has so many new events, and returns them.
my $last_seq = 0;

sub consume {
    my ($count) = @_;
    my @events;
    eventually(sub {
        for my $row (split /\n/, $db->run("SELECT seq, object || ' ' || kind FROM fleet.events WHERE seq > $last_seq ORDER BY seq")) {
            ($last_seq, my $event) = split /\|/, $row;
            push @events, $event;
        }
        return @events >= $count;
    });
    return join ', ', @events;
}

$db->run("CALL track('fleet'); CALL track('beside')");

subtest 'a writer that commits late' => sub {
    $other->run("BEGIN; CALL park('fleet', 'slow', 1)");
    $db->run("CALL park('fleet', 'quick', 1)");
    is(consume(1), 'quick enter', 'holds nobody up');
    $other->run('COMMIT');
    is(consume(1), 'slow enter', 'and is not missed');
};

# Leaves a sync open, with a report behind it that the worker has been called for.
my $passes = 0;

sub report_behind_sync {
    my ($synced, $behind) = @_;
    $other->run("BEGIN; CALL park('fleet', '$synced', 1); SELECT geofence.sync('fleet')");
    for (1 .. 2) {
        $db->run("CALL park('fleet', '$behind', 1); CALL park('beside', 'o@{[ ++$passes ]}', 1)");
        $db->await("SELECT count(*) = $passes FROM beside.events");
    }
    is(consume(0), '', 'no later event overtakes it, while other trackers go on');
    return;
}

subtest 'a sync that commits late' => sub {
    report_behind_sync('synced', 'behind');
    $other->run('COMMIT');
    is(consume(2), 'synced enter, behind enter', 'both come, in order');
};

subtest 'a sync that is rolled back' => sub {
    report_behind_sync('undone', 'after');
    $other->run('ROLLBACK');
    is(consume(1), 'after enter', 'the worker does what remains');
    is($db->run('SELECT * FROM order_faults()'), '', 'with no gap in seq');
};

subtest 'a fence that commits late' => sub {
    $other->run('BEGIN; INSERT INTO fleet_yards VALUES (9, yard(9))');
    $db->run("CALL park('fleet', 'early', 9)");
    $db->await("SELECT EXISTS (SELECT FROM fleet.objects WHERE object = 'early')");
    $other->run('COMMIT');
    is(consume(1), 'early enter', 'takes in an object that came meanwhile');
};

for my $level ('REPEATABLE READ', 'SERIALIZABLE') {
    subtest "sync under $level" => sub {
        my $name = substr $level, 0, 1;
        is($other->run("BEGIN ISOLATION LEVEL $level; CALL park('fleet', '${name}1', 1); SELECT geofence.sync('fleet');
            SELECT count(*) FROM fleet.visits WHERE object = '${name}1'; COMMIT"), "1\n1", 'sees its own work');
        is(consume(1), "${name}1 enter", 'which takes effect');
        $other->run("BEGIN ISOLATION LEVEL $level; CALL park('fleet', 'undone', 1)");
        $db->run("CALL park('fleet', '${name}2', 1)");
        is(consume(1), "${name}2 enter", 'the worker runs a round');
        like($other->error_of("SELECT geofence.sync('fleet'); ROLLBACK"), qr/ERROR:  40001/, 'an older snapshot must try again');
    };
}

subtest 'a sync that waits for the worker' => sub {
    stop_at_gate($db, 'fleet', "CALL park('fleet', 'once', 1)");
    $other->begin("SELECT geofence.sync('fleet')");
    $db->await("SELECT pg_blocking_pids(@{[ $other->pid ]}) <> '{}'");
    $db->run('SELECT release()');
    is(join('', $other->end), 0, 'finds the report done');
    is(consume(1), 'once enter', 'and repeats nothing');
};

# Processor time stands in for the clock, since other load hardly changes it.
subtest 'a long round' => sub {
    $other->run("SET geofence.enable_worker = off; CALL track('large');
        INSERT INTO large.reports SELECT 'o' || n, ST_Point(n % 400, n / 4e4) FROM generate_series(1, 300000) AS n");
    $db->pause($other, 'round-read', "SELECT geofence.sync('large')");
    my $start = $other->cpu_seconds;
    $db->run('SELECT release()');
    eventually(sub { $other->cpu_seconds > $start + 0.02 });
    kill 'INT', $other->pid;
    like(($other->end)[1], qr/ERROR:  57014/, 'can be cancelled');
    my $cancelled = $other->cpu_seconds - $start;
    is($other->run("SELECT geofence.sync('large')"), 300_000, 'and loses no report');
    cmp_ok($cancelled, '<', ($other->cpu_seconds - $start - $cancelled) / 2, 'it stops long before its end');
};

done_testing();
