# What the tests of examples/ share.
package Geofence::Examples;

use strict;
use warnings;

use Exporter qw(import);
use IPC::Run;
use PostgreSQL::Test::Utils;

our @EXPORT_OK = qw(load_city start_consumer lines_of $LOG_PLANS);

our $LOG_PLANS = "session_preload_libraries = auto_explain\nauto_explain.log_min_duration = 0\nauto_explain.log_analyze = on";

sub load_city {
    my ($node, $database) = @_;
    $node->safe_psql($database, slurp_file('examples/city.sql'));
    return;
}

# Runs examples/consumer.pl on the tracker "fleet" until kill_kill(). Its messages go to FILE.log.
sub start_consumer {
    my ($node, $file) = @_;
    return IPC::Run::start(
        [ qw(setpriv --pdeathsig KILL examples/consumer.pl), $node->connstr('postgres'), 'fleet', $file ],
        '<', '/dev/null', '>>', "$file.log", '2>&1');
}

# The whole lines that a file has so far.
sub lines_of {
    my ($file) = @_;
    return -e $file ? slurp_file($file) =~ /^(.*)\n/mg : ();
}

1;
