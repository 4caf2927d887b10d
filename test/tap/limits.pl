# A row of ten million vertices works. Past the limits comes a clear error, under a cap on memory
# and time. The log has the times and the peaks.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to cap_memory);
use Test::More;
use Time::HiRes qw(time);

my $node = start_node('wal_level = minimal', 'max_wal_senders = 0');
my $db = connect_to($node);

# Returns the errors.
sub capped {
    my ($room_mb, $seconds, $sql) = @_;
    my $session = connect_to($node);
    $session->run("SELECT ST_Point(0, 0); SET statement_timeout = '${seconds}s'");
    cap_memory($session, $room_mb);
    my $start = time;
    my $error = $session->error_of($sql);
    note sprintf '%.1f s and %d MB: %s', time - $start, $session->memory_mb('VmHWM'), $sql;
    return $error;
}

sub make_table {
    my ($table, $geometry) = @_;
    return $db->run(<<"SQL");
CREATE UNLOGGED TABLE $table (id integer, geom geometry);
ALTER TABLE $table ALTER geom SET STORAGE EXTERNAL;
INSERT INTO $table VALUES (1, $geometry);
SQL
}

# A diamond, whose sides are 40 * sqrt(2) long.
sub polygon_of {
    my ($vertices) = @_;
    return "ST_Segmentize('POLYGON((45 5,85 45,45 85,5 45,45 5))'::geometry, 160 * sqrt(2) / $vertices)";
}

make_table('largest', polygon_of(10_000_000));
cmp_ok($db->run('SELECT ST_NPoints(geom) FROM largest'), '>=', 10_000_000, 'a polygon of ten million vertices');
is(capped(2000, 150, 'CREATE INDEX largest_index ON largest USING geofence (geom)'), '', 'is indexed');
is($db->run("SELECT agree(pairs_query('largest', 'ST_Covers(z.geom, p.geom) AND p.id IN (15, 20, 33, 90)'))"),
    1, 'and searched');
is(capped(2000, 150, "SELECT geofence.check_index('largest_index')"), '', 'and checked');
$db->run('DROP TABLE largest; SELECT make_zones(10)');

# The value itself takes 256 MB.
my $TOO_MANY = qr/54000: a polygon has \d+ vertices, and the limit is 16000000/;
make_table('too_large', polygon_of(16_000_001));
like(capped(300, 30, 'CREATE INDEX ON too_large USING geofence (geom)'), $TOO_MANY, 'too many vertices for a build');
$db->run('CREATE UNLOGGED TABLE indexed (LIKE too_large INCLUDING STORAGE); CREATE INDEX ON indexed USING geofence (geom)');
like(capped(600, 30, 'INSERT INTO indexed SELECT * FROM too_large'), $TOO_MANY, 'or for an insert');

$db->run(<<'SQL');
CREATE FUNCTION nested(g geometry, depth integer) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    FOR i IN 1 .. depth LOOP g := ST_Collect(ARRAY[g, 'LINESTRING EMPTY']); END LOOP;
    RETURN g;
END $$
SQL

my $TOO_DEEP = qr/54000: collections are nested more than 200 deep/;
is(capped(100, 30, "INSERT INTO zones VALUES (11, nested('POINT EMPTY', 200)), (12, nested(fence(12), 200))"),
    '', 'the deepest nesting');
like(capped(100, 30, "INSERT INTO zones VALUES (13, nested($_, 201))"), $TOO_DEEP, "one deeper in a row, around $_")
  for "'POINT EMPTY'", 'fence(13)';
like(capped(100, 30, "SELECT pairs('$_', pairs_query('zones', 'ST_Intersects(z.geom, nested(ST_GeomFromText(''POINT EMPTY'', 0 * p.id), 201))'))"),
    $TOO_DEEP, "or in a probe of the $_")
  for qw(join scan);
is($db->run("SELECT verify(query => pairs_query('zones', 'ST_Intersects(z.geom, p.geom)'))"), 11, 'the index is right');

done_testing();
