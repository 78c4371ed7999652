# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Debian's stock kernel, and a tree to build Rust modules for it. Runs in the private root.
#
# Debian's headers lack the Rust metadata. Preparing the matching source with the same
# configuration and compiler regenerates it, with the symbol names that the binary exports.

series=7.3
stock=/cache/stock-$series

# Prints "RELEASE VERSION" of the newest kernel in the series with both binary and source on offer.
newest_offered() {
	local sources package version
	sources=$(apt-cache madison linux-source-$series | awk '{ print $3 }')
	for package in $(apt-cache pkgnames "linux-binary-$series." | grep '[0-9]-amd64$' | sort -rV); do
		version=$(apt-cache madison "$package" | awk 'NR == 1 { print $3 }')
		if grep -qxF -- "$version" <<<"$sources"; then
			echo "${package#linux-binary-} $version"
			return
		fi
	done
}

unpack_stock() {
	local release version package
	apt-get update -qq || die "could not read Debian's package lists"
	read -r release version < <(newest_offered) || die "Debian's backports offer no Linux $series"
	say "downloading Linux $release and its source (0.3 GB, 2 GB unpacked)"
	apt-get download "linux-source-$series=$version" \
		linux-{base,binary,modules,headers}-"$release=$version" || die "could not download Linux $release"
	say "unpacking it"
	for package in ./*.deb; do
		dpkg-deb -x "$package" debian
		rm "$package"
	done
	mkdir source build
	tar -x -I 'xz -T0' -f debian/usr/src/linux-source-$series.tar.xz -C source --strip-components=1 \
		--exclude='*/drivers/gpu/drm/amd/include' --exclude='*/arch/*/boot/dts'
	cp "debian/usr/src/linux-headers-$release"/{.config,Module.symvers} build/
	mv "debian/usr/lib/modules/$release" modules
	mv "$(find debian modules -type f -name 'vmlinuz*' -print -quit)" vmlinuz
	rm -r debian
	# An emulated guest takes seconds to decompress what it loads at every boot.
	find modules/kernel/{drivers/{media/{mc,common,v4l2-core,test-drivers},virtio,char},fs/{9p,netfs,configfs,overlayfs},net/9p} \
		-name '*.ko.xz' -exec unxz {} +
	echo "$release" >release
}

# Leaves the kernel in $stock: release, vmlinuz, modules/ and the Kbuild tree build/.
prepare_stock() (
	[ -e $stock/ready ] && return
	if [ ! -e $stock/release ]; then
		rm -rf $stock
		mkdir $stock
		cd $stock || return
		unpack_stock
	fi
	say "regenerating the kernel's Rust metadata (about two minutes)"
	make -C $stock/source O=$stock/build KERNELRELEASE="$(<$stock/release)" -j"$(nproc)" \
		olddefconfig modules_prepare 2>&1 | tee $stock/prepare.log | grep -E 'RUSTC|BINDGEN' || true
	make -s -C $stock/build KERNELRELEASE="$(<$stock/release)" modules_prepare
	[ -e $stock/build/rust/libkernel.rmeta ] ||
		die "could not prepare the kernel's source:" "$(tail $stock/prepare.log)"
	touch $stock/ready
)
