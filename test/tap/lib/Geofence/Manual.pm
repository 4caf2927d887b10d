# Reads the README and docs/.
package Geofence::Manual;

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT_OK = qw(blocks_of run_sql_block);

# A page's blocks of code, in order. Each has a `language`, its `code`, the `heading` that it is
# under, and as its `output` the block of text that follows it at once, if there is one.
sub blocks_of {
    my ($page) = @_;
    my $text = slurp_file($page);
    my ($heading, @blocks);
    while ($text =~ /^\#+[ ]([^\n]*)$ | ^```(\w*)\n(.*?)^```\n (?:```text\n(.*?)^```\n)?/msgx) {
        $heading = $1 // $heading;
        push @blocks, { heading => $heading, language => $2, code => $3, output => $4 } if defined $3;
    }
    return @blocks;
}

# Runs a block in psql, as a reader would. It must give no error or warning, and print what the page
# shows. Returns what it printed.
sub run_sql_block {
    my ($node, $database, $block) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    my ($status, $out, $err) = $node->psql($database, $block->{code},
        extra_params => [qw(--pset=format=aligned --pset=tuples_only=off)]);
    is($err =~ s/^.*NOTICE: .*\n?//mgr, '', "$block->{heading}: it runs");
    $out =~ s/ +$//mg;
    like($out, qr/(?:\A|\n\n)\Q$block->{output}\E\(\d+ rows?\)$/m, "$block->{heading}: it prints what is shown") if defined $block->{output};
    return $out;
}

1;
