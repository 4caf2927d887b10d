// Fuzzes the reader of serialized geometries, and the index that is built from what it reads.
#include "../unit/exercise.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  geofence::test::exercise_geometry(std::as_bytes(std::span(data, size)));
  return 0;
}
