# The launcher resumes work after a restart. Workers wait for a slot, and are in nobody's way.
use strict;
use warnings;

use Geofence::Node qw(connect_to);
use Geofence::Tracker qw(start_tracking copy_database story_becomes stop_at_gate);
use Geofence::Wait qw(eventually becomes);
use PostgreSQL::Test::Utils;
use Test::More;

# At this level the postmaster logs each worker that it takes on or gives up.
my $node = start_tracking('log_min_messages = debug1', 'max_logical_replication_workers = 0');
my $db = connect_to($node);
my $log_start = 0;

sub restart {
    my ($mode, @settings) = @_;
    $node->append_conf('postgresql.conf', $_) for @settings;
    $node->stop($mode);
    $log_start = -s $node->logfile;
    $node->start;
    $db = connect_to($node);
    return;
}

# Those that run, and those that the postmaster means to start again.
sub registered_workers {
    my $log = slurp_file($node->logfile, $log_start);
    my $taken = () = $log =~ /\bregistering background worker "geofence worker"/g;
    my $given_up = () = $log =~ /unregistering background worker "geofence worker"/g;
    return $taken - $given_up;
}

sub all_workers_end { my ($name) = @_; return ok(eventually(sub { registered_workers() == 0 }), $name); }

# Leaves a worker waiting for a timer.
sub set_timer {
    my ($session, $tracker, $dwell) = @_;
    $session->run("CALL track('$tracker', '$dwell'); CALL park('$tracker', 'a', 1)");
    $session->await("SELECT story('$tracker') ~ 'a enter 1'");
    return;
}

my %sessions = map { $_ => copy_database($node, $db, $_) } qw(doomed forced no_extension no_tracker second hog1 hog2 later);

subtest 'dropping things under a worker that waits for a timer' => sub {
    set_timer($sessions{$_}, 'fleet', '1 day') for qw(doomed no_extension no_tracker);
    $sessions{forced}->run("CALL track('fleet')");
    stop_at_gate($sessions{forced}, 'fleet', "CALL park('fleet', 'a', 1)");
    ok(eventually(sub { registered_workers() == 4 }), 'each database has a worker');
    delete $sessions{doomed};
    is($sessions{no_extension}->error_of('DROP EXTENSION geofence CASCADE'), '', 'DROP EXTENSION');
    is($sessions{no_tracker}->error_of("SELECT geofence.drop_tracker('fleet')"), '', 'drop_tracker');
    is($db->error_of('DROP DATABASE doomed'), '', 'DROP DATABASE');
    is($db->error_of('DROP DATABASE forced (FORCE)'), '', 'DROP DATABASE (FORCE), in a round');
    all_workers_end('no worker stays, or is started for ever');
};

subtest 'dropping things in a round' => sub {
    my ($session, $dropper) = ($sessions{no_tracker}, connect_to($node, 'no_tracker'));
    for my $drop ("SELECT geofence.drop_tracker('busy')", 'DROP EXTENSION geofence CASCADE') {
        $session->run("DROP TABLE IF EXISTS busy_yards; CALL track('busy')");
        stop_at_gate($session, 'busy', "CALL park('busy', 'a', 1)");
        $dropper->begin($drop);
        $session->await("SELECT pg_blocking_pids(@{[ $dropper->pid ]}) <> '{}'");
        $session->run('SELECT release()');
        is(($dropper->end)[1], '', $drop);
    }
};

subtest 'a database that is used as a template' => sub {
    set_timer($sessions{second}, 'template', '0.7 s');
    %sessions = ();
    is($db->error_of('CREATE DATABASE twin TEMPLATE second STRATEGY file_copy'), '', 'the worker steps aside');
    story_becomes(connect_to($node, 'second'), 'template', 'a enter 1, a dwell 1 timer', 'and comes back');
    $db->run('DROP DATABASE twin');
};

# Fills the one slot with the worker of another database, and reports an object.
sub report_with_no_slot {
    my ($database, $tracker) = @_;
    my $hog = connect_to($node, $database);
    $hog->run("CALL track('fleet')");
    stop_at_gate($hog, 'fleet', "CALL park('fleet', 'a', 1)");
    $db->run("CALL track('$tracker'); CALL park('$tracker', 'a', 1)");
    becomes($db, "SELECT pending, worker_pid, last_error ~ 'max_worker_processes' FROM geofence.trackers
        WHERE name = '$tracker'", '1||t', 'the report waits, and the view says why');
    $db->run("DROP DATABASE $database (FORCE)");
    return;
}

subtest 'no slot, and no launcher' => sub {
    restart('fast', 'max_worker_processes = 1');
    report_with_no_slot('hog1', 'denied');
    all_workers_end('the slot comes free');
    eventually(sub { $db->run("CALL park('denied', 'a', 1); SELECT story('denied')") });
    becomes($db, "SELECT story('denied'), last_error FROM geofence.trackers", 'a enter 1|', 'a later report brings the worker');
    $db->run("SELECT geofence.drop_tracker('denied')");
};

subtest 'no slot, with a launcher' => sub {
    connect_to($node, 'second')->run("SET geofence.enable_worker = off; SELECT geofence.drop_tracker('template')");
    restart('fast', 'max_worker_processes = 2', "shared_preload_libraries = 'geofence'");
    report_with_no_slot('hog2', 'waiting');
    becomes($db, "SELECT story('waiting'), last_error FROM geofence.trackers", 'a enter 1|', 'it is served when the slot comes free');
    $db->run("SELECT geofence.drop_tracker('waiting')");
};

# The session's setting keeps its commits from calling a worker, so only the launcher can.
my $number = 0;
for my $mode (qw(smart fast immediate)) {
    subtest "$mode shutdown" => sub {
        my $tracker = 'fleet' . ++$number;
        my $before = "SET geofence.enable_worker = off; CALL track('$tracker', '0.3 s'); CALL park('$tracker', 'a', 1);
            SELECT geofence.sync('$tracker')";
        connect_to($node, 'second')->run($before);
        $db->run("CALL track('$tracker'); CALL park('$tracker', 'a', 1)");
        story_becomes($db, $tracker, 'a enter 1', 'before');
        if ($mode eq 'smart') {
            $db->run("SET geofence.enable_worker = off; CALL park('$tracker', 'a', 1); CALL park('$tracker', 'b', 2)");
            undef $db;
        } else {
            stop_at_gate($db, $tracker, "BEGIN; CALL park('$tracker', 'a', 1); CALL park('$tracker', 'b', 2); COMMIT");
        }
        restart($mode, 'max_worker_processes = 8');
        story_becomes($db, $tracker, 'a enter 1, b enter 2', 'pending reports are resumed, and no enter is repeated');
        story_becomes(connect_to($node, 'second'), $tracker, 'a enter 1, a dwell 1 timer', 'so are timers, in another database');
        is($db->error_of("SELECT geofence.check_index('${tracker}_yards_geom_idx')"), '', 'the index is sound');
    };
}

# A worker leaves a timer to the launcher if it is over 10 s away after 5 s with nothing to do.
subtest 'timers that are far off' => sub {
    my ($later, $second) = map { connect_to($node, $_) } qw(later second);
    set_timer($_, 'far', '16 s') for $second, $later;
    all_workers_end('the workers leave');
    undef $second;
    is($db->error_of('DROP DATABASE second'), '', 'DROP DATABASE');
    story_becomes($later, 'far', 'a enter 1, a dwell 1 timer', 'the launcher starts a worker when one is due');
    undef $later;
    $db->run('DROP DATABASE later');
    all_workers_end('and gives up on a database that is gone');
};

done_testing();
