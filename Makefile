# Everything is built twice: build/ for use, and build/sanitize/ with ASan and UBSan for the tests.

PYTHON ?= /usr/bin/python3
PYTEST = $(PYTHON) -B -m pytest -c test/pytest.ini
FUZZ_JOBS ?= $(shell nproc)
CFLAGS ?= -O2 -g -flto=auto -fno-plt -D_FORTIFY_SOURCE=2 -fstack-protector-strong
LDFLAGS ?= -Wl,-z,relro,-z,now
OUT ?= build
PREFIX ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
VERSION := $(shell sed -n 's/.*MCPTTD_VERSION "\(.*\)"/\1/p' src/base/version.h)
JOBS := -j$(shell nproc)
MAKEFLAGS += --no-print-directory

LIBRARY_PACKAGES := libre-dev librem-dev libxml2-dev libsqlite3-dev libssl-dev \
	libcurl4-openssl-dev libcsv-dev libsystemd-dev libopencore-amrwb-dev libvo-amrwbenc-dev \
	libjwt-dev libjansson-dev libmicrohttpd-dev libgnutls28-dev libxmlsec1-dev libasound2-dev libc-ares-dev
BUILD_PACKAGES := gcc make pkg-config $(LIBRARY_PACKAGES) \
	sqlite3 espeak-ng nftables iproute2 debhelper dpkg-dev
TEST_PACKAGES := libcmocka-dev python3 python3-pytest python3-pytest-xdist libxml2-utils \
	sip-tester kamailio kamailio-sqlite-modules kamailio-xml-modules tshark prometheus chromium \
	openssl xmlsec1 python3-cryptography clang libclang-rt-14-dev keepalived rsync rtpengine-daemon \
	curl python3-authlib python3-requests dnsmasq-base libsrtp2-1 baresip-core \
	git lintian man-db systemd clang-format clang-tidy black flake8 mypy shellcheck
# `make deps deb` and `make deps demo` need no more than the first.
PACKAGES := $(BUILD_PACKAGES) \
	$(if $(filter all deb install demo demo-regroup,$(MAKECMDGOALS)),,$(TEST_PACKAGES))

PKG_CONFIG ?= pkg-config
# $(call once,NAME,VALUE) is expanded late, so that `make deps demo` asks pkg-config after `deps`.
once = $(eval $(1) := $(2))$($(1))
# 31600 for 3.16.0
LIBRE_VERSION = $(call once,LIBRE_VERSION,$(shell $(PKG_CONFIG) --modversion libre | \
	awk -F. '{ print $$1 * 10000 + $$2 * 100 + $$3 }'))
# librem is part of libre from 3.0.
LIBREM = $(if $(filter 1% 2%,$(LIBRE_VERSION)),librem)
LIBRARY_FLAGS = $(call once,LIBRARY_FLAGS,-DLIBRE_VERSION=$(LIBRE_VERSION) $(patsubst -I%,-isystem %, \
	$(shell $(PKG_CONFIG) --cflags libre $(LIBREM) libxml-2.0 xmlsec1-openssl)))
# A libre outside the system's folders must be found at run time too.
LIBRE_FOLDER = $(patsubst -L%,%,$(shell $(PKG_CONFIG) --libs-only-L libre))
LIBRE = $(call once,LIBRE,$(foreach folder,$(LIBRE_FOLDER),-L$(folder) -Xlinker -rpath=$(folder)) -lre)
# libre.pc leaves out the definitions that its headers need.
HEADER_FLAGS := -D_GNU_SOURCE -include libre/compat.h \
	-DHAVE_INTTYPES_H -DHAVE_STDBOOL_H -DHAVE_INET6 -DUSE_OPENSSL -DRELEASE
SOURCE_FLAGS = -std=c11 -Isrc $(LIBRARY_FLAGS) $(HEADER_FLAGS)
WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wundef -Wvla -Wwrite-strings -Wno-missing-field-initializers $(WERROR)
SANITIZE := -Og -g -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all

