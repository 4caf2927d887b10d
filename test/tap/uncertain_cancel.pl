# A timeout stops each long step of the functions of uncertain positions. Each would take minutes.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Test::More;

# Of processor time, which other load hardly changes.
my $BOUND_SECONDS = 5;

my $node = start_node();
my $db = connect_to($node);

# Long edges of different lengths side by side: the sweep stops often, and meets them all each time.
$db->run(<<'SQL');
CREATE TABLE comb AS
SELECT ST_Collect(ST_MakeEnvelope(-2, n * 1e-5, n * 1e-5, n * 1e-5 + 5e-6)) AS geom FROM generate_series(1, 60000) AS n;
CREATE FUNCTION slow(dx float8, dy float8) RETURNS float8 LANGUAGE sql RETURN length(repeat('x', 10000 + dx::integer));
SQL

my %calls = (
    'intricate obstacles' => 'uncertainty_region(ST_Point(0, 0), 1, geom)',
    'an intricate region' => 'probability(ST_Point(0, 0), 1, geom)',
    'many samples' => q{probability_sampled(ST_Point(0, 0), 1, ST_MakeEnvelope(0, 0, 1, 1), 'slow'::regproc, samples => 100000000)});
for my $name (sort keys %calls) {
    my $start = $db->cpu_seconds;
    like($db->error_of("SET statement_timeout = '500ms'; SELECT geofence.$calls{$name} FROM comb"),
        qr/57014: canceling statement due to statement timeout/, "$name: timed out");
    cmp_ok($db->cpu_seconds - $start, '<', $BOUND_SECONDS, "$name: soon");
    is($db->run('SELECT ST_Area(geofence.uncertainty_region(ST_Point(0, 0), 1, edges => 4))'), 2, "$name: the next call works");
}

done_testing();
