# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Debian's v4l-utils for i386, which the tests use as a 32-bit client. Runs in the private root.

# Unpacks it with its libraries into /cache/i386. Installing it would displace the 64-bit programs.
prepare_i386() (
	local partial=/cache/i386.partial package
	local apt=(apt-get -qq -o APT::Architecture=i386 -o APT::Architectures=i386
		-o "Dir::State=$partial/apt" -o "Dir::Cache=$partial/apt" -o Dir::State::status=/dev/null)
	lock /cache/lock
	[ -d /cache/i386 ] && return
	say "downloading v4l-utils for i386"
	rm -rf $partial
	mkdir -p $partial/apt/{archives,lists}/partial
	{ "${apt[@]}" update && "${apt[@]}" install -y --download-only --no-install-recommends v4l-utils; } ||
		die "could not download it"
	for package in "$partial"/apt/archives/*.deb; do
		dpkg-deb -x "$package" $partial || exit
	done
	rm -r $partial/apt
	mv $partial /cache/i386
)
