# examples/shards: a hub and two shards give the rows and the events of a single server, which here
# is another database on the hub's.
use strict;
use warnings;

use Geofence::Examples qw(load_city start_consumer lines_of $LOG_PLANS);
use Geofence::Manual qw(blocks_of run_sql_block);
use Geofence::Node qw(start_empty connect_to);
use Geofence::Wait qw(eventually);
use JSON::PP qw(decode_json encode_json);
use List::Util qw(sum);
use PostgreSQL::Test::Utils;
use Test::More;

my $hub_node = start_empty('hub', 'wal_level = logical');
my @nodes = map { start_empty("shard_$_", $LOG_PLANS, 'wal_retrieve_retry_interval = 50ms') } 0, 1;
my $hub = connect_to($hub_node);
my @shards = map { connect_to($_) } @nodes;
$hub->run('CREATE DATABASE single');
load_city($hub_node, 'single');
my $single = connect_to($hub_node, 'single');
$single->run("CREATE INDEX ON zones USING gist (geom); SELECT geofence.create_tracker('fleet')");

my @places = map { $_->connstr('postgres') } $hub_node, @nodes;
$places[2] .= ' user=' . $hub->run('SELECT user');
command_fails_like([ 'examples/shards/setup', $places[0], 'postgres' ], qr/each of the form/, 'a bare name is refused');
command_ok([ 'examples/shards/setup', @places ], 'the setup runs');

sub copy_to_hub {
    my ($table) = @_;
    $hub_node->safe_psql('postgres', "COPY $table FROM STDIN;\n" . $single->run("COPY $table TO STDOUT") . "\n\\.\n");
    return;
}

sub await_zones {
    my $digest = "SELECT md5(concat(string_agg(z::text, '' ORDER BY id))) FROM zones AS z";
    my $wanted = $hub->run($digest);
    $_->await("SELECT ($digest) = '$wanted'") for @shards;
    return;
}

copy_to_hub($_) for qw(zones pickups);
await_zones();

