# shellcheck shell=bash
# What every script shares: the checkout's root, messages, and calls to make.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
export PG_CONFIG=${PG_CONFIG:-pg_config}

# The exit status of a suite that had nothing to run.
SKIPPED=77

say() { printf '== %s\n' "$*" >&2; }

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 1
}

skip() {
  printf 'skipped: %s\n' "$*"
  exit "$SKIPPED"
}

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

# locked NAME COMMAND...: runs COMMAND while no other script in this checkout holds NAME.
locked() {
  mkdir -p "$ROOT/build"
  flock --close "$ROOT/build/$1.lock" "${@:2}"
}

# build TARGET...: makes the targets quietly, on every core.
build() { locked make make -C "$ROOT" -s --no-print-directory -j"$(nproc)" "$@"; }

# sql ARGUMENT...: psql for scripts. It prints bare values and stops at the first error.
sql() { psql -XqAt -v ON_ERROR_STOP=1 "$@"; }

# GEOFENCE_DATA names a directory of data sets that are not ours to distribute. Its program
# "load NAME..." creates the table NAME (id, geom) in the database that the PG* variables name.
require_data_loader() {
  [[ -x $GEOFENCE_DATA/load ]] || die "GEOFENCE_DATA is \"$GEOFENCE_DATA\", which has no \"load\""
}
