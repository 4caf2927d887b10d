# The index through the commands that rebuild it, and on every kind of table.
use strict;
use warnings;

use Geofence::Node qw(start_node connect_to);
use Test::More;

my $node = start_node('max_prepared_transactions = 1');
my $db = connect_to($node);

# Each starts from 200 fences in a segment and the log, with dead rows in both.
my @commands = (
    [ 200, 'DROP INDEX zones_index; CREATE INDEX CONCURRENTLY zones_index ON zones USING geofence (geom)' ],
    [ 200, 'REINDEX INDEX zones_index' ],
    [ 200, 'REINDEX TABLE CONCURRENTLY zones' ],
    [ 200, 'BEGIN; REINDEX INDEX zones_index; SELECT add_zones(501, 700); SELECT verify(); ROLLBACK' ],
    [ 200, 'VACUUM FULL zones' ],
    [ 200, 'CREATE INDEX backwards ON zones (id DESC); CLUSTER zones USING backwards' ],
    [ 0, 'TRUNCATE zones' ],
    [ 200, 'BEGIN; TRUNCATE zones; SELECT add_zones(501, 700); SELECT verify(); ROLLBACK' ],
    [ 0, 'DELETE FROM zones; VACUUM zones' ],
    [ 200, 'ALTER TABLE zones ALTER geom TYPE geometry(Polygon)' ],
    [ 200, 'ALTER TABLE zones ALTER geom TYPE geometry USING fence(id + 77)' ],
    [ 200, 'ALTER TABLE zones ALTER id TYPE integer' ],
    [ 200, 'ALTER TABLE zones DROP note' ],
    [ 200, 'ALTER TABLE zones SET UNLOGGED' ],
    [ 200, 'ALTER INDEX zones_index SET TABLESPACE elsewhere' ],
    [ 400, "BEGIN; SELECT add_zones(501, 700); PREPARE TRANSACTION 't'; VACUUM zones; COMMIT PREPARED 't'" ]);

$db->run("SET allow_in_place_tablespaces = on; CREATE TABLESPACE elsewhere LOCATION ''");
for my $command (@commands) {
    my ($fences, $sql) = @$command;
    $db->run('SELECT make_zones(200); SELECT add_zones(201, 250); DELETE FROM zones WHERE id % 5 = 0; SELECT agree()');
    $db->run($sql);
    is($db->run('SELECT verify()'), $fences, $sql);
    $db->run('SELECT add_zones(1001, 1150)');
    is($db->run('SELECT verify()'), $fences + 150, 'and then takes rows');
}
like($db->error_of('CLUSTER zones USING zones_index'), qr/does not support clustering/, 'the index has no order');

# Fills the table, and changes it through its index.
sub churn {
    my ($table) = @_;
    return $db->run(<<"SQL");
INSERT INTO $table SELECT n, fence(n), n % 2 FROM generate_series(1, 400) AS n;
DELETE FROM $table WHERE id > 300;
UPDATE $table SET id = id + 1000, geom = fence(id + 1000) WHERE id % 3 = 0;
UPDATE $table SET note = 1 - note WHERE id <= 100;
VACUUM $table;
INSERT INTO $table SELECT n, fence(n), n % 2 FROM generate_series(2001, 2010) AS n;
SQL
}

for my $kind (qw(temporary unlogged)) {
    $db->run("CREATE $kind TABLE ${kind}_zones (LIKE zones INCLUDING INDEXES)");
    churn("${kind}_zones");
    is($db->run("SELECT verify('${kind}_zones_geom_idx', pairs_query('${kind}_zones'))"), 310, "$kind table");
}
my $temporary = $db->run("SELECT 'temporary_zones_geom_idx'::regclass::oid");
like(connect_to($node)->error_of("SELECT geofence.check_index($temporary)"),
    qr/temporary indexes of other sessions/, "another connection's temporary index is refused");

