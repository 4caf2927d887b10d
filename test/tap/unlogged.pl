# Indexes whose pages are not all in WAL survive a crash: those of unlogged tables, and with
# wal_level = minimal those that are made in the transaction that fills them.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Test::More;

my $node = start_node('wal_level = minimal', 'max_wal_senders = 0');
my $db = connect_to($node);

sub crash {
    $node->stop('immediate');
    $node->start;
    $db = connect_to($node);
    return;
}

# At commit, a file below the threshold is copied to WAL, and a larger one is synced.
for my $threshold ('0', '1GB') {
    for my $start ('SELECT make_zones(100)', 'TRUNCATE zones; SELECT add_zones(1, 100)', 'REINDEX TABLE zones') {
        $db->run("SELECT make_zones(100); CHECKPOINT; SET wal_skip_threshold = '$threshold'");
        $db->run("BEGIN; $start; SELECT add_zones(101, 400); COMMIT; SELECT add_zones(401, 410)");
        crash();
        is($db->run('SELECT verify()'), 410, "threshold $threshold: $start");
    }
}

# With no checkpoint in between, the init fork is in WAL alone.
$db->run('SELECT make_zones(100); ALTER TABLE zones SET UNLOGGED; SELECT add_zones(101, 400)');
is($db->run('SELECT verify()'), 400, 'an unlogged table');
crash();
is($db->run('SELECT verify()'), 0, 'is empty after a crash');
is($db->run('SELECT add_zones(1, 300); VACUUM zones; SELECT verify()'), "\n300", 'and fills again');

$db->run('ALTER TABLE zones SET LOGGED');
crash();
is($db->run('SELECT verify()'), 300, 'once logged, it keeps its rows');

done_testing();
