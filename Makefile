VERSION := 0.5.0

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
PKGLIBDIR ?= $(PREFIX)/lib/nat64srv
DATADIR ?= $(PREFIX)/share
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
DISPATCHERDIR ?= $(wildcard /etc/NetworkManager/dispatcher.d)
APPARMORDIR ?= $(wildcard /etc/apparmor.d)
LIBC_DIR := $(patsubst %/,%,$(dir $(realpath $(shell $(CC) -print-file-name=libc.so.6 2>/dev/null))))
# Newer clangs cannot print it.
MULTIARCH := $(or $(shell $(CC) -print-multiarch 2>/dev/null),$(if \
	$(findstring -linux-,$(notdir $(LIBC_DIR))),$(notdir $(LIBC_DIR))))
# What the dynamic linker of $(CC)'s architecture puts for $LIB in a path.
LOADER_LIB ?= $(if $(MULTIARCH),lib/$(MULTIARCH),$(or \
	$(filter lib%,$(notdir $(shell $(CC) -print-multi-os-directory 2>/dev/null))),lib))
BUILD := build

# `make install-libraries CC=i686-linux-gnu-gcc` serves the programs of a second architecture.
LIBRARIES_ONLY := $(filter libraries install-libraries uninstall-libraries,$(MAKECMDGOALS))
ifneq ($(LIBRARIES_ONLY),)
BUILD := build/libraries/$(notdir $(LOADER_LIB))
endif
# Beside libc whatever PREFIX is, because chroots and static programs search nowhere else. A cross
# compiler's own libc is not where the target's is.
NSSDIR ?= $(if $(MULTIARCH)$(LIBRARIES_ONLY),/usr/$(LOADER_LIB),$(LIBC_DIR))

# An installation by a user into a PREFIX of their own leaves out what needs root.
IS_USERS := $(if $(DESTDIR)$(filter 0,$(shell id -u)),,yes)

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wundef -Wwrite-strings -Wno-missing-field-initializers
HARDENING := -fPIC -fvisibility=hidden -fstack-protector-strong -fstack-clash-protection \
	$(if $(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null)),-fcf-protection)
# Without this, stat fails in a 32-bit process on a large inode number.
ABI := $(if $(shell $(CC) -dM -E -x c /dev/null 2>&1 | grep __LP64__),,-D_FILE_OFFSET_BITS=64)
PACKAGES := getdns libunbound yaml-0.1 libpsl jansson libevent_core ldns libevent_openssl \
	openssl libidn2 libbpf libseccomp libnftables
LANGUAGE = -std=c11 -D_GNU_SOURCE -I. -Isrc -I$(BUILD) \
	$(shell $(PKG_CONFIG) --cflags $(PACKAGES) 2>/dev/null)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(HARDENING) -ffunction-sections -fdata-sections \
	$(CPPFLAGS) $(CFLAGS) $(ABI)
LINK = $(CC) $(CFLAGS) -Wl,-z,relro,-z,now,-z,noexecstack,--gc-sections,--as-needed $(LDFLAGS)
LIBS = $(shell $(PKG_CONFIG) --libs $(PACKAGES))

SOURCES := $(shell find src nss preload -name '*.[ch]')
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(sort $(shell find $(1) -name '*.c')))
LIGHT := $(call objects,$(addprefix src/,core wire os state helper forward lookup))
HEAVY := $(call objects,$(addprefix src/,config net second_check dns discovery check server daemon clat))
NSS := $(BUILD)/libnss_nat64srv.so.2
NSS_DYNAMIC := $(BUILD)/libnss_nat64srv_dynamic.so.2
MODULES := $(NSS) $(NSS_DYNAMIC)
installed_modules = $(foreach module,$(if $(IS_USERS),,$(notdir $(MODULES))),'$(DESTDIR)$(NSSDIR)/$(module)')
PRELOAD := $(BUILD)/libnat64srv-preload.so