objects = $(patsubst %.c,$(OUT)/obj/%.o,$(wildcard $(addsuffix /*.c,$(1)) $(addsuffix /*/*.c,$(1))))
MIGRATIONS := $(sort $(wildcard db/*.sql))
COMMON := $(call objects,src/base src/libre src/wire)
STORE := $(call objects,src/store) $(OUT)/obj/migrations.o
SIP := $(call objects,src/sip)
CORE := $(COMMON) $(STORE) $(SIP) $(call objects,src/media src/call)
# The server links none of these. Each module and program takes those that it needs.
web = $(patsubst %,$(OUT)/obj/src/web/%.o,$(1))
WEB_SERVER := $(call web,server connections handshakes responses tls_credentials pump)
WEB_CLIENT := $(call web,fetch libcurl pump addresses)
DOCUMENTS := $(call objects,src/documents)
COMMON_LIBRARIES = $(LIBRE) -lxml2 -lssl -lcrypto
SIP_LIBRARIES := -lcares -lresolv
STORE_LIBRARIES := -lsqlite3 -pthread
CORE_LIBRARIES = $(COMMON_LIBRARIES) $(SIP_LIBRARIES) $(STORE_LIBRARIES)

PROGRAMS := $(OUT)/mcpttd $(OUT)/mcpttctl $(OUT)/mcptt-client
MODULES := $(patsubst modules/%,$(OUT)/modules/%.so,$(wildcard modules/*))
UNIT_TESTS := $(patsubst test/unit/%.c,$(OUT)/test/%,$(wildcard test/unit/test_*.c))
TEST_MODULES := $(patsubst test/%.c,$(OUT)/%.so,$(wildcard test/modules/*.c))
C_FILES = $(shell find src modules test -name '*.[ch]')

.PHONY: all deps install uninstall install-interface deb test-install test-arm demo demo-regroup test sanitize test-programs tools \
	release-tools fuzzer soak faults endurance fuzz bench lint format clean FORCE cross-tools \
	cross-arm64 cross-armhf
.SECONDARY:
.SECONDEXPANSION:
.DELETE_ON_ERROR:

all: $(PROGRAMS) $(MODULES)

# `make -j deps demo` must still install before it builds.
AFTER_DEPS := $(filter deps,$(MAKECMDGOALS))

deps:
	@etc/install-packages.sh $(PACKAGES)

demo: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) all
	@etc/demo.sh build

demo-regroup: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) all
	@etc/demo-regroup.sh build

MAN_PAGES := $(addprefix $(OUT)/man/,mcpttd.8 mcpttctl.8 mcpttd.conf.5 mcptt-client.1)
ROOT := $(DESTDIR)$(PREFIX)

install: all $(MAN_PAGES) install-interface
	install -D -t $(ROOT)/bin $(PROGRAMS)
	install -D -m 644 -t $(ROOT)/lib/mcpttd $(MODULES)
	install -D -m 644 -t $(ROOT)/share/doc/mcpttd docs/*.md
	install -D -m 644 -t $(ROOT)/share/doc/mcpttd/examples etc/mcpttd.conf
	cp -r etc/dispatcher etc/failover $(ROOT)/share/doc/mcpttd/examples/
	install -D -m 644 etc/system/mcpttd.sysctl $(ROOT)/lib/sysctl.d/60-mcpttd.conf
	for page in $(MAN_PAGES); do install -D -m 644 -t $(ROOT)/share/man/man$${page##*.} $$page; done
	for name in $(notdir $(PROGRAMS)); do \
		install -D -m 644 etc/system/completion.bash $(ROOT)/share/bash-completion/completions/$$name; done
	install -D -m 644 etc/system/mcpttd.sysusers $(ROOT)/lib/sysusers.d/mcpttd.conf
	install -D -m 644 etc/system/mcpttd.tmpfiles $(ROOT)/lib/tmpfiles.d/mcpttd.conf
	sed 's|@BINDIR@|$(PREFIX)/bin|' etc/system/mcpttd.service > $(OUT)/mcpttd.service
	install -D -m 644 -t $(DESTDIR)$(UNITDIR) $(OUT)/mcpttd.service

# The site's configuration and data stay.
uninstall:
	rm -f $(addprefix $(ROOT)/bin/,$(notdir $(PROGRAMS))) \
		$(addprefix $(ROOT)/lib/mcpttd/,$(notdir $(MODULES))) \
		$(addprefix $(ROOT)/share/bash-completion/completions/,$(notdir $(PROGRAMS))) \
		$(foreach page,$(notdir $(MAN_PAGES)),$(ROOT)/share/man/man$(subst .,,$(suffix $(page)))/$(page)) \
		$(ROOT)/lib/sysctl.d/60-mcpttd.conf $(ROOT)/lib/sysusers.d/mcpttd.conf \
		$(ROOT)/lib/tmpfiles.d/mcpttd.conf $(ROOT)/share/pkgconfig/mcpttd.pc \
		$(DESTDIR)$(UNITDIR)/mcpttd.service
	rm -rf $(ROOT)/share/doc/mcpttd $(ROOT)/include/mcpttd
	[ ! -d $(ROOT)/lib/mcpttd ] || rmdir --ignore-fail-on-non-empty $(ROOT)/lib/mcpttd

install-interface:
	for header in $$(grep -v '^#' src/interface.list); do \
		install -D -m 644 src/$$header $(ROOT)/include/mcpttd/$$header || exit; done
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|; s|@FLAGS@|$(HEADER_FLAGS)|' etc/system/mcpttd.pc | \
		install -D -m 644 /dev/stdin $(ROOT)/share/pkgconfig/mcpttd.pc

deb: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) all
	rm -rf build/deb build/mcpttd_* build/mcpttd-dev_* && mkdir build/deb && cp -r etc/debian build/deb/
	cp etc/system/mcpttd.sysusers build/deb/debian/
	printf 'mcpttd (%s) bookworm; urgency=medium\n\n  * Built from the source tree.\n\n -- %s  %s\n' \
		$(VERSION) "$$(sed -n 's/^Maintainer: //p' etc/debian/control)" "$$(date -R)" \
		> build/deb/debian/changelog
	cd build/deb && MAKEFLAGS= SOURCE='$(CURDIR)' \
		DEB_BUILD_OPTIONS=noautodbgsym dpkg-buildpackage -b -uc

$(OUT)/man/mcpttd.8: SUMMARY := a mission-critical push-to-talk server
$(OUT)/man/mcpttd.8: docs/mcpttd.md
$(OUT)/man/mcpttctl.8: SUMMARY := see and control mcpttd
$(OUT)/man/mcpttctl.8: docs/mcpttctl.md
$(OUT)/man/mcpttd.conf.5: SUMMARY := the configuration of mcpttd
$(OUT)/man/mcpttd.conf.5: docs/configuration.md
$(OUT)/man/mcptt-client.1: SUMMARY := a push-to-talk client for proving a site
$(OUT)/man/mcptt-client.1: docs/client.md
$(MAN_PAGES): etc/system/man.awk
	@mkdir -p $(@D)
	awk -v name=$(basename $(@F)) -v section=$(subst .,,$(suffix $@)) -v summary='$(SUMMARY)' \
		-f $< $(filter %.md,$^) > $@

test-install: deb
	$(PYTEST) test/install

test: sanitize release-tools fuzzer
	@for unit in $(UNIT_TESTS:$(OUT)/%=build/sanitize/%); do $$unit || exit; done
	$(PYTEST) -n 5 -m 'not soak' test --ignore test/install --ignore test/arm

ARM := arm64 armhf
TRIPLET_arm64 := aarch64-linux-gnu
TRIPLET_armhf := arm-linux-gnueabihf
ARM_PACKAGES := make pkg-config qemu-user python3 python3-pytest python3-cryptography \
	$(foreach arch,$(ARM),gcc-$(TRIPLET_$(arch)) libc6-dev-$(arch)-cross)
SYSROOT_PACKAGES := libc6-dev libcmocka-dev $(LIBRARY_PACKAGES)
sysroot = $(CURDIR)/build/$(1)/sysroot
# The compiler's own copy of the C library's headers is older, and must not mix with the sysroot's.
cross_cc = $(TRIPLET_$(1))-gcc --sysroot=$(sysroot) \
	-isystem $(sysroot)/usr/include/$(TRIPLET_$(1)) -isystem $(sysroot)/usr/include

test-arm: $(ARM:%=cross-%)
	$(PYTEST) test/arm

cross-tools: $(AFTER_DEPS)
	@etc/install-packages.sh $(ARM_PACKAGES)

$(ARM:%=cross-%): cross-%: cross-tools
	@echo $(SYSROOT_PACKAGES) | cmp -s - $(call sysroot,$*)/packages || \
		test/arm/sysroot.sh $(call sysroot,$*) $* $(SYSROOT_PACKAGES)
	@PKG_CONFIG_PATH= PKG_CONFIG_SYSROOT_DIR=$(call sysroot,$*) \
		PKG_CONFIG_LIBDIR=$(call sysroot,$*)/usr/lib/$(TRIPLET_$*)/pkgconfig:$(call sysroot,$*)/usr/share/pkgconfig \
		$(MAKE) -s $(JOBS) OUT=build/$* CC='$(call cross_cc,$*)' WERROR=-Werror \
		all $(UNIT_TESTS:$(OUT)/%=build/$*/%) build/$*/modules/test-clock.so

# The long forms of what `make test` does briefly. They print their figures.
soak: sanitize release-tools
	MCPTTD_LONG=1 $(PYTEST) -s -m 'timed or soak' test --ignore test/install --ignore test/arm

faults: sanitize release-tools
	MCPTTD_LONG=1 $(PYTEST) -n 3 -rP test/stress/test_faults.py

endurance: release-tools
	MCPTTD_LONG=1 $(PYTEST) -s test/stress/test_endurance.py

fuzz: fuzzer
	MCPTTD_LONG=1 $(PYTEST) -n $(FUZZ_JOBS) -rP test/fuzz

release-tools: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) all tools

