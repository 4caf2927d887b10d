# A connection that stays open, goes on after errors, and can run a statement in the background.
package Geofence::Session;

use strict;
use warnings;

use Carp qw(croak);
use Geofence::Wait qw(eventually);
use IPC::Run;
use POSIX qw(sysconf _SC_CLK_TCK);
use PostgreSQL::Test::Utils;

my $END = '-- end of the answer --';

sub new {
    my ($class, $node, $database) = @_;
    my $self = bless { in => '', out => '', err => '' }, $class;
    $self->{timer} = IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default);
    $self->{psql} = IPC::Run::start(
        [ qw(psql -XAtq -v VERBOSITY=verbose -d), $node->connstr($database // 'postgres') ],
        \$self->{in}, \$self->{out}, \$self->{err}, $self->{timer});
    $self->{pid} = $self->run('SET client_min_messages = warning; SELECT pg_backend_pid()');
    return $self;
}

# The backend's.
sub pid { my ($self) = @_; return $self->{pid}; }

# Sends statements, and does not wait for them.
sub begin {
    my ($self, $sql) = @_;
    $self->{timer}->start;
    $self->{in} .= "$sql\n;\n\\echo '$END'\n\\warn '$END'\n";
    $self->{psql}->pump_nb while length $self->{in};
    return;
}

# Waits for what begin() sent, or for the connection to be lost. Returns the output and the errors.
sub end {
    my ($self) = @_;
    $self->{psql}->pump
      while $self->{psql}->pumpable && grep { $self->{$_} !~ /\Q$END\E\n/ } qw(out err);
    my @answer = map { $self->{$_} =~ s/\n?(?:\Q$END\E\n)?\z//r } qw(out err);
    $self->{$_} = '' for qw(out err);
    return @answer;
}

# Returns the output. Dies of an error or a warning.
sub run {
    my ($self, $sql) = @_;
    $self->begin($sql);
    my ($out, $err) = $self->end;
    croak "$err\nin: $sql" if $err ne '';
    return $out;
}

# Returns the errors.
sub error_of {
    my ($self, $sql) = @_;
    $self->begin($sql);
    return ($self->end)[1];
}

# Repeats a query until it returns true.
sub await {
    my ($self, $query) = @_;
    eventually(sub { $self->run($query) eq 't' }) or croak "timed out waiting for: $query";
    return;
}

# Has `other` run the statements as far as a pause point. It goes on after our SELECT release().
sub pause {
    my ($self, $other, $point, $sql) = @_;
    $self->run("SELECT hold('$point')");
    $other->begin("SET geofence.pause_at = '$point'; $sql; RESET geofence.pause_at");
    $self->await("SELECT pg_backend_pid() = ANY (pg_blocking_pids($other->{pid})) -- at $point");
    return;
}

# A figure from the backend's /proc/PID/status, such as RssAnon.
sub memory_mb {
    my ($self, $field) = @_;
    my ($kb) = slurp_file("/proc/$self->{pid}/status") =~ /^$field:\s*(\d+) kB/m
      or croak "no $field for the backend";
    return $kb / 1024;
}

# The processor time that the backend has used. Other load on the machine hardly changes it.
sub cpu_seconds {
    my ($self) = @_;
    my @fields = split ' ', slurp_file("/proc/$self->{pid}/stat") =~ s/.*\)//r;
    return ($fields[11] + $fields[12]) / sysconf(_SC_CLK_TCK);
}

sub DESTROY {
    my ($self) = @_;
    local ($?, $@) = (0, '');
    $self->{psql}->kill_kill if $self->{psql} && ${^GLOBAL_PHASE} ne 'DESTRUCT';
    return;
}

1;
