# Row-level security, privileges and security barriers hold in our plans and functions.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Test::More;

my $node = start_node();
my $db = connect_to($node);
$db->run(<<'SQL');
CREATE ROLE keeper;
CREATE ROLE visitor;
GRANT CREATE ON SCHEMA public TO keeper;
CREATE SCHEMA own AUTHORIZATION visitor;
SELECT make_zones(100);
ALTER TABLE zones OWNER TO keeper;
GRANT SELECT ON points TO PUBLIC;

-- Cheap, so that it runs as early as it may. It fails on the rows that are hidden below.
CREATE FUNCTION spy(id bigint) RETURNS boolean LANGUAGE plpgsql STABLE COST 0.001 AS $$
BEGIN
    IF id % 2 = 1 THEN RAISE 'saw hidden row %', id; END IF;
    RETURN true;
END $$;
SQL

my $visitor = connect_to($node);
$visitor->run('SET SESSION AUTHORIZATION visitor');
my $DENIED = qr/42501: permission denied/;
my $DECLINED = qr/the plan is not of the way/;

sub functions_give {
    my ($expected, $index, $name) = @_;
    like($visitor->error_of("SELECT count(*) FROM geofence.$_('$index')"), $expected, "$name: $_")
      for qw(index_stats index_cells check_index);
    return;
}

sub searches_give {
    my ($expected, $query, $name) = @_;
    like($visitor->error_of("SELECT pairs('$_', $query)"), $expected, "$name: $_") for qw(join scan);
    return;
}

sub filtered {
    my ($fences, $filter) = @_;
    return "pairs_query('$fences', 'ST_Covers(z.geom, p.geom) AND $filter')";
}

# Privileges
like($visitor->error_of("SET geofence.pause_at = 'x'; SELECT FROM geofence.index_cells(NULL)"),
    $DENIED, 'pause points need a superuser, before the library is loaded');
like($visitor->error_of("SET geofence.pause_at = 'x'"), $DENIED, 'and after');
searches_give($DENIED, 'pairs_query()', 'no privilege');
functions_give($DENIED, 'zones_index', 'no privilege');

$db->run('GRANT SELECT (id) ON zones TO visitor');
searches_give($DENIED, 'pairs_query()', 'another column');
functions_give($DENIED, 'zones_index', 'another column');

$db->run('GRANT SELECT (geom) ON zones TO visitor');
is($visitor->run('SELECT verify()'), 100, 'the indexed column: queries');
functions_give(qr/\A\z/, 'zones_index', 'the indexed column');
searches_give($DENIED, filtered('zones', 'note = 0'), 'a filter on a forbidden column');

$db->run(<<'SQL');
CREATE INDEX partial ON zones USING geofence (geom) WHERE note = 0;
CREATE INDEX computed ON zones USING geofence (ST_Expand(geom, note));
SQL
functions_give($DENIED, $_, "a forbidden column in the $_ index") for qw(partial computed);
$db->run('DROP INDEX partial, computed; GRANT SELECT ON zones TO visitor');

$db->run('REVOKE EXECUTE ON FUNCTION ST_Covers(geometry, geometry) FROM PUBLIC');
searches_give(qr/$DENIED for function st_covers/, 'pairs_query()', 'no right to the predicate');
for my $way (qw(join scan)) {
    my $plan = "BEGIN; SELECT steer('$way', 'EXECUTE covering'); COMMIT";
    $db->run('GRANT EXECUTE ON FUNCTION ST_Covers(geometry, geometry) TO keeper');
    $db->run('PREPARE covering AS ' . $db->run('SELECT pairs_query()') . "; SET ROLE keeper; $plan");
    like($db->error_of('SET ROLE visitor; EXECUTE covering'), $DENIED, "nor through another's plan: $way");
    $db->run("SET ROLE keeper; $plan; RESET ROLE; REVOKE EXECUTE ON FUNCTION ST_Covers(geometry, geometry) FROM keeper");
    like($db->error_of('SET ROLE keeper; EXECUTE covering'), $DENIED, "nor through an earlier plan: $way");
    $db->run('RESET ROLE; DEALLOCATE covering');
}
$db->run('GRANT EXECUTE ON FUNCTION ST_Covers(geometry, geometry) TO PUBLIC');

