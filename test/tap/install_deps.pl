# scripts/install-deps beside a server that is a minor release behind. The real apt resolves it, on
# made-up packages in a directory of their own, and only simulates the installation.
use strict;
use warnings;

use File::Path qw(make_path);
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'this is not Debian' if !-f '/etc/debian_version';

sub stanza {
    my ($name, $version, @fields) = @_;
    push @fields, 'Source: postgresql-15' if $name eq 'postgresql-server-dev-15';
    return join "\n", "Package: $name", "Version: $version", 'Architecture: all', 'Maintainer: none',
      'Description: none', @fields, "\n";
}

sub installed {
    my ($name, $version) = @_;
    return stanza($name, $version, 'Status: install ok installed');
}

sub offered {
    my @package = @_;
    return stanza(@package, 'Filename: none.deb', 'Size: 1');
}

# Returns what is installed, and the errors. The server is at 15.1, and 15.2 is on offer.
sub install_with {
    my @offers = @_;
    my $root = PostgreSQL::Test::Utils::tempdir();
    make_path(map { "$root/$_" } qw(bin mirror etc/apt var/lib/apt/lists/partial var/cache/apt/archives/partial));
    my %files = (
        'apt.conf' => qq{Dir "$root/"; Dir::State::status "$root/status"; APT::Get::Simulate "true";\n},
        'etc/apt/sources.list' => "deb [trusted=yes] file:$root/mirror ./\n",
        'mirror/Packages' => join(q{}, offered('postgresql-15', '15.2'), @offers),
        'status' => join(q{},
            installed('postgresql-15', '15.1'),
            map { installed($_, 1) } qw(g++ make libgeographiclib-dev libgeos-dev libhwy-dev postgresql-15-postgis-3-scripts)),
        'bin/sudo' => qq{#!/bin/sh\nexec "\$@"\n},
        'bin/pg_config' => "#!/bin/sh\necho /usr/lib/postgresql/15/pgxs.mk\n");
    append_to_file("$root/$_", $files{$_}) for keys %files;
    chmod 0755, glob "$root/bin/*";

    local @ENV{qw(APT_CONFIG DPKG_ADMINDIR PG_CONFIG PATH)} = ("$root/apt.conf", $root, "$root/bin/pg_config", "$root/bin:$ENV{PATH}");
    IPC::Run::run([ 'scripts/install-deps' ], '>', \my $output, '2>', \my $errors);
    return (join(', ', sort map { s/ .*\(/ /r } $output =~ /^Inst (\S+ .*?\(\S+)/mg), $errors);
}

my @headers = map { offered('postgresql-server-dev-15', $_) } qw(15.1 15.2);
my $postgis = offered('postgresql-15-postgis-3', 3, 'Depends: postgresql-15');

my ($added, $errors) = install_with($postgis, @headers);
is($added, 'postgresql-15-postgis-3 3, postgresql-server-dev-15 15.1', "the headers are the server's own") or diag($errors);

($added, $errors) = install_with($postgis, $headers[1]);
is($added, 'postgresql-15-postgis-3 3, postgresql-server-dev-15 15.2', 'later headers leave the server as it is')
  or diag($errors);

($added, $errors) = install_with(offered('postgresql-15-postgis-3', 3, 'Depends: postgresql-15 (>= 15.2)'), @headers);
is($added, q{}, 'nothing is installed if a package needs a later server');
like($errors, qr/this would upgrade postgresql-15,/, 'and the error says so');

done_testing();
