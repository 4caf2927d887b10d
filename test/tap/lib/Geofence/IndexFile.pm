# An index's file, read and written behind the server's back. It mirrors src/index/page.cpp.
package Geofence::IndexFile;

use strict;
use warnings;

use Carp qw(croak);
use PostgreSQL::Test::Utils;

my $BLOCK = 8192;
my $PAYLOAD = 8128;
my $PAYLOAD_START = $BLOCK - $PAYLOAD;
my ($PD_LOWER, $USED_BYTES, $CHECKSUM) = (12, 44, 48);

sub load {
    my ($class, $path) = @_;
    return bless { path => $path, bytes => slurp_file($path) }, $class;
}

sub save {
    my ($self) = @_;
    open my $file, '>:raw', $self->{path} or croak "$self->{path}: $!";
    print {$file} $self->{bytes};
    close $file or croak "$self->{path}: $!";
    return;
}

sub blocks { my ($self) = @_; return length($self->{bytes}) / $BLOCK; }

sub block { my ($self, $block) = @_; return substr $self->{bytes}, $block * $BLOCK, $BLOCK; }

# Overwrites bytes of a block, and nothing else.
sub put {
    my ($self, $block, $offset, $bytes) = @_;
    substr $self->{bytes}, $block * $BLOCK + $offset, length $bytes, $bytes;
    return;
}

sub flip {
    my ($self, $block, $offset, $bits) = @_;
    $self->put($block, $offset, substr($self->block($block), $offset, 1) ^ chr($bits // 1));
    return;
}

sub cut {
    my ($self, $blocks) = @_;
    $self->{bytes} = substr $self->{bytes}, 0, $blocks * $BLOCK;
    return;
}

# The block, and the place in it, of an offset in the segment that starts at block `first`.
sub locate {
    my ($self, $first, $offset) = @_;
    return ($first + int($offset / $PAYLOAD), $PAYLOAD_START + $offset % $PAYLOAD);
}

# Unpacks a value of a segment. The metapage is a segment at block 0.
sub peek {
    my ($self, $first, $offset, $template) = @_;
    my ($block, $at) = $self->locate($first, $offset);
    return scalar unpack $template, substr $self->block($block), $at;
}

# Changes a value of a segment, and gives its page the right checksum.
sub forge {
    my ($self, $first, $offset, $bytes) = @_;
    my ($block, $at) = $self->locate($first, $offset);
    $self->put($block, $at, $bytes);
    $self->put($block, $PD_LOWER, pack 'S', $BLOCK);
    $self->put($block, $USED_BYTES, pack 'L', $PAYLOAD);
    $self->put($block, $CHECKSUM, pack 'q', checksum(substr $self->block($block), $PAYLOAD_START));
    return;
}

sub checksum {
    my ($payload) = @_;
    use integer;    # Wraps around at 64 bits.
    my @words = unpack 'q*', $payload;
    my (@sums, @weighted);
    $weighted[ $_ % 8 ] += $sums[ $_ % 8 ] += $words[$_] for keys @words;
    my $checksum = length $payload;
    for my $sum (map { ($sums[$_], $weighted[$_]) } 0 .. 7) {
        my $product = ($checksum ^ $sum) * (0x9e3779b9 << 32 | 0x7f4a7c15);
        $checksum = $product << 29 | $product >> 35 & (1 << 29) - 1;
    }
    return $checksum;
}

1;
