# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Builds the checkout for the guest, into /build. Runs in the private root.

: "${checkout:?}" "${machine:?}"
. "$machine/stock.sh"

# Runs Kbuild on a copy of the module's source in $1, with the remaining arguments.
#
# Kbuild cannot cope with spaces in a path, nor with the products of another kernel's build.
kbuild() {
	local directory=$1
	shift
	mkdir -p "$directory"
	(cd "$checkout" && find Kbuild rust -type f \( -name Kbuild -o -name '*.rs' -o -name '*.[ch]' \
		-o -name parameters \) ! -name '*_generated.*' -exec cp -u --parents -t "$directory" {} +)
	# BTF needs a vmlinux, and Kbuild would say so at every build.
	make -s -j"$(nproc)" -C $stock/build M="$directory" KERNELRELEASE="$(<$stock/release)" \
		CONFIG_DEBUG_INFO_BTF_MODULES= "$@" modules
}

# Makes /build/modules, the guest's /lib/modules: the kernel's own, and testcard.
index_modules() {
	local release needs directory
	release=$(<$stock/release)
	directory=/build/modules/lib/modules/$release
	needs=$(modinfo -F depends /build/module/testcard.ko)
	[ "$(cat "$directory/testcard.needs" 2>/dev/null)" != "$needs" ] || return 0
	say "indexing the guest's modules"
	mkdir -p "$directory/updates"
	ln -sf $stock/modules/* "$directory"
	ln -sf /build/module/testcard.ko "$directory/updates"
	depmod -b /build/modules "$release"
	echo "$needs" >"$directory/testcard.needs"
}

index_gstreamer() {
	[ /cache/gstreamer.registry -nt /.packages ] ||
		GST_REGISTRY=/cache/gstreamer.registry gst-inspect-1.0 v4l2src >/dev/null
	touch /cache/gstreamer.registry
}

build_tools() {
	[ -e /build/bin/testcardctl ] || say "downloading crates and building testcardctl"
	cargo build --quiet --locked --manifest-path "$checkout/Cargo.toml" --package testcardctl || return
	mkdir -p /build/bin
	cp -u /build/cargo/debug/testcardctl /build/bin
}

build_for_guest() {
	# Much of the kernel's preparation uses only one processor.
	build_tools &
	local tools=$!
	lock /cache/lock
	prepare_stock
	index_gstreamer
	lock /build/lock
	[ -e /build/module/testcard.ko ] || say "building the module"
	kbuild /build/module || die "the module did not build"
	index_modules
	wait $tools || die "testcardctl did not build"
	exec 9>&-
}
