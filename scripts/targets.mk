# Targets beyond those of PGXS. The commands work before PostgreSQL is installed: each installs
# what it lacks, and its script then calls make again.

.PHONY: demo test bench lint deb dist objects tidy-flags

demo:
	@scripts/install-deps demo
	@scripts/demo

test:
	@scripts/install-deps test
	@scripts/test

bench:
	@scripts/install-deps bench
	@bench/run

lint:
	@scripts/install-deps lint
	@scripts/lint

deb:
	@scripts/install-deps deb
	@scripts/package deb

dist:
	@scripts/package dist

# Programs around the core. Neither it nor they get PostgreSQL's include path, so a PostgreSQL header
# in the core fails to compile.

$(CORE_OBJS): override CPPFLAGS = -Isrc

UNIT_SOURCES = $(wildcard test/unit/*.cpp)
UNIT_OBJS = $(UNIT_SOURCES:%.cpp=build/obj/%.o)
SANITIZED_OBJS = build/obj-sanitized/build/unit.o build/obj-sanitized/build/core.o
BENCH_OBJS = $(patsubst %.cpp,build/obj/%.o,$(wildcard bench/core/*.cpp))
UNIT_LIBS = $(CORE_LIBS) -lgtest_main -lgmock -lgtest -pthread

# PostgreSQL's -fwrapv would hide signed overflow from UBSan.
SANITIZE_FLAGS = -O1 -g1 -fno-wrapv -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS \
                 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

build/obj/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) -Isrc -c -o $@ $<

$(UNIT_OBJS): override CXXFLAGS += -O1

build/unit-tests: $(UNIT_OBJS) $(CORE_OBJS)
	$(CXX) -o $@ $^ $(UNIT_LIBS)

build/obj-sanitized/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) $(SANITIZE_FLAGS) -Isrc -c -o $@ $<

# As one file, a directory compiles in a third of the time.
build/core.cpp: $(CORE_OBJS:.o=.cpp)
build/unit.cpp: $(UNIT_SOURCES)
build/core.cpp build/unit.cpp:
	@mkdir -p $(@D)
	printf '#include "../%s"\n' $^ >$@

build/unit-tests-sanitized: $(SANITIZED_OBJS)
	$(CXX) $(SANITIZE_FLAGS) -o $@ $^ $(UNIT_LIBS)

build/bench-core: $(BENCH_OBJS) $(CORE_OBJS)
	$(CXX) -o $@ $^ $(CORE_LIBS)

-include $(sort $(UNIT_OBJS:.o=.d) $(SANITIZED_OBJS:.o=.d) $(BENCH_OBJS:.o=.d))

# For scripts/lint: every object file, and what clang-tidy needs to parse the sources.

objects: $(OBJS) $(UNIT_OBJS) $(BENCH_OBJS)

tidy-flags:
	@echo $(filter -std=%,$(PG_CXXFLAGS)) $(PG_CPPFLAGS) -D_GNU_SOURCE