# `run` preloads PKGLIBDIR/$LIB/..., so each process finds its own architecture's library. A second
# glibc on the host, such as Nix's or Debian's libc6-i386, has another $LIB, hence the aliases.
aliases = $(if $(filter lib/x86_64-linux-gnu,$(1)),lib lib64)$(if $(filter lib/i386-%,$(1)),lib32)
with_aliases = $(1) $(call aliases,$(1))
preloads_in = $(foreach lib,$(1),'$(DESTDIR)$(PKGLIBDIR)/$(lib)/$(notdir $(PRELOAD))')
# $(call link,FILE,DIRECTORY,LIBS) links to FILE from each DIRECTORY/LIB.
link = $(foreach lib,$(3),install -d '$(2)/$(lib)' && ln -sfr -t '$(2)/$(lib)' $(1) &&) true

DISPATCHERS := $(if $(IS_USERS),,$(foreach directory,$(DISPATCHERDIR),$(foreach \
	name,50-nat64srv pre-up.d/50-nat64srv,'$(DESTDIR)$(directory)/$(name)')))
UNITS := $(patsubst conf/%.in,$(BUILD)/%,$(wildcard conf/*.service.in))
CLATD_DROP_IN := $(UNITDIR)/clatd.service.d/nat64srv.conf
MANUALS := $(wildcard docs/man/*)
manual_path = $(DATADIR)/man/man$(patsubst .%,%,$(suffix $(1)))/$(notdir $(1))
COMPLETION := $(DATADIR)/bash-completion/completions/nat64srv
ABSTRACTIONS := $(foreach name,$(if $(IS_USERS),,$(if $(APPARMORDIR),nameservice nameservice-strict)), \
	'$(DESTDIR)$(APPARMORDIR)/abstractions/$(name).d/nat64srv')

all: $(BUILD)/nat64srv $(MODULES) $(PRELOAD) $(UNITS) $(BUILD)/dispatcher \
	$(BUILD)/$(LOADER_LIB)/nat64srv
libraries: $(MODULES) $(PRELOAD)

# For `run` in the build tree, where the library looks for the executable beside itself.
$(BUILD)/$(LOADER_LIB)/nat64srv: | $(BUILD)/nat64srv $(PRELOAD)
	@$(call link,$|,$(BUILD),$(LOADER_LIB))

$(BUILD)/nat64srv: $(call objects,src/cli) $(HEAVY) $(LIGHT) | $(BUILD)/headers.checked
	@echo "LD $@"
	@$(LINK) -pie -o $@ $^ $(LIBS)

# A system header that is included after one of ours can silently turn a name of ours into its own
# macro. With all system headers first, every such clash is an error. ldns leads, as it
# has such clashes with glibc's.
$(BUILD)/headers.checked: $(SOURCES) | $(BUILD)/paths.h
	@{ grep -h '^#include <' $^ | LC_ALL=C sort -ru; printf '#include "%s"\n' $(filter %.h,$^); } | \
		$(CC) $(LANGUAGE) $(CPPFLAGS) -Werror -fsyntax-only -include stdbool.h -include ldns/ldns.h -x c -
	@touch $@

$(NSS): $(call objects,nss/*.c) $(LIGHT) nss/exports.map
$(PRELOAD): $(call objects,preload) $(LIGHT) $(BUILD)/preload.map
$(NSS) $(PRELOAD):
	@echo "LD $@"
	@$(LINK) -shared -Wl,-z,defs,-z,nodelete,-soname,$(@F) \
		-Wl,--version-script=$(filter %.map,$^) -o $@ $(filter %.o,$^)

$(BUILD)/preload.map: preload/exports.map.in preload/wrapped.h | $(BUILD)/paths.h
	@$(CC) -E -P -I. -x c -o $@ $<

# It links nothing, so no flag may make it call a runtime.
$(NSS_DYNAMIC): nss/dynamic/hosts.c nss/dynamic/exports.map nss/entry_points.h Makefile | $(BUILD)/paths.h
	@echo "LD $@"
	@$(CC) $(LANGUAGE) $(WARNINGS) $(HARDENING) $(CPPFLAGS) \
		$(filter-out -fsanitize% --coverage,$(CFLAGS) $(LDFLAGS)) -fno-stack-protector -shared -nostdlib \
		-Wl,-z,relro,-z,now,-z,noexecstack,-z,defs,-z,nodelete,-soname,$(@F) \
		-Wl,--version-script=$(filter %.map,$^) -o $@ $<

# The libraries run on other programs' threads, whose stacks may have 16 KiB. Sanitizers pad frames.
$(LIGHT) $(call objects,nss preload): WARNINGS += \
	$(if $(findstring -fsanitize,$(CFLAGS)),,-Wframe-larger-than=2048)
# Every process maps them, and their time goes to system calls.
$(LIGHT) $(call objects,nss preload): CFLAGS += -Os -fno-plt
# The wrappers define both of a 32-bit glibc's names for a call, so its headers must rename none.
$(call objects,preload): ABI := -U_TIME_BITS -U_FILE_OFFSET_BITS

$(BUILD)/obj/%.o: %.c Makefile | $(BUILD)/paths.h
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -MMD -MP -c -o $@ $<

# The CLAT's accelerator, as the bytes of an array. Without clang there are none, and the CLAT does
# without it.
BPF_CC ?= $(shell command -v clang)
BPF_TARGET = $(if $(shell $(CC) -dM -E -x c /dev/null | grep '__BYTE_ORDER__ __ORDER_BIG'),bpfeb,bpfel)
BPF_LANGUAGE = -std=gnu11 -target $(BPF_TARGET) -idirafter /usr/include/$(MULTIARCH) \
	$(shell $(PKG_CONFIG) --cflags libbpf)
$(BUILD)/obj/src/clat/accelerator.o: $(BUILD)/accelerator.inc
$(BUILD)/accelerator.inc: $(wildcard bpf/*) Makefile $(BUILD)/paths.h
	@$(if $(BPF_CC),echo "CC bpf/accelerator.c" && $(BPF_CC) $(BPF_LANGUAGE) $(WARNINGS) \
		-Wno-missing-prototypes $(filter -Werror,$(CFLAGS)) -O2 -fno-strict-aliasing -g \
		-fdebug-compilation-dir=. -c -o $(@:.inc=.bpf) bpf/accelerator.c,echo "No clang, so the CLAT will have no BPF \
		accelerator." && : > $(@:.inc=.bpf))
	@od -An -v -tu1 $(@:.inc=.bpf) | sed 's/[0-9][0-9]*/&,/g' > $@

$(BUILD)/%.service: conf/%.service.in conf/hardening.inc $(BUILD)/paths.h
	@sed -e 's|@BINDIR@|$(BINDIR)|' -e '/@HARDENING@/{r conf/hardening.inc' -e 'd}' $< > $@

$(BUILD)/dispatcher: conf/dispatcher.in $(BUILD)/paths.h
	@sed 's|@BINDIR@|$(BINDIR)|' $< > $@

# Rewritten only when a value changes, so `make install PREFIX=...` rebuilds just what it must.
$(BUILD)/paths.h: FORCE
	@$(if $(LIBRARIES_ONLY),,scripts/packages check)
	@mkdir -p $(@D)
	@printf '#define %s "%s"\n' VERSION '$(VERSION)' BINDIR '$(BINDIR)' \
		PKGLIBDIR '$(PKGLIBDIR)' BPF_CC '$(BPF_CC)' > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

# 0.2.0 installed an empty i386 library in `placeholder`, which this and `uninstall` remove.
install: install-libraries install-program
	rm -f $(call preloads_in,placeholder) && { $(PRUNE); }
	@$(if $(IS_USERS),echo "Installed for this user alone: use 'nat64srv run COMMAND'. Left out as they \
		need root: the NSS module; the units of the daemon and the CLAT; the files in /etc.")

# All that a host needs once, however many architectures it has.
install-program: all
	install -D -m 755 $(BUILD)/nat64srv '$(DESTDIR)$(BINDIR)/nat64srv'
	install -d '$(DESTDIR)$(PKGLIBDIR)'
	ln -sf $(LOADER_LIB)/$(notdir $(PRELOAD)) '$(DESTDIR)$(PKGLIBDIR)'
	$(foreach page,$(MANUALS),install -D -m 644 $(page) '$(DESTDIR)$(call manual_path,$(page))' &&) true
	install -D -m 644 conf/nat64srv.bash '$(DESTDIR)$(COMPLETION)'
ifeq ($(IS_USERS),)
	install -D -m 644 -t '$(DESTDIR)$(UNITDIR)' $(UNITS)
	install -D -m 644 conf/clatd.service.conf '$(DESTDIR)$(CLATD_DROP_IN)'
	$(foreach path,$(DISPATCHERS),install -D -m 755 $(BUILD)/dispatcher $(path) &&) true
	install -D -m 644 conf/nat64srv.sysusers '$(DESTDIR)$(SYSUSERSDIR)/nat64srv.conf'
	$(foreach path,$(ABSTRACTIONS),install -D -m 644 conf/nat64srv.apparmor $(path) &&) true
	test -e '$(DESTDIR)/etc/nat64srv.yaml' || install -D -m 644 -t '$(DESTDIR)/etc' conf/nat64srv.yaml
endif

install-libraries: libraries
	$(if $(IS_USERS),,install -D -m 644 -t '$(DESTDIR)$(NSSDIR)' $(MODULES))
	install -D -m 644 -t '$(DESTDIR)$(PKGLIBDIR)/$(LOADER_LIB)' $(PRELOAD)
	$(call link,$(call preloads_in,$(LOADER_LIB)),$(DESTDIR)$(PKGLIBDIR), \
		$(call aliases,$(LOADER_LIB)))

# Removes the links that lead nowhere, and then the empty directories.
PRUNE = test ! -d '$(DESTDIR)$(PKGLIBDIR)' || find '$(DESTDIR)$(PKGLIBDIR)' \
	\( -xtype l -name $(notdir $(PRELOAD)) -o -type d -empty \) -delete

uninstall-libraries:
	@scripts/remove-unless-packaged $(installed_modules) $(call preloads_in,$(LOADER_LIB))
	$(PRUNE)

uninstall:
	@scripts/remove-unless-packaged '$(DESTDIR)$(BINDIR)/nat64srv' \
		$(installed_modules) $(call preloads_in,. placeholder $(LOADER_LIB)) \
		'$(DESTDIR)$(SYSUSERSDIR)/nat64srv.conf' '$(DESTDIR)$(COMPLETION)' $(ABSTRACTIONS) \
		$(DISPATCHERS) \
		$(foreach page,$(MANUALS),'$(DESTDIR)$(call manual_path,$(page))') \
		$(foreach unit,$(notdir $(UNITS)),'$(DESTDIR)$(UNITDIR)/$(unit)') '$(DESTDIR)$(CLATD_DROP_IN)'
	$(PRUNE)
ifeq ($(IS_USERS),)
	! cmp -s conf/nat64srv.yaml '$(DESTDIR)/etc/nat64srv.yaml' || \
		scripts/remove-unless-packaged '$(DESTDIR)/etc/nat64srv.yaml'
	$(foreach path,$(ABSTRACTIONS) '$(DESTDIR)$(CLATD_DROP_IN)', \
		rmdir "$$(dirname $(path))" 2>/dev/null;) true
	@scripts/left-after-uninstall '$(DESTDIR)' '$(PKGLIBDIR)'
endif

# `make deb FOREIGN=i386` adds the libraries' package for that architecture.
deb:
	@scripts/packages install deb $(FOREIGN)
	@scripts/build-debs $(FOREIGN)

clean:
	rm -rf $(BUILD)

.PHONY: all libraries install install-program install-libraries uninstall uninstall-libraries deb \
	clean FORCE
.DELETE_ON_ERROR:

-include tests/rules.mk
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
