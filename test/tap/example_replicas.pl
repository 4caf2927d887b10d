# examples/replicas: joins on two streaming replicas give the rows that PostGIS gives on the primary.
use strict;
use warnings;

use Geofence::Examples qw(load_city $LOG_PLANS);
use Geofence::Node qw(start_empty connect_to);
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = start_empty('primary', $LOG_PLANS);
load_city($primary, 'postgres');
my $db = connect_to($primary);
$db->run('CREATE INDEX ON zones USING geofence (geom)');

sub add_replica {
    my ($name) = @_;
    my $replica = PostgreSQL::Test::Cluster->new($name);
    command_ok([ 'examples/replicas/add-replica', $primary->connstr('postgres'), $replica->data_dir ], "$name is made");
    $replica->append_conf('postgresql.conf', 'port = ' . $replica->port);
    $replica->start;
    return $replica;
}
my @replicas = map { add_replica("replica_$_") } 1, 2;

# From a copy of the zones that has GiST instead.
sub single_answer {
    return $db->run(<<'SQL') . "\n";
BEGIN;
CREATE TEMP TABLE plain AS TABLE zones;
CREATE INDEX ON plain USING gist (geom);
SELECT z.name, count(*) FROM pickups AS p JOIN plain AS z ON ST_Covers(z.geom, p.geom) GROUP BY 1 ORDER BY 1;
ROLLBACK
SQL
}

sub start_count {
    my ($replica, $out) = @_;
    return IPC::Run::start([ 'examples/replicas/count-pickups', map { $_->connstr('postgres') } $primary, $replica ], '>', $out);
}

my $before = single_answer();
cmp_ok($before =~ tr/\n//, '>', 100, 'many zones have pick-ups');
for my $replica (@replicas) {
    my $offset = -s $replica->logfile;
    start_count($replica, \my $counts)->finish;
    is($counts, $before, $replica->name . " gives a single server's counts");
    like(slurp_file($replica->logfile, $offset), qr/Custom Scan \(GeofenceJoin\).*actual/, 'with our join');
}

my ($late) = @replicas;
my $control = connect_to($late);
$control->run('SELECT pg_wal_replay_pause()');
$control->await("SELECT pg_get_wal_replay_pause_state() = 'paused'");
$db->run('UPDATE zones SET geom = ST_Translate(geom, 0.002, 0) WHERE id % 3 = 0; DELETE FROM zones WHERE id % 7 = 0; VACUUM zones');
my $after = single_answer();
isnt($after, $before, 'the zones have changed');

my $offset = -s $late->logfile;
my $waiting = start_count($late, \my $counts);
$late->wait_for_log(qr/pg_last_wal_replay_lsn.*pg_last_wal_replay_lsn/s, $offset);
$control->run('SELECT pg_wal_replay_resume()');
$waiting->finish;
is($counts, $after, 'a replica that is behind is waited for');
is($control->error_of("SELECT geofence.check_index('zones_geom_idx')"), '', 'and its index is sound');

done_testing();
