# Damage to an index's file gives an error that says to REINDEX, and REINDEX cures it.
# Each case has its own copy of one table and index, so that the server stops only once.
use strict;
use warnings;

use Geofence::IndexFile;
use Geofence::Node qw(start_node connect_to seed);
use Test::More;

seed();
my $node = start_node();
my $db = connect_to($node);

# Offsets in the metapage, in a segment and in a row. The one segment starts at block 1.
my %META = (log_block => 8, count => 72, first_block => 88, pages => 92, rows => 96);
my %HEADER = (rows => 0, srid => 4, root => 44, nodes => 88, shapes => 96);
my %ROW = (box => 0, srid => 20, tid => 24, flags => 30);

# These work on the file in $_.
sub row { my ($number, $field) = @_; return 128 + 32 * $number + $ROW{$field}; }
sub part { my ($name) = @_; return $_->peek(1, $HEADER{$name}, 'Q'); }
sub log_block { return $_->peek(0, $META{log_block}, 'L'); }
sub tid { my ($number) = @_; return $_->peek(1, row($number, 'tid'), 'a6'); }
sub flip_in { my ($offset) = @_; return $_->flip($_->locate(1, $offset)); }

my $CHECKSUM = qr/has a wrong checksum/;
my $FOREIGN = qr/is not the page that should be there/;
my $HEADER = qr/block \d+ has a wrong header/;
my $OUTSIDE = qr/a segment lies outside the file/;

