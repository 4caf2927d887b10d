# A tracker goes on after pg_dump and restore, and can be read on a replica. PostGIS is in a schema
# of its own throughout, and search_path has a schema of decoys ahead of pg_catalog.
use strict;
use warnings;

use Geofence::Node qw(start_empty start_standby connect_to);
use Geofence::Wait qw(becomes);
use PostgreSQL::Test::Utils;
use Test::More;

local $ENV{PGCLIENTENCODING} = 'UTF8';
my $node = start_empty('primary', "search_path = 'decoy, pg_catalog'");
my $db = connect_to($node);

my ($CAFE, $ZOE) = ("caf\xc3\xa9", "Zo\xc3\xab");
$db->run(<<"SQL");
CREATE SCHEMA "Geo Stuff";
CREATE EXTENSION postgis SCHEMA "Geo Stuff";
CREATE EXTENSION geofence;
CREATE SCHEMA decoy;
CREATE DOMAIN decoy.geometry AS integer;
CREATE TABLE decoy.spatial_ref_sys ();
CREATE TABLE decoy.reports ();
CREATE FUNCTION decoy.st_covers("Geo Stuff".geometry, "Geo Stuff".geometry) RETURNS boolean RETURN false;
CREATE FUNCTION decoy.clock_timestamp() RETURNS timestamptz RETURN timestamptz '-infinity';

CREATE TABLE public.places (name text PRIMARY KEY, geom "Geo Stuff".geometry(Polygon, 4326));
INSERT INTO public.places VALUES
    ('$CAFE', "Geo Stuff".ST_MakeEnvelope(0, 0, 1, 1, 4326)), ('depot', "Geo Stuff".ST_MakeEnvelope(2, 0, 3, 1, 4326));
CREATE INDEX ON public.places USING geofence (geom);
SELECT geofence.create_tracker('fleet', retention => '1 year');
SELECT geofence.watch('fleet', 'public.places', margin => 10, dwell => '1 hour');
INSERT INTO fleet.reports VALUES ('$ZOE', 'POINT(0.5 0.5)'), ('van', 'POINT(2.5 0.5)');
INSERT INTO fleet.reports SELECT 'far' || n, "Geo Stuff".ST_Point(10 + n / 10.0, n % 50) FROM generate_series(1, 500) AS n;
SQL

my $STORY = "SELECT string_agg(concat_ws(' ', seq, object, kind, target, nullif(cause, 'move')), ', ' ORDER BY seq) FROM fleet.events";
my $story = "1 $ZOE enter $CAFE, 2 van enter depot";
becomes($db, $STORY, $story, 'the worker finds PostGIS in its schema');
$db->await('SELECT pending = 0 FROM geofence.trackers');

my %READS = (
    objects => 'SELECT * FROM fleet.objects ORDER BY object',
    visits => 'SELECT * FROM fleet.visits ORDER BY object',
    buckets => 'SELECT * FROM fleet.buckets ORDER BY id',
    watches => 'TABLE fleet.watches',
    objects_in => "SELECT object FROM geofence.objects_in('fleet', 'POLYGON((0 0, 30 0, 0 30, 0 0))') ORDER BY 1",
    nearest => "SELECT object, distance FROM geofence.nearest('fleet', 'POINT(0 0)', 5)",
    trackers => 'SELECT name, objects, reports, events, last_error FROM geofence.trackers');
my %answers = map { $_ => $db->run($READS{$_}) } keys %READS;
is(join(' ', grep { $answers{$_} eq '' } keys %READS), '', 'every read has rows');
like($answers{nearest}, qr/\A$ZOE\|\S+\nvan\|/, 'nearest is right');

sub reads_agree {
    my ($session) = @_;
    is($session->run($READS{$_}), $answers{$_}, $_) for sort keys %READS;
    return;
}

# A report and a change that no round has seen go into the dumps. The open turn keeps the worker off.
my $directory = PostgreSQL::Test::Utils::tempdir;
my $holder = connect_to($node);
$holder->run("BEGIN; SELECT geofence._lock_tracker('fleet')");
$db->run(<<'SQL');
INSERT INTO fleet.reports VALUES ('pending', 'POINT(2.1 0.1)');
INSERT INTO public.places VALUES ('new', "Geo Stuff".ST_MakeEnvelope(2.4, 0.4, 2.6, 0.6, 4326));
SQL
$node->command_ok([ 'pg_dump', '--no-sync', "--format=$_", "--file=$directory/$_", 'postgres' ], "pg_dump, $_") for qw(plain custom);
$story .= ', 3 van enter new fence_change, 4 pending enter depot';

for my $case (
    [ plain => 'UTF8', qw(psql -Xq -v ON_ERROR_STOP=1 -f), "$directory/plain" ],
    [ parallel => 'UTF8', qw(pg_restore --exit-on-error -j 2), "$directory/custom" ],
    [ latin => 'LATIN1', qw(pg_restore --single-transaction), "$directory/custom" ]) {
    my ($name, $encoding, @restore) = @$case;
    subtest "restored: $name" => sub {
        $db->run("CREATE DATABASE $name TEMPLATE template0 ENCODING '$encoding'");
        $node->command_ok([ @restore, "--dbname=$name" ], 'it restores');
        my $copy = connect_to($node, $name);
        reads_agree($copy);
        $copy->run("INSERT INTO fleet.reports VALUES ('$ZOE', 'POINT(0.6 0.6)'), ('van', 'POINT(2.9 0.9)')");
        my $more = "$story, 5 van exit new";
        becomes($copy, $STORY, $more, 'what was pending is done, with no false enter');
        $copy->run("DELETE FROM public.places WHERE name = '$CAFE'");
        becomes($copy, $STORY, $more .= ", 6 $ZOE exit $CAFE fence_change", 'fence changes count');
        $copy->run("SELECT geofence.drop_tracker('fleet')");
        is($copy->run("SELECT count(*) FROM pg_trigger WHERE tgrelid = 'public.places'::regclass"), 0, 'the triggers go with the tracker');
        undef $copy;
        $db->run("DROP DATABASE $name (FORCE)");
    };
}

subtest 'a replica' => sub {
    my $standby = start_standby($node, "shared_preload_libraries = 'geofence'");
    my $reader = connect_to($standby);
    reads_agree($reader);
    like($reader->error_of("SELECT geofence.sync('fleet')"), qr/ERROR:  25006/, 'sync is refused');

    $holder->run('COMMIT');
    becomes($reader, $STORY, $story, "the worker's events arrive");
    %answers = map { $_ => $db->run($READS{$_}) } keys %READS;
    reads_agree($reader);

    $holder->run("BEGIN; SELECT geofence._lock_tracker('fleet')");
    $db->run("INSERT INTO fleet.reports VALUES ('$ZOE', 'POINT(5 5)')");
    $reader->await('SELECT pending = 1 FROM geofence.trackers');
    $standby->promote;
    becomes($reader, $STORY, "$story, 5 $ZOE exit $CAFE", 'once promoted, it does what was pending');
    is($reader->error_of("SELECT geofence.check_index('public.places_geom_idx')"), '', 'and its index is sound');
};

done_testing();
