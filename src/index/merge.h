// Makes segments from the log and from each other. Everything here throws.
#pragma once

#include "core/new_row.h"
#include "core/segment_builder.h"
#include "index/directory.h"

namespace geofence {

SegmentRef allocate_for(Directory& directory, const SegmentImage& image);

// Turns the log, and `extra` if it is not null, into a segment. Needs the write lock, and
// has_room_to_flush().
void flush_log(Relation index, Directory& directory, const NewRow* extra);
bool has_room_to_flush(const Directory& directory);

// The same for a caller that has the merge lock but not the write lock.
void flush_log_if_possible(Relation index);

// A segment keeps at most this many of the points that it was trained with.
inline constexpr size_t kMostTrainingPoints = 500'000;

// Replaces the segments by one, if they have a live row. It is trained with their points and with
// `training`, as far as the budget allows. Needs the merge lock.
SegmentRef merge(Relation index, std::span<const SegmentRef> victims, std::vector<Point> training);

// The same for the log and all segments, unless they are one without dead rows already.
SegmentRef merge_everything(Relation index);

// Merges the smallest segments until each is several times as large as all those below it, as far
// as that rewrites at most `limit_bytes` of rows. Rewrites those with many dead rows too.
// Needs the merge lock.
void merge_segments(Relation index, uint64_t limit_bytes);

// Moves segments from the end of the file into free space before them. Needs the merge lock.
void compact_segments(Relation index);

// A row's part in a segment's size, for those limits.
constexpr uint64_t weight_of(uint64_t rows, uint64_t shape_bytes) {
  return rows * 256 + shape_bytes;
}

}  // namespace geofence
