# What the tests of the trackers' worker share.
package Geofence::Tracker;

use strict;
use warnings;

use Exporter qw(import);
use Geofence::Node qw(start_node connect_to);
use Geofence::Wait qw(eventually becomes);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(start_tracking copy_database story_becomes stop_at_gate);

# As start_node, and loads test/tracking.sql and test/tap/yards.sql too.
sub start_tracking {
    my @settings = @_;
    my $node = start_node(@settings);
    $node->safe_psql('postgres', join '', map { slurp_file($_) } qw(test/tracking.sql test/tap/yards.sql));
    return $node;
}

# Makes a database like the one that `db` alone is connected to, and connects to it.
sub copy_database {
    my ($node, $db, $name) = @_;
    $db->run("CREATE DATABASE $name TEMPLATE :DBNAME STRATEGY file_copy");
    return connect_to($node, $name);
}

# As becomes, for all the events of a tracker.
sub story_becomes {
    my ($db, $tracker, @rest) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    return becomes($db, "SELECT story('$tracker')", @rest);
}

# Runs statements that give the tracker an event, and returns the worker's pid once it has written
# that and not committed. It goes on after our SELECT release(). At a pause point it would not stay,
# because of its lock_timeout.
sub stop_at_gate {
    my ($db, $tracker, $sql) = @_;
    $db->run(<<"SQL");
CREATE OR REPLACE TRIGGER gate AFTER INSERT ON $tracker.events EXECUTE FUNCTION gate();
SELECT hold('gate');
$sql
SQL
    my $waiting = "SELECT pid FROM pg_stat_activity WHERE backend_type = 'geofence worker'
        AND wait_event = 'advisory' AND datname = current_database()";
    return eventually(sub { $db->run($waiting) }) || BAIL_OUT('the worker did not come to the gate');
}

1;
