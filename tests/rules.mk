# Tests, the demo, fuzzing, benchmarks and linters. Each target first gets the packages it lacks.

STAGE := build/stage
IN_LAB := tests/lab/enter /usr/bin/python3
PROGRAMS := $(patsubst tests/programs/%.c,$(BUILD)/programs/%,$(wildcard tests/programs/*.c))
SANITIZE := -O1 -g -fno-omit-frame-pointer -fno-sanitize-recover=all
TESTS ?= tests

demo:
	@scripts/packages install demo
	@$(MAKE) -s --no-print-directory stage
	@echo
	@$(IN_LAB) -m lab.demo

test:
	@scripts/packages install test
	@$(MAKE) -s --no-print-directory stage sanitized
	@$(IN_LAB) -m pytest -q -ra --tb=short -p no:cacheprovider -n 3 $(TESTS)

# What the lab's hosts find installed.
stage: all $(PROGRAMS)
	rm -rf $(STAGE)
	umask 022 && $(MAKE) install DESTDIR=$(STAGE) PREFIX=/usr/local
	install -m 755 -t $(STAGE)/usr/local/bin $(PROGRAMS)

sanitized:
	$(MAKE) BUILD=build/asan CFLAGS='$(SANITIZE) -fsanitize=address,undefined' all build/asan/unit

$(BUILD)/programs/%: $(BUILD)/obj/tests/programs/%.o
	@mkdir -p $(@D)
	@$(LINK) -o $@ $^

$(BUILD)/unit: $(call objects,tests/unit) $(HEAVY) $(LIGHT)
	@$(LINK) -o $@ $^ $(LIBS) -lcmocka

C_FILES = $(shell find src nss preload tests -name '*.[ch]')
SHELL_FILES = .ci/run scripts/packages tests/lab/enter $(wildcard conf/*.bash)

lint:
	@scripts/packages install lint
	$(MAKE) -s --no-print-directory BUILD=build/strict CFLAGS='$(CFLAGS) -Werror' all
	clang-format --dry-run --Werror $(C_FILES)
	@printf '%s\n' $(filter %.c,$(C_FILES)) | \
		xargs -P "$$(nproc)" -I {} clang-tidy --quiet {} -- $(LANGUAGE) -Ibuild/strict
	shellcheck $(SHELL_FILES)
	flake8 tests

.PHONY: demo test stage sanitized lint
.SECONDARY:
