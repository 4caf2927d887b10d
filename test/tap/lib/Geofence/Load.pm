# Clients that change, read and vacuum the table "zones" at random, through pgbench.
# The table must have the fences 1 to 600, and every snapshot then sees 600.
# Reporters instead call move_devices(low, high, turn), for devices from 1 to 60.
package Geofence::Load;

use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;

# Each of up to two writers keeps to its own half, so they never wait for each other's rows.
my $REPLACE = <<'SQL';
\set low :client_id * 300 + random(1, 240)
\set high :low + random(0, 60)
\set shift random(0, 100000)
BEGIN;
DELETE FROM zones WHERE id BETWEEN :low AND :high;
INSERT INTO zones (id, geom)
  SELECT n, fence(n + :shift, CASE WHEN n % 97 = 0 THEN 1000 ELSE 12 END)
  FROM generate_series(:low, :high) AS n;
SQL

my $UPDATE = <<'SQL';
\set id :client_id * 300 + random(1, 280)
UPDATE zones SET note = note + 1 WHERE id BETWEEN :id AND :id + 20;
SQL

# Up to three reporters, each with its own devices.
my $REPORT = <<'SQL';
\set low :client_id * 20 + random(1, 15)
\set high :low + random(0, 5)
\set turn random(0, 1000)
BEGIN;
CALL move_devices(:low, :high, :turn);
\sleep 2 ms
SQL

sub reader {
    my ($level) = @_;
    return "BEGIN ISOLATION LEVEL $level;\nSELECT 1 / (verify() = 600)::int;\nCOMMIT;\n";
}

my %SCRIPTS = (
    writer => [ "${REPLACE}COMMIT;\n", "${REPLACE}ROLLBACK;\n", $UPDATE ],
    reader => [ map { reader($_) } 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE' ],
    standby_reader => [ map { reader($_) } 'READ COMMITTED', 'REPEATABLE READ' ],
    reporter => [ map { "$REPORT$_;\n" } qw(COMMIT COMMIT COMMIT ROLLBACK) ],
    cleaner => ["VACUUM zones;\n\\sleep 30 ms\n"],
    builder => ["\\sleep 200 ms\nREINDEX INDEX zones_index;\n"]);

# Starts clients of one kind. `options` are pgbench's, and say how many and for how long.
sub start {
    my ($class, $node, $kind, @options) = @_;
    my $self = bless { output => '' }, $class;
    my $directory = PostgreSQL::Test::Utils::tempdir;
    for my $number (keys @{ $SCRIPTS{$kind} }) {
        append_to_file("$directory/$number", $SCRIPTS{$kind}[$number]);
        push @options, "--file=$directory/$number";
    }
    push @options, '--no-vacuum', '--random-seed=' . int rand 1e9;
    local $ENV{PGAPPNAME} = 'pgbench';
    $self->{pgbench} = IPC::Run::start([ 'pgbench', @options, $node->connstr('postgres') ],
        \undef, '>&', \$self->{output});
    return $self;
}

# Waits for the clients. Returns their errors, which are empty if all went well.
sub finish {
    my ($self) = @_;
    return $self->{pgbench}->finish ? '' : $self->{output};
}

# Once finished.
sub transactions {
    my ($self) = @_;
    return $self->{output} =~ /actually processed: (\d+)/ ? $1 : 0;
}

1;
