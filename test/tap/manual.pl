# The manual is right: its SQL and its ogr2ogr commands run, its links lead somewhere, and its
# reference has all that the extension has.
use strict;
use warnings;

use File::Basename qw(dirname);
use Geofence::Examples qw(load_city);
use Geofence::Manual qw(blocks_of run_sql_block);
use Geofence::Node qw(start_empty);
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_empty('server');
$node->safe_psql('postgres', 'CREATE DATABASE city');
load_city($node, 'city');
my @pages = ('README.md', glob 'docs/*.md');

# A Shapefile in feet, whose features are single and multiple polygons.
my $directory = PostgreSQL::Test::Utils::tempdir;
system_or_bail(qw(ogr2ogr -t_srs EPSG:2263), "$directory/parks.shp", 'PG:' . $node->connstr('city'), '-sql',
    'SELECT min(name) AS name, ST_Union(geom) AS geom FROM zones WHERE id <= 100 GROUP BY least(id, 90 + id % 2)');

sub run_block {
    my ($database, $block) = @_;
    if ($block->{language} eq 'sql') {
        my $out = run_sql_block($node, $database, $block);
        # monitoring.pl makes the alerts fire.
        unlike($out, qr/^\(0 rows\)$/m, "$block->{heading}: every query finds rows") if $block->{code} !~ /AS alerts/;
        return;
    }
    local @ENV{qw(PGHOST PGPORT PGDATABASE)} = ($node->host, $node->port, $database);
    command_checks_all([ 'env', '-C', $directory, qw(sh -ec), $block->{code} ], 0, [qr/\A\z/], [qr/\A\z/], "$block->{heading}: ogr2ogr");
    return;
}

# example_shards.pl runs the page on scaling out, which needs a hub.
for my $page (grep { $_ ne 'docs/scaling.md' } @pages) {
    my @blocks = grep { $_->{language} eq 'sql' || $_->{code} =~ /\Aogr2ogr/ } blocks_of($page) or next;
    my ($database) = lc($page) =~ /(\w+)\.md/;
    my $template = $page eq 'README.md' ? 'template0' : 'city';
    $node->safe_psql('postgres', "CREATE DATABASE $database TEMPLATE $template STRATEGY file_copy");
    subtest $page => sub { run_block($database, $_) for @blocks; };
}
is($node->safe_psql('gis', "SELECT geofence.sync('fleet') \\gset\nSELECT DISTINCT kind, cause FROM fleet.events"),
    'enter|move', 'ogr2ogr loads the same fences again without an event');

sub leads_somewhere {
    my ($page, $link) = @_;
    my ($path, $anchor) = split /#/, $link;
    my $target = $path eq '' ? $page : dirname($page) . "/$path";
    return -e $target if !defined $anchor;
    return -e $target && grep { lc(s/[^\w -]//gr) =~ tr/ /-/r eq $anchor } slurp_file($target) =~ /^#+ (.*)/mg;
}

# The tests run in a copy that has only the manual and the examples.
for my $page (@pages) {
    my @links = grep { m{\A(?:(?:\.\./)?examples/|docs/|#|\w+\.(?:md|png))} } slurp_file($page) =~ /\]\(([^)]+)\)/g;
    is(join(' ', grep { !leads_somewhere($page, $_) } @links), '', "$page: no link is broken");
}
my $readme = slurp_file('README.md');
is(join(' ', grep { $readme !~ /\(\Q$_\E\)/ } glob 'docs/*.md'), '', 'the README lists every page');

sub lists_all {
    my ($page, $query, $name) = @_;
    my $text = slurp_file($page) =~ s/ (?:regclass|text|geometry|float8)\b//gr;
    my @wanted = split /\n/, $node->safe_psql('readme', "LOAD 'geofence'; $query") or BAIL_OUT("there are no $name");
    return is(join(' ', grep { $text !~ /`\Q$_\E[` ]/ } @wanted), '', "$page has all $name");
}
lists_all('docs/reference.md', <<'SQL', 'functions, with their arguments and defaults');
SELECT format('%s(%s)', proname, (
    SELECT string_agg(concat_ws(' = ', name, CASE WHEN proname <> 'alter_tracker'
        THEN regexp_replace(pg_get_function_arg_default(p.oid, n::integer), '::.*', '') END), ', ' ORDER BY n)
    FROM unnest(proargnames[1:pronargs]) WITH ORDINALITY AS a (name, n)))
FROM pg_proc AS p WHERE pronamespace = 'geofence'::regnamespace AND proname !~ '^_'
SQL
lists_all('docs/reference.md', <<'SQL', 'columns');
SELECT attname FROM pg_attribute WHERE attrelid = 'geofence.trackers'::regclass
UNION SELECT unnest(proargnames[pronargs + 1:]) FROM pg_proc WHERE proname IN ('index_stats', 'index_cells')
SQL
lists_all('docs/operations.md', "SELECT name FROM pg_settings WHERE name LIKE 'geofence.%'", 'settings');

done_testing();
