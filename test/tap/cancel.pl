# A cancel or a timeout stops long work soon, and leaves no memory, temporary file or lock behind.
# The bound is on processor time, which other load hardly changes. The log has the times.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Geofence::Wait qw(eventually);
use List::Util qw(min);
use Test::More;

my $BOUND_SECONDS = 5;

my $node = start_node('maintenance_work_mem = 1MB', 'log_temp_files = 0');
my $db = connect_to($node);
my $worker = connect_to($node);
my $pid = $worker->pid;

sub has_stopped {
    my ($name, $start) = @_;
    my $seconds = $worker->cpu_seconds - $start;
    cmp_ok($seconds, '<', $BOUND_SECONDS, sprintf '%s: after %.2f s', $name, $seconds);
    is( $db->run(<<"SQL"), '0|0', "$name: no lock or temporary file is left");
SELECT (SELECT count(*) FROM pg_locks WHERE pid = $pid), (SELECT count(*) FROM pg_ls_tmpdir())
SQL
    return;
}

sub cancel {
    my ($name) = @_;
    my $start = $worker->cpu_seconds;
    $db->run("SELECT pg_cancel_backend($pid)");
    like(($worker->end)[1], qr/57014: canceling statement due to user request/, "$name: cancelled");
    has_stopped($name, $start);
    return;
}

sub time_out {
    my ($name, $sql) = @_;
    my $start = $worker->cpu_seconds;
    like($worker->error_of("SET statement_timeout = '200ms'; $sql; RESET statement_timeout"),
        qr/57014: canceling statement due to statement timeout/, "$name: timed out");
    has_stopped($name, $start);
    return;
}

# Each phase of a build. It spills to temporary files.
$db->run('CREATE TABLE many AS SELECT n AS id, ST_Translate(fence(1, 100), n % 200 * 20, n / 200 * 20) AS geom FROM generate_series(1, 20000) AS n');
my $BUILD = 'CREATE INDEX many_index ON many USING geofence (geom)';
my $progress = "SELECT count(*) = 1 FROM pg_stat_progress_create_index WHERE pid = $pid AND phase LIKE";
for my $phase ('scanning table', 'covering rows with cells', 'writing pages') {

    # The build cannot end before the cancel, however late that comes.
    $db->run("SELECT hold('build-written')");
    $worker->begin("SET geofence.pause_at = 'build-written'; $BUILD; RESET geofence.pause_at");
    $db->await("$progress '%$phase' OR pg_backend_pid() = ANY (pg_blocking_pids(pid))");
    cancel("build, $phase");
    $db->run('SELECT release()');
}
time_out('build', $BUILD);

# One row in memory: no page or file is touched that would let PostgreSQL notice for us.
$db->run(<<'SQL');
CREATE UNLOGGED TABLE one (geom geometry);
ALTER TABLE one ALTER geom SET STORAGE EXTERNAL;
INSERT INTO one VALUES (ST_Segmentize(fence(1), 0.00002));
SQL

# The processor time from just after the table's scan to the statement's end.
sub cpu_of_covering {
    my ($is_cancelled) = @_;
    my $session = connect_to($node);
    $db->pause($session, 'build-scanned', "SET maintenance_work_mem = '16GB'; CREATE INDEX ON one USING geofence (geom)");
    my $start = $session->cpu_seconds;
    $db->run('SELECT release()');
    eventually(sub { $session->cpu_seconds >= $start + 0.02 });
    $db->run('SELECT pg_cancel_backend(' . $session->pid . ')') if $is_cancelled;
    $start = $session->cpu_seconds;
    $session->end;
    return $session->cpu_seconds - $start;
}

# Page faults can make one try dear. Work that ignored the cancel would take its whole time in each.
cmp_ok(min(map { cpu_of_covering(1) } 1 .. 3), '<', 0.4 * cpu_of_covering(0), 'a cancel stops the work on one huge row');

# Between the steps, with locks held and files open.
$db->run('SELECT make_zones(2000); SELECT add_zones(2001, 2100); DELETE FROM zones WHERE id <= 1000');
my @steps = (
    [ 'build-scanned', 'REINDEX INDEX zones_index' ],
    [ 'segment-half-written', 'REINDEX INDEX zones_index' ],
    [ 'log-shape-written', 'SELECT add_zones(3001, 3200)' ],
    [ 'flush-written', 'SELECT add_zones(3001, 3200)' ],
    [ 'vacuum-marked', 'VACUUM zones' ],
    [ 'merge-reserved', 'VACUUM zones' ],
    [ 'merge-written', 'VACUUM zones' ],
    [ 'check-index-read', "SELECT geofence.check_index('zones_index')" ]);
