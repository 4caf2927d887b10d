# Targets beyond those of PGXS. The commands work before PostgreSQL is installed: each installs
# what it lacks, and its script then calls make again.

.PHONY: test

test:
	@scripts/install-deps test
	@scripts/test

# Programs around the core. They take the extension's compiler flags but not its include path, so
# a PostgreSQL header in the core fails to compile here.

UNIT_SOURCES = $(wildcard src/core/*.cpp test/unit/*.cpp)
UNIT_OBJS = $(UNIT_SOURCES:%.cpp=build/unit/%.o)
SANITIZED_OBJS = $(UNIT_SOURCES:%.cpp=build/unit-sanitized/%.o)
UNIT_LIBS = -lgtest_main -lgmock -lgtest -pthread

# PostgreSQL's -fwrapv would hide signed overflow from UBSan.
SANITIZE_FLAGS = -O1 -fno-wrapv -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS \
                 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

build/unit/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) -Isrc -c -o $@ $<

build/unit/run: $(UNIT_OBJS)
	$(CXX) -o $@ $^ $(UNIT_LIBS)

build/unit-sanitized/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(CXXFLAGS) $(SANITIZE_FLAGS) -Isrc -c -o $@ $<

build/unit-sanitized/run: $(SANITIZED_OBJS)
	$(CXX) $(SANITIZE_FLAGS) -o $@ $^ $(UNIT_LIBS)

-include $(UNIT_OBJS:.o=.d) $(SANITIZED_OBJS:.o=.d)
