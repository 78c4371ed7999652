# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2154
# Boots the guest as user-mode Linux. It is a part of `boot`, whose variables it uses.

# Offers the guest the directory $2 under the tag $1, as $3: ro or rw.
export_directory() {
	mkdir -p "/run/exports/$1"
	mount --bind -o "$3" -- "$2" "/run/exports/$1"
}

# The arguments say where the second and further consoles are. The first is the kernel's log.
uml() {
	# The guest's memory is a file in TMPDIR. It has one processor, and changing between its
	# kernel and its programs is several times faster if the host keeps them on one too.
	TMPDIR=/run confined "$timeout" taskset --cpu-list "$(taskset -cp $$ | grep -oE '[0-9]+$')" \
		"$kernel/vmlinuz" mem="$memory" rootfstype=hostfs ro seccomp=auto uml_dir=/run \
		init=/usr/local/bin/uml "${kernel_options[@]}" con=null con0=null,fd:5 "$@" \
		5> >(cat >"$run/console") >"$run/banner" 2>&1
}

prepare_machine() {
	# A console cannot tell that its input has ended, so this is sent to say so.
	end_of_input=$(</proc/sys/kernel/random/uuid)
	declare -p end_of_input >"$run/uml"
}

boot_shell() {
	uml con1=fd:0,fd:3 3>&1
}

boot_command() {
	# Whatever comes before the guest has set its console up would be echoed and edited.
	uml con1=fd:0,fd:3 con2=null,fd:4 3>&1 4>&2 < <(
		exec 2>&- 3>&- 4>&-
		until [ -e "$run/started" ]; do sleep 0.05; done
		cat
		echo "$end_of_input"
		sleep infinity
	)
}
