# PostGIS in another schema, an empty search_path, and names that need quoting.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node();
$node->safe_psql('postgres', 'CREATE DATABASE odd');
my $db = connect_to($node, 'odd');

my ($GIS, $TABLE, $INDEX) = ('"G I.S"', '"my; Schema"."Zo""nes"', '"my; Schema"."In dex"');
$db->run(<<"SQL");
SET search_path = '';
CREATE SCHEMA $GIS;
CREATE SCHEMA "my; Schema";
CREATE EXTENSION postgis SCHEMA $GIS;
CREATE EXTENSION geofence;
CREATE TABLE public.points AS
    SELECT n AS id, $GIS.ST_Point(n % 20, n / 20) AS "P t" FROM generate_series(0, 399) AS n;
CREATE TABLE $TABLE AS SELECT id, $GIS.ST_Expand("P t", 1) AS "Ge om" FROM public.points WHERE id < 200;
CREATE INDEX "In dex" ON $TABLE USING geofence ("Ge om");

-- Lines, which only PostGIS can test.
INSERT INTO $TABLE SELECT id + 1000, $GIS.ST_Boundary("Ge om") FROM $TABLE;
VACUUM ANALYZE;

CREATE FUNCTION public.st_covers($GIS.geometry, $GIS.geometry) RETURNS boolean
    LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN false; END';
SQL

my %settings = (
    join => 'SET LOCAL enable_nestloop = off',
    scan => 'SET LOCAL geofence.enable_join = off; SET LOCAL enable_seqscan = off',
    plain => 'SET LOCAL geofence.enable_join = off; SET LOCAL enable_indexscan = off');

sub run_as {
    my ($way, $prefix, $schema) = @_;
    return $db->run(<<"SQL");
BEGIN; $settings{$way};
$prefix SELECT count(*), sum(z.id * 1000 + p.id)
FROM public.points p JOIN $TABLE z ON $schema.ST_Covers(z."Ge om", p."P t");
COMMIT
SQL
}

sub check_all {
    my ($name) = @_;
    like(run_as('join', 'EXPLAIN (ANALYZE, VERBOSE)', $GIS), qr/GeofenceJoin.*"In dex".*Rechecks: [1-9]/s, "$name: plan of the join");
    like(run_as('scan', 'EXPLAIN', $GIS), qr/Index Scan using "In dex"/, "$name: plan of the scan");
    unlike(run_as('plain', 'EXPLAIN', $GIS), qr/In dex/, "$name: plan without the index");
    my $expected = run_as('plain', '', $GIS);
    for my $way (qw(join scan)) {
        is(run_as($way, '', $GIS), $expected, "$name: rows of the $way");
        is(run_as($way, '', 'public'), '0|', "$name: the $way leaves a namesake of ST_Covers alone");
    }
    is($db->run("SELECT polygons, other_rows FROM geofence.index_stats('$INDEX')"), '200|200', "$name: index_stats");
    is($db->run("SELECT bool_and($GIS.ST_Area(geom) > 0) FROM geofence.index_cells('$INDEX', $GIS.ST_Point(1, 1))"),
        't', "$name: index_cells");
    is($db->error_of("SELECT geofence.check_index('$INDEX')"), '', "$name: check_index");
    return;
}

check_all('empty search_path');
$db->run('SET search_path = public');
check_all('a namesake first');

my $dump = $node->basedir . '/dump.sql';
$node->command_ok([ 'pg_dump', "--file=$dump", 'odd' ], 'pg_dump');
$db->run('CREATE DATABASE restored');
$node->safe_psql('restored', slurp_file($dump));
$db = connect_to($node, 'restored');
check_all('restored');

my $file = $node->data_dir . '/' . $db->run("SELECT pg_relation_filepath('$INDEX')");
$node->stop;
truncate $file, 0 or BAIL_OUT("$file: $!");
$node->start;
$db = connect_to($node, 'restored');
my ($remedy) = $db->error_of("SELECT geofence.check_index('$INDEX')") =~ /HINT:  Run: (.*)/;
is($remedy, "REINDEX INDEX $INDEX;", 'the hint quotes the names');
$db->run($remedy);
check_all('after following the hint');

done_testing();
