# examples/consumer.pl loses and repeats no event, whatever is cut.
use strict;
use warnings;

use Geofence::Examples qw(start_consumer lines_of);
use Geofence::Node qw(start_empty connect_to);
use Geofence::Wait qw(eventually);
use PostgreSQL::Test::Utils;
use Test::More;

local $ENV{PGCLIENTENCODING} = 'UTF8';
my $node = start_empty('server');
my $db = connect_to($node);
$db->run(<<'SQL');
CREATE EXTENSION geofence CASCADE;
CREATE TABLE yards AS SELECT 1 AS id, ST_MakeEnvelope(0, 0, 1, 1) AS geom;
ALTER TABLE yards ADD PRIMARY KEY (id);
CREATE INDEX ON yards USING geofence (geom);
SELECT geofence.create_tracker('fleet', 0), geofence.watch('fleet', 'yards');
SQL
my $file = PostgreSQL::Test::Utils::tempdir . '/events';
my $CONSUMER = "FROM pg_stat_activity WHERE backend_type = 'client backend' AND query ~ '^SELECT seq, row_to_json'";
my $events = 0;

# Has the worker write so many events. The names have a letter beyond ASCII, and a line break.
sub add_events {
    my ($count) = @_;
    $db->run("INSERT INTO fleet.reports SELECT E'Zo\\u00eb\\n' || $events + n, 'POINT(0.5 0.5)' FROM generate_series(1, $count) AS n");
    $events += $count;
    $db->await("SELECT count(*) = $events FROM fleet.events");
    return;
}

sub has_all_once {
    my ($name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    eventually(sub { (my @lines = lines_of($file)) >= $events });
    return is_deeply([ lines_of($file) ], [ split /\n/, $db->run('SELECT row_to_json(e) FROM fleet.events AS e ORDER BY seq') ], $name);
}

add_events(2500);
my $consumer = start_consumer($node, $file);
has_all_once('it takes the events that were there, in several batches');
add_events(3);
has_all_once('and those that come');

is($db->run("SELECT pg_terminate_backend(pid, 180000) $CONSUMER"), 't', 'its idle connection is cut');
add_events(10);
has_all_once('it takes what came meanwhile');

my $holder = connect_to($node);
$holder->run("BEGIN; LOCK fleet.events");
$db->run('NOTIFY fleet');
$db->await("SELECT count(*) = 1 $CONSUMER AND wait_event_type = 'Lock'");
is($db->run("SELECT pg_terminate_backend(pid, 180000) $CONSUMER"), 't', 'its connection is cut in a query');
$holder->run('ROLLBACK');
add_events(10);
has_all_once('it asks again');

$node->stop('immediate');
$node->start;
$db = connect_to($node);
add_events(10);
has_all_once("it outlasts the server's crash");

$consumer->signal('KILL');
$consumer->finish;
truncate $file, (-s $file) - 20 or BAIL_OUT("cannot truncate: $!");
add_events(10);
$consumer = start_consumer($node, $file);
has_all_once('killed in the middle of a line, it goes on from that event');
$consumer->kill_kill;

add_events(10);
$db->run("DELETE FROM fleet.events WHERE seq <= $events - 5");
ok(!start_consumer($node, $file)->finish, 'it stops at events that were purged before it saw them');
like(slurp_file("$file.log"), qr/the events after @{[ $events - 10 ]} and before @{[ $events - 4 ]} have been deleted/, 'and says so');
is($db->error_of("SELECT geofence.check_index('yards_geom_idx')"), '', 'the index is sound');

done_testing();
