# Servers for the tests.
package Geofence::Node;

use strict;
use warnings;

use Exporter qw(import);
use Geofence::Session;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(start_node connect_to crash cap_memory seed);

# Starts a server with these lines of configuration, and loads test/fixture.sql.
sub start_node {
    my @settings = @_;
    my $node = PostgreSQL::Test::Cluster->new('primary');
    $node->init(allows_streaming => 1);
    $node->append_conf('postgresql.conf', join "\n",
        'shared_buffers = 32MB', 'max_connections = 20', 'max_wal_size = 1GB',
        'wal_log_hints = off', 'log_statement = none', 'autovacuum = off', 'jit = off', @settings);
    $node->start;
    $node->safe_psql('postgres', slurp_file('test/fixture.sql'));
    return $node;
}

# As "ulimit -v" would, lets one backend's address space grow by only so much from now on.
sub cap_memory {
    my ($session, $room_mb) = @_;
    my $bytes = int(($session->memory_mb('VmSize') + $room_mb) * 1024 * 1024);
    system_or_bail('prlimit', '--pid=' . $session->pid, "--as=$bytes");
    return;
}

sub connect_to { my @where = @_; return Geofence::Session->new(@where); }

# Kills a backend outright, waits for the server to recover, and returns a new connection.
sub crash {
    my ($node, $victim) = @_;
    my $offset = -s $node->logfile;
    kill 'KILL', $victim->pid or BAIL_OUT("cannot kill the backend: $!");
    $node->wait_for_log(qr/ready to accept connections/, $offset);
    return connect_to($node);
}

# Seeds rand() from GEOFENCE_SEED, or anew, and prints the seed.
sub seed {
    my $seed = $ENV{GEOFENCE_SEED} // int rand 1e9;
    diag "GEOFENCE_SEED=$seed";
    srand $seed;
    return $seed;
}

1;
