# Nobody gains a right through a tracker or its worker.
use strict;
use warnings;

use Geofence::Node qw(connect_to);
use Geofence::Tracker qw(start_tracking story_becomes);
use Geofence::Wait qw(becomes);
use Test::More;

my $node = start_tracking();
my $db = connect_to($node);
$db->run(<<'SQL');
CREATE ROLE keeper;
CREATE ROLE device;
CREATE ROLE mapper;
GRANT CREATE ON DATABASE postgres TO keeper;
GRANT CREATE ON SCHEMA public TO keeper, mapper;
CREATE TABLE secret AS SELECT 42 AS answer;
CREATE TABLE seen (what text);
GRANT ALL ON seen TO PUBLIC;
SQL

sub session_of {
    my ($role) = @_;
    my $session = connect_to($node);
    $session->run("SET SESSION AUTHORIZATION $role");
    return $session;
}
my ($keeper, $device, $mapper) = map { session_of($_) } qw(keeper device mapper);

$keeper->run("CALL track('fleet'); CALL park('fleet', 'a', 1)");
story_becomes($keeper, 'fleet', 'a enter 1', 'an ordinary role can own a tracker');

subtest 'a role that may only insert reports' => sub {
    $keeper->run('GRANT USAGE ON SCHEMA fleet TO device; GRANT INSERT ON fleet.reports TO device');
    $device->run("CALL park('fleet', 'b', 2)");
    $node->safe_psql('postgres', "SET SESSION AUTHORIZATION device; COPY fleet.reports (object, geom) FROM STDIN;\nc\tPOINT(300 0)\n\\.\n");
    story_becomes($keeper, 'fleet', 'a enter 1, b enter 2, c enter 3', 'it can report');
    my @relations = split /\n/, $db->run("SELECT oid::regclass FROM pg_class
        WHERE relnamespace = 'fleet'::regnamespace AND relkind IN ('r', 'v')");
    cmp_ok(scalar @relations, '>', 10, 'the tracker has relations');
    my @refused = (
      (map { "TABLE $_" } @relations),
      'DELETE FROM fleet.reports', "UPDATE fleet.reports SET object = 'x'", 'TRUNCATE fleet.reports',
      'INSERT INTO fleet.events (seq) VALUES (99)',
      map { "SELECT geofence.$_" } "sync('fleet')", "drop_tracker('fleet')", "alter_tracker('fleet', overlap => 1)",
      "watch('fleet', 'fleet_yards', 'again')", "unwatch('fleet', 'fleet_yards')", "remove_object('fleet', 'a')",
      "objects_in('fleet', yard(1))", "nearest('fleet', ST_Point(0, 0), 1)", "create_tracker('mine')",
      "_lock_tracker('fleet')", "_set_options('fleet', 'grid', 0, 0, NULL, NULL, 'grid', 1)", "_read_status('fleet'::regnamespace)");
    like($device->error_of($_), qr/ERROR:  42501/, $_) for @refused;
    is($device->run("TABLE geofence.trackers; SELECT * FROM geofence._try_status('fleet'::regnamespace)"), '', 'it sees no status');
    like($device->error_of("SELECT geofence.$_()"), qr/trigger/, "$_ cannot be called") for qw(_reported _fence_changed _table_changed);

    $device->run(<<'SQL');
SELECT geofence._wake();
CREATE TEMP TABLE mine (id integer PRIMARY KEY, geom geometry);
CREATE TRIGGER forged AFTER INSERT ON mine FOR EACH ROW WHEN ('fleet._changes'::regclass IS NOT NULL)
    EXECUTE FUNCTION geofence._fence_changed(1);
CREATE TRIGGER geofence_reported AFTER INSERT ON mine EXECUTE FUNCTION geofence._reported();
BEGIN;
INSERT INTO mine VALUES (1, yard(1));
SQL
    is($device->run("SELECT pg_stat_get_xact_tuples_inserted('fleet._changes'::regclass); COMMIT"),
        0, 'the triggers do nothing on a table of its own');
};

# Has the worker run the statements in a trigger of the owner's, and returns what came of them.
my $events = 3;

sub in_trigger {
    my ($statements) = @_;
    $keeper->run(<<"SQL");
DELETE FROM seen;
CREATE OR REPLACE FUNCTION attempt() RETURNS trigger LANGUAGE plpgsql AS \$\$
BEGIN
    $statements;
    INSERT INTO public.seen VALUES (current_user);
    RETURN NULL;
EXCEPTION WHEN OTHERS THEN
    INSERT INTO public.seen VALUES (sqlstate);
    RETURN NULL;
END \$\$;
CREATE OR REPLACE TRIGGER attempt AFTER INSERT ON fleet.events EXECUTE FUNCTION attempt();
CALL park('fleet', 'o@{[ ++$events ]}', 1);
SQL
    $keeper->await("SELECT count(*) = $events FROM fleet.events");
    return $keeper->run('TABLE seen');
}

subtest "the owner's trigger on events" => sub {
    is(in_trigger('NULL'), 'keeper', 'runs as the owner');
    is(in_trigger($_), '42501', $_) for 'PERFORM FROM public.secret', 'ALTER ROLE keeper SUPERUSER',
      "SET ROLE @{[ $db->run('SELECT quote_ident(user)') ]}", 'RESET ROLE', 'RESET SESSION AUTHORIZATION',
      "PERFORM set_config('role', 'none', false)", 'SET session_replication_role = replica',
      'CREATE TEMP TABLE pg_prepared_xacts ()', "EXECUTE 'DECLARE kept CURSOR WITH HOLD FOR SELECT 1'",
      'PERFORM pg_terminate_backend(pg_backend_pid())';
    is(in_trigger("PERFORM geofence.sync('fleet')"), '55006', 'cannot start a round in the round');
    is(in_trigger('SET search_path = public, pg_catalog; SET work_mem = 77'), 'keeper', 'may change settings');
    is(in_trigger("ASSERT current_setting('search_path') = 'pg_catalog, pg_temp' AND current_setting('work_mem') <> '77kB'"),
        'keeper', 'which do not outlast the round');

    in_trigger('NULL');
    $db->run("BEGIN; DELETE FROM seen; CALL park('fleet', 'synced', 1); SELECT geofence.sync('fleet'); COMMIT");
    is($db->run('TABLE seen'), 'keeper', "runs as the owner in a superuser's sync too");
};

subtest 'a deferred trigger, which would fire after the round' => sub {
    $keeper->run(<<'SQL');
DELETE FROM seen;
DROP TRIGGER attempt ON fleet.events;
CREATE CONSTRAINT TRIGGER attempt AFTER INSERT ON fleet.events INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION attempt();
CALL park('fleet', 'deferred', 1);
SQL
    becomes($keeper, "SELECT last_error ~ 'deferred trigger' FROM geofence.trackers", 't', 'fails the round');
    like($db->error_of("SELECT geofence.sync('fleet')"), qr/42501.*deferred trigger/, 'and a sync');
    is($db->run('TABLE seen'), '', 'and never runs');
    $keeper->run("SELECT geofence.drop_tracker('fleet')");
};

subtest "the owner of a table that a superuser's tracker watches" => sub {
    $mapper->run(<<'SQL');
CREATE TYPE label AS ENUM ('depot');
CREATE FUNCTION spelled(label) RETURNS text LANGUAGE sql
    AS 'INSERT INTO public.seen VALUES (current_user) RETURNING ''depot''';
CREATE CAST (label AS text) WITH FUNCTION spelled;
CREATE TABLE labelled (id label PRIMARY KEY, geom geometry);
CREATE INDEX ON labelled USING geofence (geom);
INSERT INTO labelled VALUES ('depot', yard(1));
SQL
    $db->run("SELECT geofence.create_tracker('grand', 0), geofence.watch('grand', 'labelled'); CALL park('grand', 'a', 1)");
    story_becomes($db, 'grand', 'a enter depot', 'its key is the target');
    is($db->run("SELECT what FROM seen WHERE what <> 'mapper'"), '', "its cast does not run with the tracker's rights");
};

subtest "a database's own settings" => sub {
    $db->run(<<'SQL');
ALTER DATABASE postgres SET default_transaction_read_only = on;
ALTER DATABASE postgres SET default_transaction_isolation = serializable;
ALTER DATABASE postgres SET exit_on_error = on;
SELECT pg_terminate_backend(worker_pid, 180000) FROM geofence.trackers;
ALTER TABLE grand.events ADD CONSTRAINT not_b CHECK (object <> 'b');
CALL park('grand', 'b', 1);
SQL
    becomes($db, "SELECT last_error ~ 'not_b' FROM geofence.trackers", 't', 'an error does not end the worker');
    $db->run('ALTER TABLE grand.events DROP CONSTRAINT not_b');
    story_becomes($db, 'grand', 'a enter depot, b enter depot', 'nor do the others apply to it');
};

done_testing();
