# Servers for the tests.
package Geofence::Node;

use strict;
use warnings;

use Exporter qw(import);
use Geofence::Session;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(start_empty start_node start_standby connect_to crash cap_memory seed);

# Starts a server with these lines of configuration, and nothing in it.
sub start_empty {
    my ($name, @settings) = @_;
    my $node = PostgreSQL::Test::Cluster->new($name);
    $node->init(allows_streaming => 1, extra => [ '--encoding=UTF8', '--locale=C' ]);
    $node->append_conf('postgresql.conf', join "\n",
        'shared_buffers = 32MB', 'max_connections = 20', 'max_wal_size = 1GB',
        'wal_log_hints = off', 'log_statement = none', 'jit = off', @settings);
    $node->start;
    return $node;
}

# The same with no autovacuum, and with test/fixture.sql.
sub start_node {
    my @settings = @_;
    my $node = start_empty('primary', 'autovacuum = off', @settings);
    $node->safe_psql('postgres', slurp_file('test/fixture.sql'));
    return $node;
}

# Starts a streaming replica, which has the primary's configuration and these lines.
sub start_standby {
    my ($primary, @settings) = @_;
    $primary->backup('base');
    my $standby = PostgreSQL::Test::Cluster->new('standby');
    $standby->init_from_backup($primary, 'base', has_streaming => 1);
    $standby->append_conf('postgresql.conf', $_) for @settings;
    $standby->start;
    return $standby;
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
    my ($node, $pid) = @_;
    my $offset = -s $node->logfile;
    kill 'KILL', $pid or BAIL_OUT("cannot kill the backend: $!");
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
