# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The kernels that a guest can boot. Runs in the private root.

: "${machine:?}"
. "$machine/stock.sh"

# Sets, for the kernel named $1:
#   kernel   its directory: release, vmlinuz, modules/ and the Kbuild tree build/
#   flavour  the arguments that every call of its Kbuild needs
#   product  the directory of what is built for it from the checkout
# shellcheck disable=SC2034
select_kernel() {
	kernel_name=$1
	kernel=/cache/$1-$series
	product=/build/$1
	case $1 in
	stock) flavour=() ;;
	# Rust has KASAN only together with Clang.
	debug) flavour=(LLVM=1) ;;
	uml) flavour=(ARCH=um) ;;
	esac
}

# Kconfig drops an option whose dependencies are not met, and says nothing.
check_options() {
	local lost
	lost=$(grep ^CONFIG_ "$1" | grep -vxFf "$kernel/build/.config" | xargs)
	[ -z "$lost" ] || die "Linux $series does not take these options: $lost"
}

# Builds the selected kernel from the stock kernel's source.
compile_kernel() (
	local make=(make -s -j"$(nproc)" -C "$stock/source" O="$kernel/build" "${flavour[@]}") image
	mkdir -p "$kernel"
	lock "$kernel/lock"
	grep -hE '^(# )?CONFIG_' "$machine"/config/{common,"$kernel_name"} >"$kernel/wanted"
	cmp -s "$kernel/wanted" "$kernel/ready" && return
	say "building the $kernel_name kernel (on two processors, 5 minutes for uml and 20 for debug)"
	{
		"${make[@]}" tinyconfig &&
			(cd "$kernel/build" && "$stock/source/scripts/kconfig/merge_config.sh" -m .config ../wanted) &&
			"${make[@]}" olddefconfig
	} >/dev/null || die "could not configure the $kernel_name kernel"
	check_options "$kernel/wanted"
	rm -rf "$kernel"/{installed,modules}
	{
		"${make[@]}" && "${make[@]}" INSTALL_MOD_PATH="$kernel/installed" DEPMOD=true modules_install
	} || die "the $kernel_name kernel did not build"
	cp "$kernel/build/include/config/kernel.release" "$kernel/release"
	mv "$kernel/installed/lib/modules/$(<"$kernel/release")" "$kernel/modules"
	[ "$kernel_name" = uml ] && image=linux || image=$("${make[@]}" image_name)
	cp --remove-destination "$kernel/build/$image" "$kernel/vmlinuz"
	cp "$kernel/wanted" "$kernel/ready"
)

prepare_kernel() {
	lock /cache/lock
	prepare_stock || exit
	exec 9>&-
	[ "$kernel_name" = stock ] || compile_kernel || exit
}

select_kernel stock
