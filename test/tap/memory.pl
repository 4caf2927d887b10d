# Memory does not grow with rescans, statements or errors, and running out of it is an ERROR.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to cap_memory);
use Test::More;

my $node = start_node();
my $db = connect_to($node);

# The lines are rechecked by PostGIS.
$db->run(<<'SQL');
SELECT make_zones(200);
INSERT INTO zones SELECT n, ST_Boundary(fence(n)) FROM generate_series(201, 220) AS n;
SQL

# Growth of the peak, which also shows what is freed only at the statement's end.
sub growth_mb {
    my ($way, $plan, $statement, $count) = @_;
    my $session = connect_to($node);
    $session->run("BEGIN; SELECT steer('$way', \$q\$$plan\$q\$)");
    $session->run($statement =~ s/COUNT/$count \/ 20/r);
    my $before = $session->memory_mb('VmPeak');
    $session->run($statement =~ s/COUNT/$count/r);
    return $session->memory_mb('VmPeak') - $before;
}

my $SERIES = '(SELECT generate_series(1, COUNT) AS n) s';
my $PROBE = 'ST_Point(n % 90, n % 89)';
my %rescans = (
    'points' => [ 'scan', "SELECT count(*) FROM zones z WHERE ST_Covers(z.geom, $PROBE)" ],
    'other probes' => [ 'scan', "SELECT count(*) FROM zones z WHERE ST_Covers(z.geom, ST_Multi($PROBE))" ],
    'changing points' => [ 'join', "SELECT count(z.geom) FROM (SELECT $PROBE AS geom OFFSET 0) p JOIN zones z ON ST_Covers(z.geom, p.geom)" ],
    'a changing filter' => [ 'join', "SELECT count(z.geom) FROM (SELECT $PROBE AS geom OFFSET 0) p JOIN zones z ON ST_Covers(z.geom, p.geom) WHERE z.id <> n" ]);
for my $name (sort keys %rescans) {
    my ($way, $inner) = @{ $rescans{$name} };
    my $query = "SELECT count(($inner)) FROM $SERIES";
    cmp_ok(growth_mb($way, $query =~ s/COUNT/1000/r, $query, 40_000), '<', 2, "rescans of the $way, with $name");
}

my $LOOKUP = 'SELECT count(*) FROM (SELECT * FROM points LIMIT 3) p JOIN zones z ON ST_Covers(z.geom, p.geom)';
for my $way (qw(join scan)) {
    my %bodies = (
        statements => "PERFORM ($LOOKUP)",
        errors => "BEGIN PERFORM ($LOOKUP WHERE 1 / (z.note * p.id) = 0); EXCEPTION WHEN division_by_zero THEN END");
    cmp_ok(growth_mb($way, $LOOKUP, "DO 'BEGIN FOR i IN 1 .. COUNT LOOP $bodies{$_}; END LOOP; END'", 2000),
        '<', 2, "$_ of the $way")
      for sort keys %bodies;
}

# Each statement gets more room until it succeeds, so memory runs out at many places in it.
$db->run(<<'SQL');
CREATE TABLE big (id integer, geom geometry);
ALTER TABLE big ALTER geom SET STORAGE EXTERNAL;
INSERT INTO big SELECT n, ST_Segmentize(fence(n), 0.0005) FROM generate_series(1, 3) AS n;
SQL
my @statements = (
    'CREATE INDEX big_index ON big USING geofence (geom)',
    'INSERT INTO big SELECT 4, geom FROM big WHERE id = 1',
    'DELETE FROM big WHERE id = 2; VACUUM big',
    "SELECT geofence.check_index('big_index')",
    map { "SELECT pairs('$_', pairs_query('big', 'ST_Covers(z.geom, ST_ClosestPoint(ST_Boundary(fence(1)), p.geom))'))" } qw(join scan));
for my $statement (@statements) {
    my @errors;
    for (my $room_mb = 1; $room_mb < 1000; $room_mb *= 1.5) {
        my $session = connect_to($node);
        $session->run('SELECT agree()');
        cap_memory($session, $room_mb);
        my $error = $session->error_of($statement) or last;
        push @errors, $error;
    }
    ok(@errors > 0 && @errors < 18, "fails, until it has room: $statement");
    is(join('', grep { !/\A[^\n]*ERROR:  53200: out of memory/ } @errors), '', 'only for want of memory');
}
is($db->run("SELECT verify('big_index', pairs_query('big'))"), 3, 'the index is right afterwards');

done_testing();
