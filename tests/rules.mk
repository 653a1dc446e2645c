# Tests, the demo, fuzzing, benchmarks and linters. Each target first gets the packages it lacks.

STAGE := build/stage
IN_LAB := tests/lab/enter /usr/bin/python3
BOOT := $(IN_LAB) -m pytest -v -ra --tb=short -p no:cacheprovider --durations=5
PROGRAMS := $(patsubst tests/programs/%.c,$(BUILD)/programs/%,$(wildcard tests/programs/*.c)) \
	$(BUILD)/programs/resolve-static
FUZZERS := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_SECONDS ?= 300
SANITIZE := -O1 -g -fno-omit-frame-pointer -fno-sanitize-recover=all
TESTS ?= tests/unit tests/scenarios
BOOTED ?= tests/booted
# More than there are cores, as a scenario mostly waits.
WORKERS ?= 6
# And on all cores, unless the caller has chosen a number.
QUIETLY = -s --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

demo:
	@scripts/packages install demo
	@$(MAKE) $(QUIETLY) stage
	@echo
	@$(IN_LAB) -m lab.demo

# It needs no root, so unlike the others it installs nothing.
check:
	@$(MAKE) $(QUIETLY) $(BUILD)/unit
	@$(BUILD)/unit

# The share of lines that the unit tests run, by folder, and in build/coverage/lines.txt by line.
coverage:
	@$(MAKE) $(QUIETLY) BUILD=build/coverage CFLAGS='-O0 --coverage' build/coverage/unit
	@find build/coverage -name '*.gcda' -delete
	@build/coverage/unit >/dev/null
	@scripts/coverage build/coverage

test:
	@scripts/packages install test
	@$(MAKE) $(QUIETLY) stage sanitized cross
	@tests/lab/enter MUTANTS='$(MUTANTS)' MUTANT_SEED='$(MUTANT_SEED)' /usr/bin/python3 \
		-m pytest -q -ra --tb=short -p no:cacheprovider -n $(WORKERS) $(TESTS)

test-booted:
	@scripts/packages install booted
	@tests/booted/build-disk trixie
	@$(MAKE) $(QUIETLY) stage
	@$(BOOT) $(BOOTED)

test-debian13:
	@scripts/packages install other-debian
	tests/other-debian trixie arm64
	tests/other-debian trixie armhf
	tests/other-debian trixie suite

# Today's glibc and compilers; and booted, SELinux and NetworkManager's CLAT.
test-debian-testing:
	@scripts/packages install booted
	tests/other-debian forky strict packages suite
	@tests/booted/build-disk forky
	@$(MAKE) $(QUIETLY) stage
	@$(BOOT) tests/booted/debian_testing.py

# What the lab's hosts find installed.
SHIMS := $(patsubst %,$(BUILD)/%.so,always_secure asleep no_nat no_tcx)
stage: all $(PROGRAMS) $(SHIMS)
	rm -rf $(STAGE)
	umask 022 && $(MAKE) install DESTDIR=$(STAGE) PREFIX=/usr/local
	install -m 755 -t $(STAGE)/usr/local/bin $(PROGRAMS)

# Without the accelerator, so that a test has such a build.
sanitized:
	$(MAKE) BUILD=build/asan BPF_CC= CFLAGS='$(SANITIZE) -fsanitize=address,undefined' \
		all build/asan/unit build/asan/programs/library build/asan/programs/sockets
	$(MAKE) BUILD=build/tsan CFLAGS='$(SANITIZE) -fsanitize=thread' \
		build/tsan/$(notdir $(NSS)) build/tsan/programs/library build/tsan/programs/state_stress

# A layer for the lab's hosts: the libraries of two 32-bit architectures, one with Debian 13's
# 64-bit time, and programs with each size of time_t.
CROSS := build/cross
TIME_64 := -D_FILE_OFFSET_BITS=64 -D_TIME_BITS=64
cross: cross-i686-linux-gnu cross-arm-linux-gnueabihf
cross-arm-linux-gnueabihf: CROSS_FLAGS := $(TIME_64)
cross-%: FORCE
	umask 022 && $(MAKE) install-libraries CC=$*-gcc CPPFLAGS='$(CROSS_FLAGS)' DESTDIR=$(CROSS) \
		PREFIX=/usr/local
	$(MAKE) CC=$*-gcc BUILD=$(CROSS)/$*/32 ABI='-U_TIME_BITS -U_FILE_OFFSET_BITS' \
		$(addprefix $(CROSS)/$*/32/,programs/resolve programs/time_abi qemu_mark.so)
	$(MAKE) CC=$*-gcc BUILD=$(CROSS)/$*/64 ABI='$(TIME_64)' $(CROSS)/$*/64/programs/time_abi

$(SHIMS) $(BUILD)/qemu_mark.so: $(BUILD)/%.so: $(BUILD)/obj/tests/lab/%.o
	@$(LINK) -shared -o $@ $^

programs:
	@scripts/packages install programs
	@$(MAKE) $(QUIETLY) stage
	@$(IN_LAB) -m clients.main

bench:
	@scripts/packages install bench
	@$(MAKE) $(QUIETLY) stage
	@$(IN_LAB) -m bench.main $(BENCHMARKS)

fuzz:
	@scripts/packages install fuzz
	@PYTHONPATH=tests /usr/bin/python3 -B -m fuzz.seed build/fuzz/corpus
	@$(MAKE) $(QUIETLY) BUILD=build/fuzz CC=clang \
		CFLAGS='$(SANITIZE) -fsanitize=address,undefined,fuzzer-no-link' $(FUZZERS:%=fuzz-%)

$(FUZZERS:%=fuzz-%): fuzz-%: $(BUILD)/fuzzers/%
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$<- $(BUILD)/corpus/$* \
		> $<.log 2>&1 || { tail -n 60 $<.log; exit 1; }
	@echo "$*: $$(tail -n 1 $<.log)"

$(BUILD)/fuzzers/%: $(BUILD)/obj/tests/fuzz/%.o $(HEAVY) $(LIGHT)
	@mkdir -p $(@D)
	@$(LINK) -fsanitize=fuzzer -o $@ $^ $(LIBS)

$(BUILD)/programs/%: $(BUILD)/obj/tests/programs/%.o
	@mkdir -p $(@D)
	@$(LINK) -rdynamic -o $@ $^

$(BUILD)/programs/state_stress: $(LIGHT)

# The linker warns that this program will load NSS modules, which is its purpose.
$(BUILD)/programs/resolve-static: $(BUILD)/obj/tests/programs/resolve.o
	@mkdir -p $(@D)
	@$(LINK) -static -o $@ $^ > $@.log 2>&1 || { cat $@.log; exit 1; }

$(BUILD)/unit: $(call objects,tests/unit) $(HEAVY) $(LIGHT)
	@$(LINK) -o $@ $^ $(LIBS) -lcmocka

C_FILES = $(shell find src nss preload bpf tests -name '*.[ch]')
SHELL_FILES = $(shell grep -rlE '^.!/bin/(ba)?sh$$' .ci scripts tests) conf/nat64srv.bash \
	conf/dispatcher.in debian/nat64srv.preinst debian/nat64srv.postinst

lint:
	@scripts/packages install lint
	$(MAKE) $(QUIETLY) BUILD=build/strict CFLAGS='$(CFLAGS) -Werror' all
	scripts/check-layout build/strict/obj
	@clang-format --dry-run --Werror $(C_FILES)
	@printf '%s\n' $(filter-out bpf/%,$(filter %.c,$(C_FILES))) | \
		xargs -P "$$(nproc)" -I {} clang-tidy --quiet {} -- $(LANGUAGE) -Ibuild/strict
	clang-tidy --quiet bpf/accelerator.c -- $(BPF_LANGUAGE)
	shellcheck $(SHELL_FILES)
	flake8 tests scripts/check-layout

.PHONY: demo check coverage test test-booted test-debian13 test-debian-testing \
	stage sanitized cross programs bench fuzz lint $(FUZZERS:%=fuzz-%)
.SECONDARY:
