# SPDX-License-Identifier: GPL-2.0

KDIR ?= /lib/modules/$(shell uname -r)/build

kbuild = $(MAKE) -C "$(KDIR)" M="$(CURDIR)"

.PHONY: modules install clean demo test test-debug test-long lint bench gallery help

modules:
	@tools/check-kernel "$(KDIR)" "$(or $(RUSTC),rustc)" "$(or $(BINDGEN),bindgen)"
	$(kbuild) modules

install: modules
	$(kbuild) modules_install

clean:
	if [ -e "$(KDIR)/Makefile" ]; then $(kbuild) clean; fi
	rm -rf out

demo:
	@mkdir -p out
	@tools/vm --share out -- tools/demo out/frame.png </dev/null

test:
	@tests/run usual $(T)

test-debug:
	@tests/run debug $(T)

test-long:
	@tests/run long $(T)

lint:
	@tests/run lint

bench:
	@mkdir -p out
	@tools/machine/enter -- tools/bench/run out/bench.json $(if $(T),"$$T") </dev/null

gallery:
	@tools/vm --share Documentation/images -- tools/gallery Documentation/images </dev/null

help:
	@echo 'make [KDIR=tree]   build testcard.ko for a Rust-enabled kernel'
	@echo 'make install       install it'
	@echo 'make demo          capture a frame in a guest, into out/frame.png'
	@echo 'make test [T=name] lint, host tests and guest tests; or the tests whose names contain T'
	@echo 'make test-debug    guest tests, races, allocation failures and fuzzing, with sanitizers'
	@echo 'make test-long     the long runs of those, and of the fuzz targets on the host'
	@echo 'make lint          lint alone'
	@echo 'make bench [T=name] measure beside vivid: a table, and out/bench.json'
	@echo 'make gallery       capture the pictures of the manual again'
