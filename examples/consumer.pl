#!/usr/bin/env perl
# Usage: examples/consumer.pl CONNINFO TRACKER FILE
#
# Appends a tracker's events to FILE, as lines of JSON, until it is stopped. Needs DBD::Pg.
#
# The file's last line is the cursor. An event and the note that it was taken are thus one write,
# and neither a lost connection nor a killed consumer loses or repeats one.
use strict;
use warnings;

use DBI;
use IO::File;
use IO::Select;

@ARGV == 3 or die "Usage: $0 CONNINFO TRACKER FILE\n";
my ($conninfo, $tracker, $path) = @ARGV;
my $BATCH = 1000;

# Returns the last seq in the file, or 0, and cuts off a line that was written in part.
sub find_cursor {
    my ($file) = @_;
    my ($seq, $end) = (0, 0);
    $file->seek(0, 0);
    while (my $line = $file->getline) {
        last if $line !~ /\n\z/;
        ($seq) = $line =~ /\A\{"seq":(\d+),/ or die "$path is not a file of events\n";
        $end += length $line;
    }
    $file->truncate($end) or die "cannot truncate $path: $!\n";
    return $seq;
}

my $file = IO::File->new($path, 'a+') or die "cannot open $path: $!\n";
my $cursor = find_cursor($file);

sub give_up { my ($why) = @_; warn "$why\n"; exit 1; }

# Appends the next events, and returns how many there were.
sub take_events {
    my ($db) = @_;
    my $events = $db->selectall_arrayref(<<"SQL", undef, $cursor);
SELECT seq, row_to_json(e) FROM @{[ $db->quote_identifier($tracker) ]}.events AS e
WHERE seq > ? ORDER BY seq LIMIT $BATCH
SQL
    for my $event (@$events) {
        my ($seq, $json) = @$event;
        give_up("the events after $cursor and before $seq have been deleted") if $cursor && $seq > $cursor + 1;
        $file->print("$json\n") or give_up("cannot write $path: $!");
        $cursor = $seq;
    }
    $file->flush or give_up("cannot write $path: $!");
    return scalar @$events;
}

# Ends only by an error of the connection.
sub follow {
    my $db = DBI->connect("dbi:Pg:$conninfo client_encoding=UTF8", '', '',
        { RaiseError => 1, PrintError => 0, pg_enable_utf8 => 0 });
    # Before the first read, or an event between the two would wait for the next.
    $db->do('LISTEN ' . $db->quote_identifier($tracker));
    my $socket = IO::Select->new($db->{pg_socket});
    while (1) {
        next if take_events($db) == $BATCH;
        # A notification only says when to read. The timeout finds a server that has gone silent.
        $socket->can_read(30) if !$db->pg_notifies;
        1 while $db->pg_notifies;
    }
    return;
}

until (eval { follow(); 1 }) {
    warn "connecting again after: $@";
    sleep 1;
}