$db->run(<<'SQL');
CREATE TEMPORARY TABLE brief (LIKE zones INCLUDING INDEXES) ON COMMIT DELETE ROWS;
INSERT INTO brief SELECT * FROM zones;
SQL
is( $db->run(
        "BEGIN; INSERT INTO brief SELECT * FROM zones LIMIT 150; SELECT verify('brief_geom_idx', pairs_query('brief')); COMMIT"),
    150,
    'ON COMMIT DELETE ROWS');

$db->run(<<'SQL');
CREATE TABLE partial (LIKE zones);
CREATE INDEX partial_index ON partial USING geofence (geom) WHERE note = 1;
CREATE TABLE computed (LIKE zones);
CREATE INDEX computed_index ON computed USING geofence (ST_Translate(geom, note, 0));
CREATE TABLE parted (LIKE zones) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (1000);
CREATE INDEX parted_index ON parted USING geofence (geom);
CREATE TABLE high (LIKE zones);
ALTER TABLE parted ATTACH PARTITION high DEFAULT;
CREATE TABLE apart (id bigint, geom geometry, EXCLUDE USING geofence (geom WITH OPERATOR(geofence.~&)));
INSERT INTO apart SELECT id, ST_Expand(geom, 1) FROM points;
SQL
churn($_) for qw(partial computed parted);
$db->run(<<'SQL');
REINDEX INDEX CONCURRENTLY parted_index;
CREATE MATERIALIZED VIEW viewed AS SELECT * FROM zones;
CREATE UNIQUE INDEX ON viewed (id);
CREATE INDEX viewed_index ON viewed USING geofence (geom);
DELETE FROM zones WHERE id > 250;
SQL
for my $refresh ('CONCURRENTLY viewed', 'viewed') {
    $db->run("UPDATE zones SET geom = fence(id + length('$refresh')); REFRESH MATERIALIZED VIEW $refresh");
    is($db->run("SELECT verify('viewed_index', pairs_query('viewed'))"), 200, "REFRESH $refresh");
}
like($db->error_of("SELECT steer('$_', pairs_query('partial'))"), qr/the plan is not/, "a partial index serves no $_ of all rows")
  for qw(join scan);
like($db->error_of("SELECT geofence.check_index('parted_index')"), qr/is a partitioned index/, 'a partitioned index has no pages');

# The name, the query and its answer. They run here, and in the restored database.
my @checks = (
    [ 'plain', 'verify()', 200 ],
    [ 'unlogged', "verify('unlogged_zones_geom_idx', pairs_query('unlogged_zones'))", 310 ],
    [ 'materialized', "verify('viewed_index', pairs_query('viewed'))", 200 ],
    [ 'exclusion', "verify('apart_geom_excl', pairs_query('apart'))", 196 ],
    [   'partial',
        "verify('partial_index', pairs_query('(SELECT * FROM partial WHERE note = 1)'))",
        $db->run('SELECT count(*) FROM partial WHERE note = 1')
    ],
    [ 'expression', "verify('computed_index', pairs_query('computed', 'ST_Covers(ST_Translate(z.geom, z.note, 0), p.geom)'))", 310 ],
    [ 'partitioned', "agree(pairs_query('parted'), '{scan}')", 310 ],
    [ 'first partition', "verify('low_geom_idx', pairs_query('low'))", 200 ],
    [ 'attached partition', "verify('high_geom_idx', pairs_query('high'))", 110 ]);
is($db->run("SELECT $_->[1]"), $_->[2], $_->[0]) for @checks;

my $dump = $node->basedir . '/dump';
$db->run('CREATE DATABASE restored');
$node->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'pg_dump');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--jobs=2', '--dbname=restored', $dump ], 'pg_restore');
my $restored = connect_to($node, 'restored');
is($restored->run("SELECT $_->[1]"), $_->[2], "restored: $_->[0]") for @checks;

done_testing();