subtest 'sharded points' => sub {
    $_->run('ANALYZE zones, pickups') for @shards;
    cmp_ok($_->run('SELECT count(*) FROM pickups'), '>', 9000, 'a shard has its share') for @shards;
    my $join = 'FROM pickups AS p JOIN zones AS z ON ST_Covers(z.geom, p.geom)';
    for my $case (
        [ totals => 'SELECT zone, sum(pickups), sum(fares) FROM zone_totals GROUP BY 1 ORDER BY 1',
            "SELECT z.name, count(*), sum(fare) $join GROUP BY 1 ORDER BY 1" ],
        [ rows => "SELECT id, zone FROM zoned_pickups WHERE day = '2025-04-02' ORDER BY 1, 2",
            "SELECT p.id, z.name $join WHERE day = '2025-04-02' ORDER BY 1, 2" ]) {
        my ($name, $sharded, $plain) = @$case;
        my @offsets = map { -s $_->logfile } @nodes;
        my $rows = $hub->run($sharded);
        cmp_ok($rows =~ tr/\n//, '>', 100, "$name: there are many");
        is($rows, $single->run($plain), "$name: those of PostGIS on a single server");
        like(slurp_file($nodes[$_]->logfile, $offsets[$_]),
            qr/Query Text: DECLARE .*Custom Scan \(GeofenceJoin\)[^\n]*actual.*Probes: [1-9]/s, "$name: our join ran on shard $_") for 0, 1;
        like($hub->run("EXPLAIN $sharded"), qr/(?:Async Foreign Scan.*){2}/s, "$name: both shards are asked at once");
    }
};

$single->run("CREATE INDEX ON zones USING geofence (geom); SELECT geofence.watch('fleet', 'zones')");
my $directory = PostgreSQL::Test::Utils::tempdir;
my @consumers = map { start_consumer($nodes[$_], "$directory/$_") } 0, 1;

# Events as a sorted list, without seq, which is a shard's own. Nor is the time of a change the same
# on two servers.
sub comparable {
    my @lines = @_;
    my @events = map { decode_json($_) } @lines;
    return [ sort map { join ' ', map { $_ // '-' } @{$_}{qw(object kind source target cause)},
        $_->{cause} eq 'move' ? ($_->{at}, encode_json($_->{geom}{coordinates})) : () } @events ];
}

# Compares the events since the last call, and requires some that match the pattern. Only the
# shards' workers process what they get.
my @seen = (0, 0, 0);

sub events_agree {
    my ($pattern, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    $single->run("SELECT geofence.sync('fleet')");
    my @expected = split /\n/, $single->run("SELECT row_to_json(e) FROM fleet.events AS e WHERE seq > $seen[2]");
    $seen[2] += @expected;
    my @got;
    for my $n (0, 1) {
        $shards[$n]->await('SELECT pending + pending_changes = 0 FROM geofence.trackers');
        my $total = $shards[$n]->run('SELECT events FROM geofence.trackers');
        my @lines;
        eventually(sub { (@lines = lines_of("$directory/$n")) >= $total });
        push @got, @lines[ $seen[$n] .. $#lines ];
        like(join("\n", @{ comparable(@lines[ $seen[$n] .. $#lines ]) }), $pattern, "$name: shard $n has events");
        $seen[$n] = @lines;
    }
    return is_deeply(comparable(@got), comparable(@expected), "$name: they are a single server's");
}

sub insert_into_both {
    my ($table, $rows) = @_;
    $hub->run("INSERT INTO $table $rows");
    $single->run("INSERT INTO fleet.$table $rows");
    return;
}

sub change_zones {
    my ($sql) = @_;
    $_->run($sql) for $hub, $single;
    await_zones();
    return;
}

# Objects 0 to 99 are on their own. The others are in groups of five, which start close and part.
sub report {
    my ($first, $last) = @_;
    return insert_into_both('reports', <<"SQL");
SELECT CASE WHEN n < 100 THEN 'van-' || n ELSE format('firm-%s/van-%s', g, n) END,
    ST_Point(-74.015 + g % 8 * 0.009 + n % 5 * step * 0.0001, 40.705 + g / 8 * 0.018 + step * 0.001, 4326),
    timestamptz '2025-04-01' + step * interval '1 hour'
FROM generate_series(0, 199) AS n, LATERAL (SELECT n / 5) AS grouped (g), generate_series($first, $last) AS step
SQL
}

subtest 'sharded trackers' => sub {
    report(1, 8);
    events_agree(qr/enter zones \d+ move/, 'reports');
    is(sum(map { $_->run('SELECT count(*) FROM fleet.objects') } @shards), 200, 'each object is on one shard');
    report(8, 8);
    events_agree(qr/\A\z/, 'a batch that is sent again');
    is(sum(map { $_->run('SELECT skipped FROM geofence.trackers') } @shards), 200, 'for it is skipped');
};

subtest 'replicated changes of fences' => sub {
    change_zones("INSERT INTO zones VALUES (1000, 'south', ST_MakeEnvelope(-75, 40, -73, 40.75, 4326))");
    events_agree(qr/enter zones 1000 fence_change/, 'insert');
    change_zones('UPDATE zones SET geom = ST_Translate(geom, 0.004, 0) WHERE id % 2 = 0');
    events_agree(qr/exit zones \d+ fence_change/, 'update');
    change_zones('DELETE FROM zones WHERE id % 3 = 0');
    events_agree(qr/exit zones \d+ fence_change/, 'delete');
    change_zones('TRUNCATE zones');
    events_agree(qr/exit zones 1000 fence_change/, 'truncate');

    $hub->run('ALTER PUBLICATION fences DROP TABLE zones');
    $shards[$_]->run("ALTER SUBSCRIPTION shard_$_ REFRESH PUBLICATION") for 0, 1;
    $_->run("INSERT INTO zones VALUES (7, 'all', ST_MakeEnvelope(-75, 40, -73, 41, 4326))") for $hub, $single;
    $hub->run('ALTER PUBLICATION fences ADD TABLE zones');
    $shards[$_]->run("ALTER SUBSCRIPTION shard_$_ REFRESH PUBLICATION") for 0, 1;
    await_zones();
    events_agree(qr/enter zones 7 fence_change/, 'initial copy');
    is($_->error_of("SELECT geofence.check_index('zones_geom_idx')"), '', "a shard's index is sound") for @shards;
};

subtest 'rules and pairs of objects that share a group' => sub {
    insert_into_both('rules', <<'SQL');
SELECT 'convoy ' || g, 'together', array_agg(format('firm-%s/van-%s', g, 5 * g + n)), 350
FROM generate_series(20, 39) AS g, generate_series(0, 4) AS n GROUP BY g
SQL
    events_agree(qr/ met convoy \d+ - rule_change/, 'new rules');
    report(9, 12);
    events_agree(qr/ unmet convoy \d+ - move/, 'their objects part');
    like($hub->error_of("INSERT INTO rules VALUES ('mixed', 'together', '{firm-20/van-100, firm-21/van-105}', 10)"),
        qr/objects_are_of_one_group/, 'a rule across groups is refused');

    $_->run("SELECT geofence.watch_pairs('fleet', 150)") for @shards, $single;
    my $pairs = "SELECT geofence.sync('fleet') \\gset\nSELECT object, target FROM fleet.visits WHERE source = 'pairs' AND object LIKE";
    my @grouped = sort map { split /\n/, $_->run("$pairs 'firm%'") } @shards;
    is(scalar @grouped, 80, 'the neighbours in each group are pairs');
    is_deeply(\@grouped, [ sort split /\n/, $single->run("$pairs 'firm%'") ], 'as on a single server');
    cmp_ok(scalar(map { split /\n/, $_->run("$pairs 'van%'") } @shards), '<', $single->run("$pairs 'van%'") =~ tr/\n//,
        'objects with no group miss those on the other shard');
};

subtest 'docs/scaling.md' => sub {
    for my $block (grep { $_->{language} eq 'sql' } blocks_of('docs/scaling.md')) {
        unlike(run_sql_block($hub_node, 'postgres', $block), qr/^\(0 rows\)$/m, 'every query finds rows');
    }
};

$_->kill_kill for @consumers;
done_testing();
