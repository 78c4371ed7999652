# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Paths and messages shared by the scripts of the test machine.

checkout=$(realpath -- "$(dirname -- "${BASH_SOURCE[0]}")/../..")
export checkout
export machine=$checkout/tools/machine

say() {
	printf 'testcard: %s\n' "$*" >&2
}

die() {
	say "$@"
	exit 125
}

# Waits for the lock file $1, and holds it until descriptor 9 is closed.
lock() {
	exec 9>"$1"
	flock --nonblock 9 && return
	say "waiting for another run that is using the cache"
	flock 9
}
