#include "index/merge.h"

#include <algorithm>
#include <random>

#include "core/segment.h"
#include "index/options.h"
#include "pg/pause.h"
#include "pg/workspace.h"

namespace geofence {
namespace {

// A probe descends every segment, so few segments are worth rewriting each row a few more times.
// With this ratio, n rows are in at most log5(n / 128) + 1 segments.
constexpr uint64_t kSizeRatio = 4;

// A segment is rewritten once one row in this many is dead.
constexpr uint64_t kRowsPerDeadRow = 5;

// Past this many segments, a writer waits for a merge rather than add another.
constexpr size_t kSegmentsBeforeWaiting = 32;

// Fewer are not worth another try.
constexpr size_t kLeastTrainingPoints = 16;

constexpr size_t kReadCacheBytes = size_t{256} << 10;

uint64_t live_weight(const SegmentRef& segment) {
  const uint64_t all = weight_of(segment.rows, segment.shape_bytes);
  return all - all / std::max(segment.rows, 1U) * std::min(segment.dead_rows, segment.rows);
}

std::vector<SegmentRef> choose_victims(const Directory& directory, uint64_t limit_bytes) {
  std::vector<SegmentRef> segments(directory.segments().begin(), directory.segments().end());
  std::ranges::sort(segments, {}, live_weight);
  size_t victims = 0;
  uint64_t below = 0;
  uint64_t rows = 0;
  for (size_t i = 0; i < segments.size(); ++i) {
    const uint64_t weight = live_weight(segments[i]);
    rows += segments[i].rows;
    if (below + weight > limit_bytes || rows > kMaxSegmentRows) break;
    if (weight < below * kSizeRatio || segments[i].dead_rows * kRowsPerDeadRow >= segments[i].rows)
      victims = i + 1;
    below += weight;
  }
  segments.resize(victims);
  return segments;
}

// Null if there is no live row. A write must not fail for the budget's sake, so what does not fit
// is left out: first some of the training, and at last the precision.
std::unique_ptr<SegmentImage> rebuild(Relation index, const Directory& directory,
                                      std::span<const SegmentRef> sources, const NewRow* extra,
                                      std::vector<Point> training, Workspace& workspace) {
  const auto for_each_source = [&](const auto& use) {
    for (const SegmentRef& source : sources) {
      PagePool pool(kReadCacheBytes);
      Segment segment(pool, open_pages(index, source));
      use(segment);
    }
  };
  for_each_source([&](Segment& segment) { segment.copy_training(training); });
  std::ranges::shuffle(
      training, std::minstd_rand());  // NOLINT(cert-msc32-c,cert-msc51-cpp): any order will do.

  uint64_t other_pages = 0;
  for (const SegmentRef& segment : directory.segments()) {
    if (std::ranges::count(sources, segment.id, &SegmentRef::id) == 0) other_pages += segment.pages;
  }
  BuildOptions options = build_options_of(index, other_pages);
  options.training = std::span(training).first(std::min(training.size(), kMostTrainingPoints));
  for (;;) {
    SegmentBuilder builder(workspace);
    for_each_source([&](Segment& segment) { builder.add_live_rows(segment); });
    if (extra != nullptr) builder.add(extra->row, extra->shape);
    if (builder.rows() == 0) return nullptr;
    try {
      return builder.finish(options);
    } catch (const OverBudget& excess) {
      if (options.training.empty()) options.precision = 0;
      const double share = std::min(0.7, excess.room / excess.cells);
      const auto kept = static_cast<size_t>(share * static_cast<double>(options.training.size()));
      options.training = options.training.first(kept < kLeastTrainingPoints ? 0 : kept);
    } catch (const PrecisionTooFine&) {
      options.precision = 0;
    }
  }
}

// The pages of `made` were written without the write lock, into blocks that the directory reserves.
void replace(Relation index, std::span<const SegmentRef> victims, const SegmentRef& made) {
  change_directory(index, [&](Directory& directory) {
    for (const SegmentRef& victim : victims) directory.remove(victim.id);
    if (made.exists()) directory.add(made);
    directory.reserved = {};
  });
}

}  // namespace

SegmentRef allocate_for(Directory& directory, const SegmentImage& image) {
  SegmentRef segment = directory.allocate(image.page_count());
  segment.rows = image.header().rows;
  segment.shape_bytes = image.header().shape_bytes;
  return segment;
}

bool has_room_to_flush(const Directory& directory) {
  return directory.segments().size() < kSegmentsBeforeWaiting;
}

void flush_log(Relation index, Directory& directory, const NewRow* extra) {
  MaintenanceWorkspace workspace;
  const auto log = std::span(&directory.log, directory.log.exists() ? 1 : 0);
  if (const std::unique_ptr<SegmentImage> image =
          rebuild(index, directory, log, extra, {}, workspace)) {
    const SegmentRef segment = allocate_for(directory, *image);
    write_pages(index, segment, *image);
    pause_point("flush-written");
    directory.add(segment);
  }
  directory.log = {};
  directory.write(index);
}

void flush_log_if_possible(Relation index) {
  acquire(index, IndexLock::kWrite);
  Directory directory = Directory::read(index);
  if (directory.log.exists() && has_room_to_flush(directory)) flush_log(index, directory, nullptr);
  release(index, IndexLock::kWrite);
}

SegmentRef merge(Relation index, std::span<const SegmentRef> victims, std::vector<Point> training) {
  pause_point("merge-chosen");
  MaintenanceWorkspace workspace;
  const std::unique_ptr<SegmentImage> image =
      rebuild(index, Directory::read(index), victims, nullptr, std::move(training), workspace);
  SegmentRef made{};
  change_directory(index, [&](Directory& directory) {
    directory.reserved = {};
    if (image) made = directory.reserved = allocate_for(directory, *image);
  });
  pause_point("merge-reserved");
  if (image) write_pages(index, made, *image);
  pause_point("merge-written");
  replace(index, victims, made);
  pause_point("merge-listed");
  return made;
}

void merge_segments(Relation index, uint64_t limit_bytes) {
  const Directory before = Directory::read(index);
  if (before.reserved.exists())
    change_directory(index, [](Directory& directory) { directory.reserved = {}; });
  const std::vector<SegmentRef> victims = choose_victims(before, limit_bytes);
  if (!victims.empty()) merge(index, victims, {});
}

SegmentRef merge_everything(Relation index) {
  flush_log_if_possible(index);
  const Directory before = Directory::read(index);
  const std::span<const SegmentRef> all = before.segments();
  if (all.empty()) return {};
  return all.size() == 1 && all[0].dead_rows == 0 ? all[0] : merge(index, all, {});
}

void compact_segments(Relation index) {
  for (uint32_t moves = 0; moves < Directory::kMaxSegments; ++moves) {
    acquire(index, IndexLock::kWrite);
    Directory directory = Directory::read(index);
    uint64_t used = 0;
    SegmentRef last{};
    for (const SegmentRef& segment : directory.segments()) {
      used += segment.pages;
      if (segment.first_block > last.first_block) last = segment;
    }
    SegmentRef moved = last;
    const SegmentRef room = directory.allocate(last.pages);
    moved.id = room.id;
    moved.first_block = room.first_block;
    const bool worth_it =
        last.end_block() > used + used / 2 && moved.first_block < last.first_block;
    if (worth_it) {
      directory.reserved = moved;
      directory.write(index);
    }
    release(index, IndexLock::kWrite);
    if (!worth_it) return;
    pause_point("compact-reserved");
    write_pages(index, moved, *open_pages(index, last));
    pause_point("compact-written");
    replace(index, std::span(&last, 1), moved);
  }
}

}  // namespace geofence
