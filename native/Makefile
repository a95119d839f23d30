# Builds the native parts into ../build. Sources are found by folder, so a new file needs no edit here.

OUT := ../build
# Where install.sh unpacks Debian packages when it cannot install them.
UNPACKED := ../.tools/debian/usr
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
objects = $(patsubst %.c,$(OUT)/$1/%.o,$2)

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: parts always

parts: $(OUT)/libsm.so $(if $(CAPTURE),$(OUT)/sm-capture)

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

-include $(wildcard $(OUT)/*/*/*.d $(OUT)/*/*/*/*.d)
