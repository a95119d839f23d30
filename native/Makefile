# Builds the native parts into ../build, and the single executable ../sm. Sources are found by folder, so a new
# file needs no edit here.

OUT := ../build
# Where install.sh unpacks Debian packages when it cannot install them.
UNPACKED := ../.tools/debian/usr
DENO := ../.tools/node_modules/deno/deno
TRIPLET := $(shell $(CC) -print-multiarch)

CFLAGS ?= -O2
FLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Wall -Wextra -Werror -pthread -fPIC -fvisibility=hidden \
  -fstack-protector-strong -iquote . -isystem $(UNPACKED)/include -isystem $(UNPACKED)/include/fuse3 \
  -isystem /usr/include/fuse3
LINK := -pthread -Wl,-z,relro,-z,now,-z,noexecstack -L$(UNPACKED)/lib/$(TRIPLET)
LIBS := -l:libxxhash.a -l:liblz4.a -l:libzstd.a -ldl -lm
AVX2 := $(if $(filter x86_64-%,$(shell $(CC) -dumpmachine)),-mavx2)
COMPILE = $(FLAGS) $(if $(filter %_avx2.c,$<),$(AVX2)) -MMD -MP -c $< -o $@

LIBRARY := $(filter-out launcher/% capture/% test/%,$(wildcard */*.c */*/*.c))
CAPTURE := $(wildcard capture/*.c)
LAUNCHER := $(wildcard launcher/*.c)
PARTS := $(OUT)/libsm.so $(OUT)/console.js $(if $(CAPTURE),$(OUT)/sm-capture)
objects = $(patsubst %.c,$(OUT)/$1/%.o,$2)

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all parts tests always

all: ../sm
parts: $(PARTS)

$(OUT)/objects/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(COMPILE)

# Changes when a source file is added or removed, so that no output keeps the code of a deleted file.
$(OUT)/sources: always
	@mkdir -p $(@D)
	@echo $(LIBRARY) $(CAPTURE) | cmp -s - $@ || echo $(LIBRARY) $(CAPTURE) >$@

$(OUT)/libsm.so: $(call objects,objects,$(LIBRARY)) $(OUT)/sources
	$(CC) -shared $(LINK) $(LDFLAGS) -Wl,--exclude-libs,ALL,--no-undefined $(filter %.o,$^) $(LIBS) -o $@

$(OUT)/libsm.a: $(call objects,objects,$(LIBRARY)) $(OUT)/sources
	rm -f $@ && $(AR) qcs $@ $(filter %.o,$^)

$(OUT)/sm-capture: $(call objects,objects,$(CAPTURE)) $(OUT)/libsm.a
	$(CC) $(LINK) $(LDFLAGS) $^ -l:libfuse3.a $(LIBS) -lrt -o $@

# The single executable.

$(OUT)/program-sources: always
	@mkdir -p $(@D)
	@cd .. && find main.ts deno.json deno.lock $(patsubst ../%,%,$(wildcard ../api ../src)) -type f \
	  -printf '%p %s %T@\n' | sort >build/$(@F).new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(OUT)/bundle/whole.js: $(OUT)/program-sources $(DENO) Makefile ../scripts/defer_chunks.ts
	@echo Bundling sm
	rm -rf $(@D)
	$(DENO) bundle --quiet --code-splitting --outdir $(@D)/split ../main.ts
	$(DENO) run --allow-read --allow-write ../scripts/defer_chunks.ts $(@D)/split
	$(DENO) bundle --quiet --output $@ ../main.ts

$(OUT)/console.js: $(OUT)/program-sources $(DENO) Makefile
	$(DENO) bundle --quiet --platform browser --minify --output $@ ../api/console/main.ts

$(OUT)/notices.txt: $(OUT)/bundle/whole.js ../scripts/notices.ts
	$(DENO) run --allow-all ../scripts/notices.ts >$@

$(OUT)/runtime.c: $(DENO) ../scripts/pack.ts
	@mkdir -p $(@D)
	$(DENO) run --allow-read ../scripts/pack.ts runtime $(DENO) >$@

$(OUT)/program.c: $(PARTS) $(OUT)/notices.txt ../scripts/pack.ts
	$(DENO) run --allow-read ../scripts/pack.ts program $(OUT)/bundle $(PARTS) $(OUT)/notices.txt >$@

$(OUT)/runtime.o $(OUT)/program.o: %.o: %.c launcher/payload.h
	$(CC) $(FLAGS) -c $< -o $@

# Renamed into place, since the old one may be starting.
../sm: $(call objects,objects,$(LAUNCHER)) $(OUT)/runtime.o $(OUT)/program.o
	$(CC) $(LINK) $(LDFLAGS) $^ -o $(OUT)/sm.new
	mv $(OUT)/sm.new $@

# Tests: each test/*_test.c is a program, and each test/*_fuzz.c a libFuzzer target. They may use any source but
# the launcher's.

SANITIZE := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all
TESTS := $(patsubst test/%.c,$(OUT)/tests/%,$(wildcard test/*_test.c test/*_fuzz.c))

tests: $(TESTS)

$(OUT)/checked/%.o: %.c Makefile
	@mkdir -p $(@D)
	clang $(SANITIZE) -fsanitize=fuzzer-no-link $(COMPILE)

$(OUT)/checked/libsm.a: $(call objects,checked,$(LIBRARY) $(filter-out %/main.c,$(CAPTURE))) $(OUT)/sources
	rm -f $@ && $(AR) qcs $@ $(filter %.o,$^)

$(OUT)/tests/%: $(OUT)/checked/test/%.o $(OUT)/checked/libsm.a
	@mkdir -p $(@D)
	clang $(SANITIZE) $(if $(filter %_fuzz,$@),-fsanitize=fuzzer) $(LINK) $^ -l:libfuse3.a $(LIBS) -o $@

-include $(wildcard $(OUT)/*/*/*.d $(OUT)/*/*/*/*.d)
