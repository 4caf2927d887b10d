# With no configuration, the worker comes when there is work, and does all of it.
use strict;
use warnings;

use Geofence::Node qw(connect_to);
use Geofence::Tracker qw(start_tracking copy_database story_becomes stop_at_gate);
use Geofence::Wait qw(eventually becomes);
use Test::More;

my $node = start_tracking('max_prepared_transactions = 2');
my $db = connect_to($node);

# A database with a tracker, in which no worker has run yet.
sub quiet_database {
    my ($name) = @_;
    my $session = copy_database($node, $db, $name);
    $session->run("SET geofence.enable_worker = off; CALL track('fleet'); RESET geofence.enable_worker");
    is($session->run('SELECT worker_pid IS NULL FROM geofence.trackers'), 't', "$name: no worker at first");
    return $session;
}

sub status { my ($tracker, $columns) = @_; return "SELECT $columns FROM geofence.trackers WHERE name = '$tracker'"; }

my ($inserted, $copied, $prepared) = map { quiet_database($_) } qw(inserted copied prepared);

subtest 'a commit starts a worker, in each database' => sub {
    $inserted->run("BEGIN; CALL park('fleet', 'undone', 1); ROLLBACK; CALL park('fleet', 'a', 1)");
    $node->safe_psql('copied', "COPY fleet.reports (object, geom) FROM STDIN;\nb\tPOINT(200 0)\n\\.\n");
    $prepared->run("BEGIN; CALL park('fleet', 'c', 3); PREPARE TRANSACTION 'kept';
        BEGIN; CALL park('fleet', 'undone', 3); PREPARE TRANSACTION 'undone'");
    story_becomes($inserted, 'fleet', 'a enter 1', 'INSERT');
    story_becomes($copied, 'fleet', 'b enter 2', 'COPY');
    # The reports keep it from leaving.
    becomes($copied, "CALL park('fleet', 'b', 2); " . status('fleet', "worker_pid = (SELECT pid FROM pg_stat_activity
        WHERE backend_type = 'geofence worker' AND datname = 'copied')"), 't', 'the view names the worker');
    $prepared->await("SELECT seen_file <> 0 FROM fleet._watches");
    is($prepared->run("SELECT story('fleet')"), '', 'a prepared report does nothing yet');
};

subtest 'NOTIFY' => sub {
    $db->run("CALL track('fleet'); LISTEN fleet");
    my $heard = $db->run("BEGIN; CALL park('fleet', 'a', 1); CALL park('fleet', 'a', 2); COMMIT");
    eventually(sub { ($heard .= $db->run('SELECT')) =~ /notification/ });
    like($heard, qr/\A\s*Asynchronous notification "fleet" with payload "3"[^\n]*\s*\z/, 'it carries the last seq');
    $db->run('UNLISTEN fleet');
};

subtest 'a silent device' => sub {
    $db->run("CALL track('silent', '0.2 s', '0.5 s'); CALL park('silent', 'a', 1)");
    story_becomes($db, 'silent', 'a enter 1, a dwell 1 timer, a exit 1 expiry', 'it dwells, then expires');
    is($db->run("SELECT string_agg((at - (SELECT min(at) FROM silent.events))::text, ' ' ORDER BY seq) FROM silent.events"),
        '00:00:00 00:00:00.2 00:00:00.5', 'at the exact times');
};

subtest 'fences change, and no report comes' => sub {
    $db->run("CALL track('parked'); CALL park('parked', 'a', 1)");
    my $story = 'a enter 1';
    story_becomes($db, 'parked', $story, 'parked');
    for my $step (
        [ 'INSERT INTO parked_yards VALUES (7, yard(1))', 'enter 7' ],
        [ 'UPDATE parked_yards SET geom = yard(9) WHERE id = 1', 'exit 1' ],
        [ 'DELETE FROM parked_yards WHERE id = 7', 'exit 7' ],
        [ 'ALTER TABLE parked_yards ALTER geom TYPE geometry USING ST_Translate(geom, -100, 0)', 'enter 2' ],
        [ 'TRUNCATE parked_yards', 'exit 2' ],
        [ 'INSERT INTO parked_yards VALUES (8, yard(1))', 'enter 8' ],
        [ 'DROP TABLE parked_yards', 'exit 8' ]) {
        $db->run($step->[0]);
        story_becomes($db, 'parked', $story .= ", a $step->[1] fence_change", $step->[0]);
    }
};

# The worker keeps the pages of the index from one round to the next.
subtest 'another fence takes the place of a vacuumed one' => sub {
    $db->run("CALL track('reused'); INSERT INTO reused_yards SELECT n, yard(n) FROM generate_series(11, 40) AS n;
        REINDEX TABLE reused_yards; CALL park('reused', 'a', 2)");
    story_becomes($db, 'reused', 'a enter 2', 'parked');
    my $place = $db->run('DELETE FROM reused_yards WHERE id = 1 RETURNING ctid');
    ok(eventually(sub {
        $db->run('VACUUM (INDEX_CLEANUP on) reused_yards');
        return $db->run("SELECT reltuples FROM pg_class WHERE oid = 'reused_yards'::regclass") == 32
          && $db->run("SELECT pg_stat_get_dead_tuples('reused_yards'::regclass)") == 0;
    }), 'vacuumed');
    is($db->run('INSERT INTO reused_yards VALUES (9, yard(9)) RETURNING ctid'), $place, 'its place is taken');
    $db->run("BEGIN; CALL park('reused', 'b', 1); CALL park('reused', 'c', 9); COMMIT");
    story_becomes($db, 'reused', 'a enter 2, c enter 9', 'the new one is found only where it is');
    $db->run("REINDEX TABLE reused_yards; CALL park('reused', 'b', 9)");
    story_becomes($db, 'reused', 'a enter 2, c enter 9, b enter 9', 'and in a rebuilt index');
};

subtest 'more trackers in one commit than a call can list' => sub {
    $db->run(join '', 'SET geofence.enable_worker = off;', (map { "CALL track('many$_');" } 1 .. 14),
        'RESET geofence.enable_worker; BEGIN;', (map { "CALL park('many$_', 'a', 1);" } 1 .. 14), 'COMMIT');
    becomes($db, "SELECT sum(events) FROM geofence.trackers WHERE name LIKE 'many%'", 14, 'all are served');
};

subtest 'a tracker that fails' => sub {
    $db->run(<<'SQL');
CALL track('broken');
CALL track('sound');
CREATE SEQUENCE tries;
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM nextval('public.tries');
    RAISE 'no events today';
END $$;
CREATE TRIGGER refuse BEFORE INSERT ON broken.events EXECUTE FUNCTION refuse();
CREATE TABLE began AS SELECT clock_timestamp() AS at;
CALL park('broken', 'a', 1);
SQL
    becomes($db, status('broken', 'pending, last_error'), '1|no events today', 'the view says why');
    my $worker = $db->run(status('broken', 'worker_pid'));
    for my $n (1 .. 30) {
        $db->run("CALL park('broken', 'a', 1); CALL park('sound', 'o$n', 1)");
        $db->await(status('sound', "events = $n"));
    }
    is($db->run(status('sound', 'events, last_error, worker_pid')), "30||$worker", 'the same worker serves the others');
    # The waits are at least 0.1 s. A slow machine only makes for fewer tries.
    is($db->run('SELECT last_value <= 1 + 10 * extract(epoch FROM clock_timestamp() - at) FROM tries, began'),
        't', 'new reports do not hurry the next try');
    $db->run('DROP TRIGGER refuse ON broken.events');
    becomes($db, status('broken', 'pending, reports, events, last_error'), '0|31|1|', 'it recovers by itself');
};

subtest 'a locked table' => sub {
    my $locker = connect_to($node);
    $locker->run('BEGIN; LOCK broken_yards');
    $db->run("CALL park('broken', 'b', 2); CALL park('sound', 'late', 1)");
    becomes($db, status('broken', "last_error ~ 'lock timeout'"), 't', 'the worker gives way');
    becomes($db, status('sound', 'events'), 31, 'and serves the others');
    $locker->run('COMMIT');
    story_becomes($db, 'broken', 'a enter 1, b enter 2', 'and comes back');
};

subtest 'a round that is cut short' => sub {
    $db->run("CALL track('cut')");
    my $worker = stop_at_gate($db, 'cut', "CALL park('cut', 'a', 1)");
    $db->run("SELECT pg_cancel_backend($worker)");
    becomes($db, status('cut', "last_error ~ 'user request', worker_pid"), "t|$worker", 'cancelling ends the round alone');
    $db->run('SELECT release()');
    story_becomes($db, 'cut', 'a enter 1', 'the next one does its work');
    $worker = stop_at_gate($db, 'cut', "CALL park('cut', 'b', 2)");
    $db->run("SELECT pg_terminate_backend($worker, 180000); SELECT release()");
    story_becomes($db, 'cut', 'a enter 1, b enter 2', 'a worker that is terminated is replaced');
};

sub burst {
    my ($tracker) = @_;
    return "INSERT INTO $tracker.reports SELECT 'o' || n % 100, ST_Point(n % 7, 0) FROM generate_series(1, 20000) AS n";
}

# The transactions that are still prepared in another database must not hinder it.
subtest 'the worker vacuums the inbox' => sub {
    $db->run("CALL track('busy')");
    my $size = "pg_relation_size('busy.reports')";
    my $vacuums = "pg_stat_get_vacuum_count('busy.reports'::regclass)";
    my $one;
    for my $number (1 .. 2) {
        my ($filled, $before) = split /\|/, $db->run("BEGIN; @{[ burst('busy') ]}; SELECT $size, $vacuums; COMMIT");
        cmp_ok($filled, '<', 1.5 * $one, 'the next burst takes no new room') if $one;
        $one //= $filled;
        becomes($db, "SELECT $vacuums > $before", 't', "after burst $number");
    }
    becomes($db, "SELECT $size < $one / 4", 't', 'once it is quiet, the room is given back');
};

# The vacuum evaluates it for the rows that are not committed yet.
subtest 'an index on an expression of the inbox' => sub {
    $db->run(<<'SQL');
CALL track('indexed');
CREATE FUNCTION initial(text) RETURNS text LANGUAGE sql IMMUTABLE SET jit = off AS 'SELECT left($1, 1)';
CREATE INDEX ON indexed.reports USING brin (initial(object)) WITH (pages_per_range = 8);
SQL
    my $writer = connect_to($node);
    $writer->run('BEGIN; ' . burst('indexed'));
    $db->run("CALL park('indexed', 'a', 1)");
    becomes($db, "SELECT pg_stat_get_vacuum_count('indexed.reports'::regclass) > 0", 't', 'is vacuumed too');
    $writer->run('ROLLBACK');
};

becomes($inserted, status('fleet', 'worker_pid'), '', 'an idle worker leaves');
$inserted->run("CALL park('fleet', 'a', 2)");
story_becomes($inserted, 'fleet', 'a enter 1, a exit 1, a enter 2', 'and the next report brings another');

# By now its worker has been idle for as long as the one that left.
$prepared->run("ROLLBACK PREPARED 'undone'; COMMIT PREPARED 'kept'");
story_becomes($prepared, 'fleet', 'c enter 3', 'COMMIT PREPARED');

done_testing();
