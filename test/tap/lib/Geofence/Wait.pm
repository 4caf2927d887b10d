# Waits that poll.
package Geofence::Wait;

use strict;
use warnings;

use Exporter qw(import);
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep time);

our @EXPORT_OK = qw(eventually becomes);

# Repeats a function until it returns true, or the time is up. Returns its last result.
sub eventually {
    my ($check) = @_;
    my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
    my $result;
    sleep 0.005 while !($result = $check->()) && time < $deadline;
    return $result;
}

# A test that passes once the query gives this answer.
sub becomes {
    my ($db, $query, $expected, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    my $got;
    eventually(sub { ($got = $db->run($query)) eq $expected });
    return is($got, $expected, $name);
}

1;