fuzzer: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) OUT=build/fuzz CC=clang CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link' build/fuzz/fuzzer

sanitize: $(AFTER_DEPS)
	@$(MAKE) -s $(JOBS) OUT=build/sanitize CFLAGS='$(SANITIZE)' all test-programs

test-programs: $(UNIT_TESTS) tools

tools: $(TEST_MODULES) $(patsubst test/%.c,$(OUT)/%,$(wildcard test/bench/*.c))

bench: release-tools
	$(PYTHON) -B test/bench/bench.py $(BENCH_FLAGS)

lint: $(AFTER_DEPS)
	@clang-format --dry-run --Werror $(C_FILES)
	@$(MAKE) -s $(JOBS) OUT=build/strict WERROR=-Werror all test-programs $(subst $(OUT)/,build/strict/,$(call objects,test/fuzz))
	@$(MAKE) -s $(JOBS) $(patsubst %.c,build/tidy/%.ok,$(filter %.c,$(C_FILES)))
	black --quiet --check --diff --line-length 100 test
	flake8 --max-line-length 100 --extend-ignore E203 test
	mypy --strict --cache-dir build/mypy test/bench
	shellcheck --external-sources .ci/run etc/*.sh etc/failover/*.sh etc/system/*.bash src/store/*.sh \
		test/arm/*.sh etc/debian/mcpttd.postrm

build/tidy/%.ok: %.c .clang-tidy $(filter %.h,$(C_FILES))
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- $(SOURCE_FLAGS) 2>$@.log || { cat $@.log; exit 1; }
	@touch $@

format:
	@clang-format -i $(C_FILES)
	black --quiet --line-length 100 test

clean:
	rm -rf build

# It changes when pkg-config finds another libre, and then everything is built again.
$(OUT)/obj/libraries: FORCE | $(AFTER_DEPS)
	@mkdir -p $(@D)
	@echo $(LIBRARY_FLAGS) | cmp -s - $@ || echo $(LIBRARY_FLAGS) > $@

$(OUT)/obj/%.o: %.c Makefile $(OUT)/obj/libraries | $(AFTER_DEPS)
	@mkdir -p $(@D)
	$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) $(if $(filter-out src/web/% src/documents/%,$(filter src/%,$<)),,-fPIC) -MMD -MP -c $< -o $@

$(OUT)/obj/migrations.o: src/store/embed.sh src/store/migrations.h $(MIGRATIONS) | $(AFTER_DEPS)
	@mkdir -p $(@D)
	src/store/embed.sh $(MIGRATIONS) > $(@:.o=.c)
	$(CC) -Isrc $(CFLAGS) -c $(@:.o=.c) -o $@

# -rdynamic: modules call the core, and libre must find the functions that src/libre replaces.
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -rdynamic $^ -o $@

$(OUT)/mcpttd: $(call objects,src/daemon) $(CORE)
	$(LINK) $(CORE_LIBRARIES) -lsystemd

$(OUT)/mcpttctl: $(call objects,src/ctl) $(call web,addresses) $(DOCUMENTS) $(COMMON) $(STORE)
	$(LINK) $(COMMON_LIBRARIES) $(STORE_LIBRARIES) -lcsv -lopencore-amrwb

$(OUT)/mcptt-client: $(call objects,src/client) $(WEB_CLIENT) $(call web,token) $(COMMON) $(SIP)
	$(LINK) $(COMMON_LIBRARIES) $(if $(LIBREM),$(shell $(PKG_CONFIG) --libs librem)) $(SIP_LIBRARIES) \
		-lvo-amrwbenc -lopencore-amrwb -lasound -ljansson -lm

$(TEST_MODULES): $(OUT)/%.so: $(OUT)/obj/test/%.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-Bsymbolic $^ -o $@

# A library that one module needs is linked into that alone.
$(OUT)/modules/access-token.so: $(WEB_CLIENT) $(call web,token)
$(OUT)/modules/access-token.so: MODULE_LIBRARIES := -ljansson -lcrypto
$(OUT)/modules/documents.so: $(DOCUMENTS) $(call web,addresses)
$(OUT)/modules/documents.so: MODULE_LIBRARIES := -lcrypto
$(OUT)/modules/group-management.so: $(WEB_CLIENT)
$(OUT)/modules/http.so $(OUT)/modules/metrics.so: $(WEB_SERVER) $(call web,addresses)
$(OUT)/modules/http.so $(OUT)/modules/metrics.so: MODULE_LIBRARIES := -lmicrohttpd -lgnutls -lcrypto
$(OUT)/modules/identity.so: $(call web,token)
$(OUT)/modules/identity.so: MODULE_LIBRARIES := -ljwt -ljansson -lcrypto
$(OUT)/modules/location.so: MODULE_LIBRARIES := -lm
$(OUT)/modules/recorder.so: MODULE_LIBRARIES := -lcrypto
$(OUT)/modules/xml-protection.so: MODULE_LIBRARIES := -lxmlsec1-openssl -lxmlsec1 -lcrypto

$(OUT)/modules/%.so: $$(call objects,modules/$$*)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-Bsymbolic $^ -o $@ $(MODULE_LIBRARIES)

$(OUT)/test/%: $(OUT)/obj/test/unit/%.o $(CORE)
	@mkdir -p $(@D)
	$(LINK) $(CORE_LIBRARIES) -lcmocka

FUZZED := $(filter-out %/main.o %/module.o,$(call objects,src/ctl src/daemon modules/xml-protection)) \
	$(DOCUMENTS) $(call web,addresses token) $(OUT)/obj/src/client/mcptt/login_form.o \
	$(patsubst %,$(OUT)/obj/modules/%.o,pre-established/entries \
	group-management/notifications access-token/keys identity/requests identity/clients \
	documents/selectors documents/nodes)
$(OUT)/fuzzer: $(call objects,test/fuzz) $(FUZZED) $(CORE)
	$(LINK) -fsanitize=fuzzer $(CORE_LIBRARIES) -lcsv -lopencore-amrwb -lsystemd -lxmlsec1-openssl -lxmlsec1 -ljansson

$(OUT)/bench/%: $(OUT)/obj/test/bench/%.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ -o $@ $(if $(filter handsets,$*),-lssl -lcrypto -pthread)

-include $(shell find $(OUT)/obj -name '*.d' 2>/dev/null)
