# The alerts of docs/operations.md, as they stand there: each fires for its problem, and is silent
# before it and after the remedy.
use strict;
use warnings;

use Geofence::Manual qw(blocks_of);
use Geofence::Node qw(connect_to);
use Geofence::Tracker qw(start_tracking);
use Geofence::Wait qw(becomes);
use Test::More;

my %queries = map { $_->{heading} => $_->{code} =~ s/;\n\z//r } blocks_of('docs/operations.md');
my $TRACKERS = "SELECT name || ' ' || problem FROM ($queries{'Are the trackers keeping up?'}) AS q ORDER BY 1";
my $INDEXES = "SELECT index || ' ' || problem FROM ($queries{'Does an index need attention?'}) AS q ORDER BY 1";

my $node = start_tracking();
my ($db, $holder, $monitor) = map { connect_to($node) } 1 .. 3;
$monitor->run('CREATE ROLE monitor IN ROLE pg_monitor; SET ROLE monitor');

subtest 'trackers' => sub {
    $db->run("CALL track('$_'); CALL park('$_', 'van', 1)") for qw(changed failing healthy reported);
    $db->run("CALL track('timed', dwell => '1 hour'); CALL park('timed', 'van', 1); CALL track('unused')");
    $db->await('SELECT sum(events) = 5 FROM geofence.trackers');
    becomes($monitor, $TRACKERS, '', 'silent while all is well');

    # No worker hears of this dwell, as after a restart without a preload.
    $db->run(<<'SQL');
BEGIN;
SET LOCAL geofence.enable_worker = off;
CALL track('dwelling', dwell => '2 s');
CALL park('dwelling', 'van', 1);
SELECT geofence.sync('dwelling');
COMMIT
SQL
    $holder->run("BEGIN; SELECT geofence.sync('changed'), geofence.sync('reported')");
    $db->run("ALTER TABLE failing.events ADD CONSTRAINT no_exit CHECK (kind <> 'exit')");
    $db->run("CALL park('$_', 'van', 2)") for qw(failing healthy reported);
    $db->run("DELETE FROM changed_yards WHERE id = 1; INSERT INTO changed.rules VALUES ('far', 'apart', '{van,bus}', 1)");
    is($monitor->run("SELECT name, pending, pending_changes FROM geofence.trackers WHERE locked_by = @{[ $holder->pid ]} ORDER BY 1"),
        "changed|0|2\nreported|1|0", 'locked_by names the session');
    becomes($monitor, $TRACKERS, join("\n", 'changed changes wait', 'dwelling timers wait', 'failing failing',
        'failing reports wait', 'reported reports wait'), 'what waits or fails');
    $holder->run('COMMIT');
    $db->run("ALTER TABLE failing.events DROP CONSTRAINT no_exit; SELECT geofence.sync('dwelling')");
    becomes($monitor, $TRACKERS, '', 'silent once they go on');

    $holder->run('BEGIN; LOCK healthy.events, healthy_yards');
    $db->run("CALL park('healthy', 'van', 1)");
    becomes($monitor, "SELECT last_error FROM geofence.trackers WHERE name = 'healthy' AND 'healthy failing' IN ($TRACKERS)",
        'canceling statement due to lock timeout', 'a lock that stops the worker does not stop the alert');
    $holder->run('COMMIT');
    becomes($monitor, "$TRACKERS; SELECT sum(pending) FROM geofence.trackers", 0, 'silent once it is released');

    $db->run("SET geofence.enable_worker = off; DELETE FROM healthy_yards WHERE id = 3; RESET geofence.enable_worker");
    is($monitor->run($TRACKERS), 'healthy changes wait', 'a change that no worker knows of');
    $db->run("SELECT geofence.sync('healthy')");

    $db->run("INSERT INTO unused.reports VALUES ('van', 'POINT(0 0)', now() - interval '11 min')");
    becomes($monitor, $TRACKERS, 'unused silent', 'no new positions');
    $db->run("INSERT INTO unused.reports SELECT 'van', 'POINT(0 0)', now() FROM generate_series(1, 200)");
    becomes($monitor, $TRACKERS, 'unused skipping', 'mostly duplicates');
    $db->run("INSERT INTO unused.reports SELECT 'bus', 'POINT(0 0)', now() + n * interval '1 us' FROM generate_series(1, 1000) AS n");
    becomes($monitor, $TRACKERS, '', 'silent after good reports');

    $holder->run('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    $db->run("INSERT INTO healthy.reports SELECT repeat('x', 1000), 'POINT(0 0)', now() + n * interval '1 us' FROM generate_series(1, 45000) AS n");
    becomes($monitor, $TRACKERS, 'healthy bloated', 'an old snapshot keeps the inbox');
    is($monitor->run("SELECT inbox_bytes FROM geofence.trackers WHERE name = 'healthy'"),
        $db->run("SELECT pg_relation_size('healthy.reports')"), 'inbox_bytes is its size');
    $holder->run('COMMIT');
    becomes($db, "VACUUM healthy.reports; $TRACKERS", '', 'silent once that has ended');
};

subtest 'indexes' => sub {
    $db->run(<<'SQL');
SELECT make_zones(300);
CREATE TABLE parted (geom geometry) PARTITION BY LIST (ST_SRID(geom));
CREATE TABLE part PARTITION OF parted DEFAULT;
CREATE INDEX ON parted USING geofence (geom);
INSERT INTO parted VALUES ('POINT(1 1)'), ('LINESTRING(0 0, 1 1)'), ('POLYGON EMPTY'), (NULL);
CREATE TEMP TABLE passing (geom geometry);
CREATE INDEX ON passing USING geofence (geom);
CREATE TABLE fine AS SELECT ST_Buffer(ST_Point(30 * n, 0), 10) AS geom FROM generate_series(1, 100) AS n;
CREATE INDEX fine_index ON fine USING geofence (geom) WITH (precision = 0.05);
SQL
    is($monitor->run($INDEXES), '', 'silent while all is well');

    my $follows = sub {
        my ($alert, $cause, $remedy) = @_;
        $db->run($cause);
        is($monitor->run($INDEXES), $alert, $alert);
        $db->run($remedy);
        is($monitor->run($INDEXES), '', 'silent after the remedy');
    };
    $follows->('fine_index coarse',
        "ALTER INDEX fine_index SET (memory_budget = '64kB'); INSERT INTO fine SELECT ST_Translate(geom, 0, 30) FROM fine; VACUUM fine",
        "ALTER INDEX fine_index SET (memory_budget = '64MB'); REINDEX INDEX fine_index");
    $follows->('part_geom_idx slow',
        "INSERT INTO parted VALUES ('CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))')",
        'UPDATE parted SET geom = ST_CurveToLine(geom); VACUUM (INDEX_CLEANUP on) part');
    $follows->('fine_index bloated',
        'ALTER TABLE fine SET (vacuum_truncate = off); DELETE FROM fine; VACUUM fine',
        'REINDEX INDEX CONCURRENTLY fine_index');

    # No insert can merge while a VACUUM is held up.
    $db->run('DELETE FROM zones WHERE id <= 30');
    $db->pause($holder, 'vacuum-log-swept', 'VACUUM zones');
    $follows->('zones_index fragmented', 'SELECT add_zones(301, 2100)', 'SELECT release(); VACUUM zones');
    $holder->end;

    like($db->error_of('CREATE INDEX CONCURRENTLY too_fine ON zones USING geofence (geom) WITH (precision = 1e-4)'),
        qr/precision/, 'a concurrent build fails');
    $follows->('too_fine invalid', 'SELECT', 'DROP INDEX too_fine');

    my $trained = "SELECT training_points > 0 FROM geofence.index_stats('zones_index')";
    is($db->run("SELECT geofence.train('zones_index', 'SELECT ST_PointN(ST_Boundary(geom), 1) FROM zones') \\gset\n$trained"),
        't', 'training_points shows the training');
    is($db->run("REINDEX INDEX zones_index; $trained"), 'f', 'and its loss');
    like($monitor->error_of("SELECT geofence.index_cells('zones_index')"), qr/ERROR:  42501/, 'a monitor sees no cells');
};

done_testing();
