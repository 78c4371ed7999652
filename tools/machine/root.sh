# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Makes the private Debian root that holds the toolchain and serves as the guest's file system.

: "${machine:?}"
suite=trixie

# Prints the usual packages, and those in its arguments.
wanted_packages() {
	{ grep -v '^#' "$machine/packages" && echo "$@"; } | xargs -n 1 | sort -u
}

install_mmdebstrap() {
	local keyring=/usr/share/keyrings/debian-archive-keyring.gpg sudo=()
	command -v mmdebstrap >/dev/null && [ -e $keyring ] && return
	command -v apt-get >/dev/null ||
		die "set-up needs mmdebstrap and Debian's archive keyring: install them and try again"
	[ "$EUID" = 0 ] || sudo=(sudo)
	say "installing mmdebstrap, debian-archive-keyring and uidmap on this machine"
	# One broken third-party source should not stop the installation.
	"${sudo[@]}" apt-get update >&2 || true
	"${sudo[@]}" apt-get install -y mmdebstrap debian-archive-keyring uidmap >&2 ||
		die "could not install mmdebstrap"
}

# Builds the root in $1. It gets that name only when complete, so an interrupted run starts over.
bootstrap() {
	local root=$1 partial=$1.partial mirror
	say "downloading Debian $suite with compilers, QEMU and video tools into $root" \
		"(0.7 GB, 2.5 GB unpacked, a few minutes)"
	rm -rf --one-file-system -- "$partial"
	# The namespaces take mmdebstrap's mounts and children with them however it ends.
	contained --mount-proc \
		mmdebstrap --mode=root --variant=apt \
		--dpkgopt=force-unsafe-io \
		--dpkgopt='path-exclude=/usr/share/doc/*' \
		--dpkgopt='path-exclude=/usr/share/locale/*' \
		--aptopt='APT::Sandbox::User "root"' \
		--include="$(wanted_packages | xargs)" \
		$suite "$partial" ${TESTCARD_MIRROR:+"$TESTCARD_MIRROR"} >&2 </dev/null ||
		die "mmdebstrap failed; the next run starts over"
	mirror=$(awk -v suite=$suite '$(NF-1) == suite { print $(NF-2); exit }' \
		"$partial/etc/apt/sources.list")
	echo "deb $mirror $suite-backports main" >>"$partial/etc/apt/sources.list"
	wanted_packages >"$partial/.packages"
	mv -T -- "$partial" "$root"
}

# Runs inside the root. The arguments are packages beyond the usual ones.
install_missing_packages() {
	local missing
	mapfile -t missing < <(wanted_packages "$@" | comm -23 - /.packages)
	[ ${#missing[@]} -gt 0 ] || return 0
	say "installing into the private root: ${missing[*]}"
	# No package may start a service.
	printf '#!/bin/sh\nexit 101\n' | install /dev/stdin /usr/sbin/policy-rc.d
	{
		dpkg --configure -a &&
			apt-get update &&
			DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends --no-remove \
				-o APT::Cmd::Pattern-Only=true -o Dpkg::Use-Pty=0 "${missing[@]}" &&
			apt-get clean
	} >&2 </dev/null || die "could not install ${missing[*]}"
	wanted_packages "$@" | sort -u -o /.packages - /.packages
}
