# Builds the fuzzers into build/fuzz. test/fuzz/run calls it, from the top of the checkout.

CLANG ?= clang++
SANITIZERS = -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FLAGS = -std=c++20 -O1 -g -ffp-contract=off -D_GLIBCXX_ASSERTIONS -Isrc -MMD -MP $(SANITIZERS)

SOURCES = $(wildcard src/core/*.cpp) \
          $(patsubst %,test/unit/%.cpp,encode exercise figures globe reference storage)
OBJS = $(SOURCES:%.cpp=build/fuzz/%.o)
FUZZERS = build/fuzz/geometry build/fuzz/segment

all: $(FUZZERS) build/fuzz/seeds

build/fuzz/%.o: %.cpp
	@mkdir -p $(@D)
	$(CLANG) $(FLAGS) -fsanitize=fuzzer-no-link -c -o $@ $<

$(FUZZERS): build/fuzz/%: build/fuzz/test/fuzz/%.o $(OBJS)
	$(CLANG) $(SANITIZERS) -fsanitize=fuzzer -o $@ $^ -lGeographicLib -lgeos_c

build/fuzz/seeds: build/fuzz/test/fuzz/seeds.o $(OBJS)
	$(CLANG) $(SANITIZERS) -o $@ $^ -lGeographicLib -lgeos_c

-include $(wildcard build/fuzz/*/*/*.d)