# Its name, what check_index says, and the damage. Every query that reads the page fails too.
my @seen_by_queries = (
    [ 'a bit of the metapage', $CHECKSUM, sub { $_->flip(0, 70) } ],
    [ 'a bit of a row', $CHECKSUM, sub { flip_in(row(5, 'box')) } ],
    [ 'a bit of the trie', $CHECKSUM, sub { flip_in(part('nodes') + 9000) } ],
    [ 'a bit of a shape', $CHECKSUM, sub { flip_in(part('shapes') + 100) } ],
    [ "a bit of the log's rows", $CHECKSUM, sub { $_->flip(log_block(), 200) } ],
    [ "a bit of the log's shapes", $CHECKSUM, sub { $_->flip(log_block() + 1, 200) } ],
    [ 'a bit of the magic number', $FOREIGN, sub { $_->flip(1, 24) } ],
    [ "a bit of a page's length", qr/has a wrong/, sub { $_->flip(1, 47, 0x80) } ],
    [ 'a page header that PostgreSQL refuses', $HEADER, sub { $_->flip(1, 11, 0x80) } ],
    [ 'a page header that it accepts', $HEADER, sub { $_->put(log_block() + 1, 12, pack 'SS', 64, 64) } ],
    [ 'a zeroed metapage', $FOREIGN, sub { $_->put(0, 0, "\0" x 8192) } ],
    [ 'a zeroed page', $FOREIGN, sub { $_->put(1, 0, "\0" x 8192) } ],
    [ 'a torn page', $CHECKSUM, sub { $_->put(1, 4096, "\0" x 4096) } ],
    [ 'swapped pages', $FOREIGN, sub { $_->put(1, 0, $_->block(2) . $_->block(1)) } ],
    [ 'a page of another segment', $FOREIGN, sub { $_->put(1, 0, $_->block(log_block())) } ],
    [ 'a cut file', $OUTSIDE, sub { $_->cut($_->blocks - 1) } ],
    [ 'a file cut within a page', $OUTSIDE, sub { $_->cut(2.5) } ],
    [ 'an empty file', qr/it has no metapage/, sub { $_->cut(0) } ],
    [ 'an unknown format', qr/has format version 99/, sub { $_->put(0, 28, pack 'L', 99) } ],

    # From here on the checksums are right.
    [ 'too many segments', qr/too many segments/, sub { $_->forge(0, $META{count}, pack 'Q', 99) } ],
    [ 'a segment past the end', $OUTSIDE, sub { $_->forge(0, $META{first_block}, pack 'L', 9999) } ],
    [ 'too many rows', qr/segment's header is wrong/, sub { $_->forge(1, $HEADER{rows}, pack 'L', 1e8) } ],
    [ 'a root outside the trie', qr/is damaged/, sub { $_->forge(1, $HEADER{root}, pack 'L', 1 << 24) } ],
    [ 'a row past the table', qr/is missing|outside the table/, sub { $_->forge(1, row(5, 'tid'), pack 'L', 9999) } ]);

# Pages that are sound in themselves. Only check_index can tell. The argument is an earlier copy.
my @seen_by_check = (
    [ 'a row count', qr/metapage disagrees/, sub { $_->forge(0, $META{rows}, pack 'L', 7) } ],
    [ 'overlapping segments', qr/share blocks/, sub { $_->forge(0, $META{pages}, pack 'L', log_block()) } ],
    [ "a row's box", qr/box tree disagrees/, sub { $_->forge(1, row(5, 'box'), pack 'f', -1) } ],
    [ "a row's SRID", qr/SRID is not its/, sub { $_->forge(1, row(5, 'srid'), pack 'l', 4326) } ],
    [ 'an empty trie', qr/cannot reach a row/, sub { $_->forge(1, $HEADER{root}, pack 'L', 0) } ],
    [ "a shape's size", qr/shape's size is wrong/, sub { $_->forge(1, part('shapes') + 32, pack 'L', 1) } ],
    [ 'a missing row', qr/is missing from/, sub { $_->forge(1, row(5, 'flags'), pack 'S', 3) } ],
    [ 'a stale page of the log', qr/is missing from/, sub { $_->put(log_block(), 0, shift->block(log_block())) } ],
    [ 'a stale metapage', qr/is missing from/, sub { $_->forge(0, 0, "\0" x 32) } ],
    [ 'an extra row', qr/does not belong/, sub { $_->forge(1, row(5, 'tid'), pack 'LS', 0, 1) } ],
    [ 'a row outside the table', qr/outside the table/, sub { $_->forge(1, row(5, 'tid'), pack 'LS', 0, 0) } ],
    [ 'a doubled row', qr/more than once/, sub { $_->forge(log_block(), row(0, 'tid'), tid(5)) } ],
    [   'different rows',
        qr/has another geometry/,
        sub {
            my @tids = (tid(5), tid(6));
            $_->forge(1, row(5, 'tid'), $tids[1]);
            $_->forge(1, row(6, 'tid'), $tids[0]);
        }
    ]);

my $harmless = [ 'a value forged into itself', undef, sub { $_->forge(1, row(5, 'tid'), tid(5)) } ];

# Under a right checksum these may go unnoticed, but they never crash.
sub scatter_bytes {
    for my $end (128, part('nodes'), (part('shapes') + 20_000) x 10) {
        $_->forge(1, int rand $end, chr rand 256) if rand() < 0.5;
    }
    return;
}
my @random = map { [ "random bytes $_", undef, \&scatter_bytes ] } 1 .. $ENV{GEOFENCE_DAMAGES} // 15;

my @cases = (@seen_by_queries, @seen_by_check, $harmless, @random);
my %table_of = map { $cases[$_][0] => "zones$_" } keys @cases;

sub add {
    my ($table, $low, $high) = @_;
    return "INSERT INTO $table SELECT n, fence(n) FROM generate_series($low, $high) AS n;";
}

# The first row is NULL, so it does not belong in the index.
$db->run("CREATE TABLE $_ AS SELECT 0 AS id, NULL::geometry AS geom;" . add($_, 1, 60)
      . "CREATE INDEX ${_}_index ON $_ USING geofence (geom);" . add($_, 61, 65))
  for values %table_of;
$db->run('CHECKPOINT');
my %path = map { $_ => $node->data_dir . '/' . $db->run("SELECT pg_relation_filepath('${_}_index')") }
  values %table_of;
my %earlier = map { $_ => Geofence::IndexFile->load($path{$_}) } values %table_of;
$db->run(add($_, 66, 70)) for values %table_of;

$node->stop;
for my $case (@cases) {
    my $table = $table_of{ $case->[0] };
    local $_ = Geofence::IndexFile->load($path{$table});
    $case->[2]->($earlier{$table});
    $_->save;
}
$node->start;
$db = connect_to($node);

sub advice { my ($table) = @_; return qr/.*HINT:  Run: REINDEX INDEX public\.${table}_index;/s; }
sub check { my ($table) = @_; return "SELECT geofence.check_index('${table}_index');"; }
sub search { my ($table, $way) = @_; return "SELECT pairs('$way', pairs_query('$table'));"; }

sub use_fully {
    my ($table) = @_;
    return search($table, 'join') . search($table, 'scan') . check($table)
      . "SELECT geofence.index_stats('${table}_index');"
      . "SELECT count(*) FROM geofence.index_cells('${table}_index', ST_MakeEnvelope(0, 0, 20, 20));"
      . add($table, 71, 200) . "DELETE FROM $table WHERE id > 70; VACUUM $table;";
}

for my $case (@seen_by_queries) {
    my $table = $table_of{ $case->[0] };
    like($db->error_of(search($table, $_)), advice($table), "$case->[0]: the $_ fails") for qw(join scan);
}

for my $case (@seen_by_queries, @seen_by_check) {
    my ($name, $message) = @$case;
    my $advice = advice($table_of{$name});
    like($db->error_of(check($table_of{$name})), qr/$message$advice/, "$name: check_index says so");
}

is($db->error_of(use_fully($table_of{ $harmless->[0] })), '', "$harmless->[0]: no error");

for my $case (@cases) {
    my $table = $table_of{ $case->[0] };
    my @errors = split /^(?=.*ERROR:)/m, $db->error_of(use_fully($table));
    is(join('', grep { $_ !~ advice($table) } @errors), '', "$case->[0]: every error says to REINDEX");
    $db->run("DELETE FROM $table WHERE id > 70; REINDEX INDEX ${table}_index");
    is($db->run("SELECT verify('${table}_index', pairs_query('$table'))"), 70, "$case->[0]: REINDEX cures it");
}

done_testing();
