// Runs every reader over bytes that may hold anything. The fuzzers and the damage tests share it.
#pragma once

#include "core/bytes.h"

namespace geofence::test {

// Reads a serialized geometry, indexes it and probes it. Returns false if the reader refused it.
// Throws std::logic_error if the index's answer is not PostGIS's.
bool exercise_geometry(ByteSpan value);

// Probes, lists, verifies and merges a segment. Returns false if any of that threw DamagedIndex.
bool exercise_segment(ByteSpan pages);

}  // namespace geofence::test
