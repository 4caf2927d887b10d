#include "join/matcher.h"

#include "index/rows.h"

namespace geofence {

size_t Matcher::search_points(std::span<const Point> points, int32_t srid, const double* distances,
                              uint32_t first) {
  return searcher_.search_points(points, srid, distances,
                                 [&](std::span<const Hit> hits) { take(hits, first); });
}

void Matcher::search(ByteSpan geometry, double distance, uint32_t probe) {
  searcher_.search(SerializedGeometry(geometry), distance,
                   [&](std::span<const Hit> hits) { take(hits, probe); });
}

void Matcher::forget_fences() {
  for (auto& chunks : chunks_) chunks.clear();
  chunk_count_ = 0;
  match_count_ = 0;
}

void Matcher::take(std::span<const Hit> hits, uint32_t first) {
  if (epoch_ != searcher_.epoch()) forget_fences();
  epoch_ = searcher_.epoch();
  if (matches_.size() < hits.size()) matches_.resize(hits.size());
  size_t count = 0;
  for (const Hit& hit : hits) {
    const auto& chunks = chunks_[hit.segment];
    const size_t chunk = hit.row / kChunkRows;
    Fence* fence =
        chunk < chunks.size() && chunks[chunk] ? &(*chunks[chunk])[hit.row % kChunkRows] : nullptr;
    if (fence == nullptr || fence->state == Fence::State::kUnseen) [[unlikely]]
      fence = &meet(hit);
    matches_[count] = {fence, first + hit.probe, hit.recheck};
    count += fence->state != Fence::State::kRejected ? 1 : 0;
  }
  match_count_ = count;
}

Fence& Matcher::meet(const Hit& hit) {
  const Row row = searcher_.row(hit);
  auto& chunks = chunks_[hit.segment];
  const size_t chunk = hit.row / kChunkRows;
  if (chunk >= chunks.size()) chunks.resize(chunk + 1);
  if (!chunks[chunk]) {
    chunks[chunk] = std::make_unique<Chunk>();
    ++chunk_count_;
  }
  Fence& fence = (*chunks[chunk])[hit.row % kChunkRows];
  fence.tid = tid_of(row);
  fence.state = row.is_dead() ? Fence::State::kRejected : Fence::State::kUnfetched;
  return fence;
}

}  // namespace geofence
