# shellcheck shell=bash
# The core's cells as tries of three fanouts and as a sorted vector, beside the core's own descent.

section_tries() { run_core tries "$@"; }
