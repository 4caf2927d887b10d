# shellcheck shell=bash
# Debian's package tools. Source common.sh first.

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root or sudo: $*"
  fi
}

apt_installed() { [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed* ]]; }

# apt_offers PACKAGE VERSION
apt_offers() { [[ $(apt-cache madison "$1") == *" $2 |"* ]]; }

# One unreachable source fails the update, yet the others may hold all that is needed.
apt_update() { as_root apt-get update -qq || say "Going on with the package lists at hand"; }
