# Writers, VACUUM and readers of each isolation level at once. Each reader compares both plans with
# PostGIS, and checks the index.
use strict;
use warnings;

use Geofence::Load;
use Geofence::Node qw(start_node connect_to seed);
use Test::More;

seed();
my $node = start_node('autovacuum = on', 'autovacuum_naptime = 1');
my $db = connect_to($node);
$db->run('SELECT make_zones(600); ALTER TABLE zones RESET (autovacuum_enabled)');

my $time = '--time=' . ($ENV{GEOFENCE_SECONDS} // 6);
my %load = (
    writer => Geofence::Load->start($node, 'writer', $time, '--client=2', '--rate=100'),
    reader => Geofence::Load->start($node, 'reader', $time, '--client=2'),
    cleaner => Geofence::Load->start($node, 'cleaner', $time));
for my $kind (sort keys %load) {
    is($load{$kind}->finish, '', "no $kind fails");
    cmp_ok($load{$kind}->transactions, '>', 0, "some $kind gets through");
}

# VACUUM by default skips the index for a few dead rows, and autovacuum's snapshot may keep some.
# A row that a sweep has missed would stay for good.
$db->await("VACUUM (INDEX_CLEANUP on) zones; SELECT polygons = 600 FROM geofence.index_stats('zones_index')");
is($db->run('SELECT verify()'), 600, 'the index ends with the live rows alone');
done_testing();
