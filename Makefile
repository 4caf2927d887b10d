EXTENSION = geofence
MODULE_big = geofence
DATA = $(wildcard geofence--*.sql)

CORE_OBJS = $(patsubst %.cpp,%.o,$(wildcard src/core/*.cpp))
OBJS = $(CORE_OBJS) \
       $(patsubst %.cpp,%.o,$(wildcard src/*.cpp src/pg/*.cpp src/index/*.cpp src/join/*.cpp \
                                        src/tracker/*.cpp src/uncertain/*.cpp))

REGRESS = $(sort $(basename $(notdir $(wildcard sql/*.sql))))
REGRESS_OPTS = --load-extension=postgis --load-extension=geofence

# The error bounds in src/core assume that every operation rounds once, hence no contraction.
# Libraries share one symbol table with PostGIS, hence hidden visibility. CI sets WERROR=-Werror.
PG_CPPFLAGS = -Isrc -isystem $(includedir_server)
PG_CXXFLAGS = -std=c++20 -O3 -ffp-contract=off -fvisibility=hidden -fvisibility-inlines-hidden \
              -Wextra -Wshadow -MMD -MP $(WERROR) $(EXTRA_CXXFLAGS)
CORE_LIBS = -lGeographicLib -lgeos_c
SHLIB_LINK = $(CORE_LIBS) -lstdc++ -lm
EXTRA_CLEAN = $(OBJS:.o=.d) build

# PGXS would compile LLVM bitcode without the flags above.
override with_llvm = no

PG_CONFIG ?= pg_config
PGXS := $(shell $(PG_CONFIG) --pgxs 2>/dev/null)
ifneq ($(wildcard $(PGXS)),)
include $(PGXS)
-include $(OBJS:.o=.d)
else
all install installcheck clean:
	@echo "PostgreSQL's server headers were not found. Run scripts/install-deps, or set PG_CONFIG." >&2
	@exit 1
endif

include scripts/targets.mk
