// Append-only storage that moves to a temporary file when it outgrows its share of memory, and a
// sort on top of it.
#pragma once

#include <cstdint>
#include <memory>
#include <queue>
#include <utility>
#include <vector>

#include "core/bytes.h"
#include "core/workspace.h"

namespace geofence {

class Spool {
 public:
  Spool(Workspace& workspace, size_t memory_bytes)
      : workspace_(&workspace), memory_bytes_(memory_bytes) {}

  uint64_t size() const { return spilled_ + buffer_.size(); }
  void append(ByteSpan bytes);
  void pad_to(uint64_t wanted);
  void read(uint64_t offset, std::span<std::byte> bytes) const;

  // Treats the content as an array.
  template <typename T, typename Visit>
  void for_each(const Visit& visit) const {
    std::vector<T> block;
    for (uint64_t offset = 0; offset < size(); offset += block.size() * sizeof(T)) {
      block.resize(
          std::min<uint64_t>(divide_up(kBlockBytes, sizeof(T)), (size() - offset) / sizeof(T)));
      read(offset, std::as_writable_bytes(std::span(block)));
      for (const T& item : block) visit(item);
      workspace_->advance(block.size());
    }
  }

 private:
  static constexpr size_t kBlockBytes = size_t{64} << 10;

  void spill(ByteSpan bytes);

  Workspace* workspace_;
  size_t memory_bytes_;
  std::unique_ptr<TempFile> file_;
  uint64_t spilled_ = 0;
  ByteVector buffer_;  // What follows the spilled part.
};

// Sorts trivially copyable records by their sort_key(): runs that fit in memory, then one merge.
template <typename T>
class Sorter {
 public:
  Sorter(Workspace& workspace, size_t memory_bytes)
      : workspace_(workspace),
        capacity_(std::max<size_t>(memory_bytes / sizeof(T), kMinBlock)),
        runs_(workspace, 0) {}

  void add(const T& record) {
    if (records_.size() == capacity_) end_run();
    if (records_.size() == records_.capacity()) {
      records_.reserve(std::min(capacity_, std::max(kMinBlock, records_.size() * 2)));
    }
    records_.push_back(record);
  }

  // Visits the records in order, and leaves none.
  template <typename Visit>
  void drain(const Visit& visit) {
    if (run_ends_.empty()) {
      sort();
      for (const T& record : std::exchange(records_, {})) visit(record);
    } else {
      end_run();
      records_.shrink_to_fit();
      merge(visit);
    }
  }

 private:
  static constexpr size_t kMinBlock = 16;

  struct Run {
    uint64_t next;  // In runs_.
    uint64_t end;
    std::vector<T> block;
    size_t at = 0;
  };

  void sort() {
    cancellable_sort(records_, workspace_,
                     [](const T& a, const T& b) { return a.sort_key() < b.sort_key(); });
  }

  void end_run() {
    sort();
    runs_.append(std::as_bytes(std::span(records_)));
    run_ends_.push_back(runs_.size());
    records_.clear();
  }

  template <typename Visit>
  void merge(const Visit& visit) {
    const size_t block_size = std::max(capacity_ / run_ends_.size(), kMinBlock);
    std::vector<Run> runs;
    using Head = std::pair<decltype(T{}.sort_key()), size_t>;
    std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
    const auto offer = [&](size_t index) {
      Run& run = runs[index];
      if (run.at == run.block.size()) {
        if (run.next == run.end) return;
        run.block.resize(std::min<uint64_t>(block_size, (run.end - run.next) / sizeof(T)));
        runs_.read(run.next, std::as_writable_bytes(std::span(run.block)));
        run.next += run.block.size() * sizeof(T);
        run.at = 0;
      }
      heads.emplace(run.block[run.at].sort_key(), index);
    };
    for (const uint64_t end : std::exchange(run_ends_, {})) {
      runs.push_back({runs.empty() ? 0 : runs.back().end, end, {}});
      offer(runs.size() - 1);
    }
    while (!heads.empty()) {
      const size_t index = heads.top().second;
      heads.pop();
      visit(runs[index].block[runs[index].at++]);
      offer(index);
    }
    runs_ = Spool(workspace_, 0);
  }

  Workspace& workspace_;
  size_t capacity_;
  std::vector<T> records_;
  Spool runs_;
  std::vector<uint64_t> run_ends_;
};

}  // namespace geofence
