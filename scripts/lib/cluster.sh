# shellcheck shell=bash
# A throw-away PostgreSQL cluster that has the extension. Source common.sh first.
#
# PostgreSQL finds its libraries and shared files relative to its own executable. A temporary tree
# with the system's layout thus takes "make install", and the system is never written to.
# This library owns the EXIT trap, which stops the server and removes the tree.

CLUSTER_DIR=
CLUSTER_PID=
CLUSTER_OPTIONS=()
# The prefix that runs a command as the server's user. PostgreSQL refuses to run as root.
AS_SERVER=(setpriv)
if ((EUID == 0)); then
  AS_SERVER+=(--reuid=nobody --regid="$(id -g nobody)" --clear-groups)
fi

# server_dir DIRECTORY: creates a directory, or takes one over, for the server's user alone.
server_dir() {
  mkdir -p "$1"
  chmod 700 "$1"
  if ((EUID == 0)); then chown -R nobody: "$1"; fi
}

# Prints the directory in which PGXS keeps the test drivers and Perl modules.
pgxs_test_dir() { realpath "$(dirname "$("$PG_CONFIG" --pgxs)")/../test"; }

# link_missing FROM TO: links what TO lacks, except an installed copy of this extension.
link_missing() {
  local path links=()
  for path in "$1"/*; do
    [[ ${path##*/} == geofence[.-]* || -e $2/${path##*/} ]] || links+=("$path")
  done
  ln -s -t "$2" "${links[@]}"
}

# Prints where the tree goes: TMPDIR, if the server can reach it and a socket's path fits in it.
temporary_parent() {
  local parent
  parent=$(realpath -m "${TMPDIR:-/tmp}")
  if [[ $parent =~ ^[[:alnum:]/._-]{1,40}$ ]] && "${AS_SERVER[@]}" test -x "$parent"; then
    echo "$parent"
  else
    echo /tmp
  fi
}

# Builds the extension and stages it. Puts the staged programs first on PATH, and drops every
# variable that could lead them to another cluster.
cluster_stage() {
  local name tree bindir pkglibdir sharedir mask
  for name in "${!PG@}"; do
    [[ $name == PG_* ]] || unset "$name"
  done

  say "Building the extension"
  build all
  PG_CONFIG=$(command -v "$PG_CONFIG")
  bindir=$("$PG_CONFIG" --bindir)
  pkglibdir=$("$PG_CONFIG" --pkglibdir)
  sharedir=$("$PG_CONFIG" --sharedir)
  [[ -x $bindir/postgres && -e $sharedir/extension/postgis.control ]] ||
    die "PostgreSQL's server or PostGIS is missing. Run scripts/install-deps."

  trap cluster_remove EXIT
  CLUSTER_DIR=$(mktemp -d "$(temporary_parent)/geofence.XXXXXX")
  chmod 755 "$CLUSTER_DIR"
  tree=$CLUSTER_DIR/install
  mask=$(umask)
  umask 022
  build install DESTDIR="$tree"
  mkdir -p "$tree$bindir"
  # Copies, because PostgreSQL resolves symbolic links when it locates itself.
  cp -RL "$bindir/." "$tree$bindir"
  link_missing "$pkglibdir" "$tree$pkglibdir"
  link_missing "$sharedir" "$tree$sharedir"
  link_missing "$sharedir/extension" "$tree$sharedir/extension"
  umask "$mask"
  export PATH=$tree$bindir:$PATH
}

# cluster_start [NAME=VALUE...]: stages the extension, starts a server with these settings and
# points the PG* variables at it. It listens on a socket in a private directory, and nowhere else.
# shellcheck disable=SC2120  # The settings are optional.
cluster_start() {
  local setting
  for setting in timezone=UTC "$@"; do CLUSTER_OPTIONS+=(-c "$setting"); done

  cluster_stage
  say "Starting a throw-away cluster"
  server_dir "$CLUSTER_DIR/server"
  export PGHOST=$CLUSTER_DIR/server PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
  export PGDATA=$CLUSTER_DIR/server/data PSQLRC=/dev/null
  "${AS_SERVER[@]}" env -C / LC_ALL=C initdb --no-sync --auth=trust --username=postgres \
    --encoding=UTF8 --locale=C >/dev/null
  # Here, so that ALTER SYSTEM can turn it on.
  echo 'fsync = off' >>"$PGDATA/postgresql.conf"
  cluster_launch
}

# Starts the server of cluster_start, which may have been stopped.
cluster_launch() {
  # The parent-death signal stops the server even if this script is killed outright. A session of
  # its own keeps a Ctrl-C in psql away from it.
  "${AS_SERVER[@]}" --pdeathsig QUIT setsid env -C / LC_ALL=C postgres "${CLUSTER_OPTIONS[@]}" \
    -c listen_addresses= -c unix_socket_directories="$PGHOST" -c port="$PGPORT" \
    </dev/null >>"$CLUSTER_DIR/server.log" 2>&1 &
  CLUSTER_PID=$!

  local deadline=$((SECONDS + 60))
  until pg_isready -q; do
    if ! kill -0 "$CLUSTER_PID" 2>/dev/null || ((SECONDS > deadline)); then
      die "the server did not start"
    fi
    sleep 0.05
  done
}

# A fast shutdown comes first, because an immediate one does not log a crash that races with it.
cluster_stop() {
  local tries
  kill -INT "$CLUSTER_PID" 2>/dev/null || true
  for ((tries = 0; tries < 40; tries++)); do
    kill -0 "$CLUSTER_PID" 2>/dev/null || break
    sleep 0.05
  done
  kill -QUIT "$CLUSTER_PID" 2>/dev/null || true
  wait "$CLUSTER_PID" 2>/dev/null || true
}

# The EXIT trap. A crashed backend fails the script, even if no client noticed.
cluster_remove() {
  local status=$? crashed='' log=$CLUSTER_DIR/server.log
  # Neither a second Ctrl-C nor a closed terminal may cut the clean-up short.
  trap '' INT TERM HUP PIPE
  set +e
  if [[ $CLUSTER_PID ]]; then
    cluster_stop
    crashed=$(grep -aE -A1 'LOG: .*\(PID [0-9]+\) was terminated by signal' "$log")
    if [[ $crashed ]] || ((status != 0)); then
      say "The end of the server's log"
      tail -n 30 "$log" | cut -c 1-300 >&2
    fi
  fi
  rm -rf "$CLUSTER_DIR"
  if [[ $crashed ]]; then die "a server process crashed:"$'\n'"$crashed"; fi
}