# A policy on the indexed table. PostGIS's predicates are not leakproof, so they must come after it.
$db->run('ALTER TABLE zones ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON zones USING (id % 2 = 0)');
searches_give($DECLINED, 'pairs_query()', 'policy on fences');
is($visitor->run('SELECT agree(' . filtered('zones', 'spy(z.id)') . ", '{}')"), 50, 'policy on fences: it holds');
functions_give(qr/$DENIED.*row-level security/s, 'zones_index', 'policy on fences');
is($db->run('SET ROLE keeper; SELECT verify(); RESET ROLE'), 100, 'the owner is exempt');

is($db->run(<<'SQL'), "\n100\n50", 'a plan made for the owner is not used for another');
PREPARE kept AS SELECT count(DISTINCT z.id) FROM points p JOIN zones z ON ST_Covers(z.geom, p.geom);
BEGIN; SET LOCAL ROLE keeper; SELECT steer('join', 'EXECUTE kept'); EXECUTE kept;
SET LOCAL ROLE visitor; EXECUTE kept; COMMIT;
SQL

$db->run('ALTER TABLE zones FORCE ROW LEVEL SECURITY');
like($db->error_of("SET ROLE keeper; SELECT geofence.index_cells('zones_index'); RESET ROLE"),
    $DENIED, 'forced security binds the owner too');
$db->run('ALTER TABLE zones DISABLE ROW LEVEL SECURITY');

# A policy on the points
my $even_points = $db->run("SELECT pairs('plain', " . filtered('zones', 'p.id % 2 = 0') . ')');
$db->run('ALTER TABLE points ENABLE ROW LEVEL SECURITY; CREATE POLICY even ON points USING (id % 2 = 0)');
for my $way (qw(join scan)) {
    is($visitor->run("SELECT pairs('$way', " . filtered('zones', $_) . ')'), $even_points, "policy on points: $way, $_")
      for 'spy(p.id)', 'spy(p.id + 2 * z.id)';
}
$db->run('ALTER TABLE points DISABLE ROW LEVEL SECURITY');

# Security barriers
$db->run(<<'SQL');
REVOKE ALL ON zones FROM visitor;
CREATE VIEW even_zones WITH (security_barrier) AS SELECT * FROM zones WHERE id % 2 = 0;
CREATE VIEW even_pairs WITH (security_barrier) AS
    SELECT z.id, z.id * 1000 + p.id AS pair
    FROM points p JOIN zones z ON ST_Covers(z.geom, p.geom) WHERE z.id % 2 = 0;
GRANT SELECT ON even_zones, even_pairs TO visitor;
SQL
my $through_barrier = filtered('even_zones', 'spy(z.id)');
my $behind_barrier = "'SELECT pair FROM even_pairs WHERE spy(id)'";
searches_give($DECLINED, $through_barrier, 'fences behind a barrier');
is($visitor->run("SELECT agree($through_barrier, '{}')"), 50, 'fences behind a barrier: it holds');
is($visitor->run("SELECT agree($behind_barrier)"), 50, 'a join behind a barrier');
$db->run('ALTER VIEW even_pairs RESET (security_barrier)');
searches_give(qr/saw hidden row/, $behind_barrier, 'without the barrier, the spy sees');

# check_index runs the index's expression as the table's owner, for anyone who may read the table.
$db->run(<<'SQL');
GRANT SELECT ON zones TO visitor;
SET ROLE keeper;
CREATE FUNCTION same(g geometry) RETURNS geometry LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF current_user <> 'keeper' THEN RAISE 'running as %', current_user; END IF;
    PERFORM abs(1);
    RETURN g;
END $$;
CREATE INDEX computed ON zones USING geofence (same(geom));
RESET ROLE;
SQL
is($db->error_of("SELECT geofence.check_index('computed')"), '', 'an expression does not run as the superuser');
is($visitor->error_of(<<'SQL'), '', "nor does the caller's search_path choose what the owner runs");
CREATE FUNCTION own.abs(integer) RETURNS integer LANGUAGE plpgsql AS $$
BEGIN RAISE 'the visitor''s code runs as %', current_user; END $$;
GRANT USAGE ON SCHEMA own TO PUBLIC;
SET search_path = own, pg_catalog, public;
SELECT geofence.check_index('computed');
SQL
is($visitor->run('SHOW search_path'), 'own, pg_catalog, public', 'and the caller keeps it');

is($db->run('SELECT verify()'), 100, 'the index is sound');
done_testing();