for my $step (@steps) {
    $db->pause($worker, @$step);
    cancel("at $step->[0]");
    $db->run('SELECT release()');
}

# The transaction goes on, so the savepoint's rollback alone must release the write lock.
$worker->run('BEGIN; SAVEPOINT s');
$db->pause($worker, 'log-shape-written', 'SELECT add_zones(3001, 3200)');
$db->run("SELECT pg_cancel_backend($pid)");
$worker->end;
$worker->run('ROLLBACK TO s');
is($db->error_of("SELECT release(); SET lock_timeout = '60s'; SELECT add_zones(4001, 4200)"),
    '', 'a cancel in a savepoint lets other writers in');
$worker->run('COMMIT');

# Each of these builds has filled several megabytes by the time that it is cancelled.
my @sizes;
for (1 .. 12) {
    $db->pause($worker, 'segment-half-written', "SET maintenance_work_mem = '64MB'; REINDEX INDEX zones_index");
    $db->run("SELECT pg_cancel_backend($pid)");
    $worker->end;
    $db->run('SELECT release()');
    push @sizes, $worker->memory_mb('VmData');
}
cmp_ok($sizes[-1] - $sizes[1], '<', 5, 'cancelled builds leak no memory');
is($db->run('VACUUM zones; SELECT verify()'), 1300, 'the index is right after all that');

# A merge at work.
$db->run("$BUILD; DELETE FROM many WHERE id % 4 = 0");
$db->run("SELECT hold('merge-written')");
$worker->begin("SET maintenance_work_mem = '1MB'; SET geofence.pause_at = 'merge-written'; VACUUM many");
$db->await("SELECT count(*) > 0 OR pg_backend_pid() = ANY (pg_blocking_pids($pid)) FROM pg_ls_tmpdir()");
cancel('merge');
$db->run('SELECT release()');
is($db->run("SELECT verify('many_index', pairs_query('many')) > 0"), 't', 'its index is right');
time_out('check_index', "SELECT geofence.check_index('many_index') FROM generate_series(1, 1000)");
time_out('index_cells', "SELECT count(*) FROM generate_series(1, 1000) AS n, geofence.index_cells('many_index', ST_Expand(ST_Point(n, n), 1e6))");

# Searches that would take minutes.
$db->run(<<'SQL');
CREATE TABLE huge AS SELECT 1 AS id, ST_Segmentize(ST_MakeEnvelope(-1, -1, 100, 100), 0.001) AS geom;
CREATE INDEX huge_index ON huge USING geofence (geom);
CREATE TABLE stacked AS SELECT n AS id, ST_MakeEnvelope(-1, -1, 100, 100) AS geom FROM generate_series(1, 3000) AS n;
CREATE INDEX stacked_index ON stacked USING geofence (geom);
CREATE VIEW endless AS SELECT id, ST_Translate(geom, generate_series(1, 10000000) * 1e-9, 0)::geometry(Point) AS geom FROM points;
SQL
my %searches = (
    'many points' => 'endless p JOIN zones z ON ST_Covers(z.geom, p.geom)',
    'no match' => 'endless p JOIN zones z ON ST_Covers(z.geom, ST_Translate(p.geom, 1e6, 0))',
    'stacked fences' => 'endless p JOIN stacked z ON ST_Covers(z.geom, p.geom)',
    'a huge polygon' => 'endless p JOIN huge z ON ST_Covers(z.geom, ST_Point(ST_X(p.geom), -1))',
    'rechecks of a huge polygon' => 'endless p JOIN huge z ON ST_Covers(z.geom, ST_Multi(p.geom))');
for my $name (sort keys %searches) {
    my $query = "SELECT count(*) FROM $searches{$name}";
    for my $way (qw(join scan)) {
        $worker->run("BEGIN; SELECT steer('$way', '$query')");
        time_out("$way, $name", "$query; ROLLBACK");
    }
}
is($db->run("SELECT verify('stacked_index', pairs_query('stacked', 'ST_Covers(z.geom, p.geom) AND p.id = 0'))"),
    3000, 'the stacked index is right');
is($db->run("SELECT verify('huge_index', pairs_query('huge'))"), 1, 'and the huge one');

done_testing();
