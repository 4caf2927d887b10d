# shellcheck shell=bash
# The core's batch probe against GEOS, and its edge schemes.

section_core() { run_core core "$@"; }
