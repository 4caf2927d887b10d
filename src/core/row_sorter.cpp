#include "core/row_sorter.h"

namespace geofence {
namespace {

constexpr size_t kLargestBlockBytes = size_t{64} << 10;

}  // namespace

RowSorter::RowSorter(Workspace& workspace, size_t memory_bytes)
    : workspace_(workspace),
      quarter_bytes_(memory_bytes / 4),
      records_(workspace, quarter_bytes_),
      shapes_(workspace, quarter_bytes_) {}

void RowSorter::add(const Row& row, const RowMeasure& measure, ByteSpan shape) {
  Record record{curve_position(row.box), rows_++, 0, row, measure, shapes_.size(), shape.size()};
  if (shape.size() > std::min(kLargestBlockBytes, quarter_bytes_)) {
    shapes_.append(shape);
    records_.add(record);
    return;
  }
  // Growing, the run's two vectors take up to twice what they hold.
  if (run_.size() * sizeof(Record) + run_shapes_.size() > quarter_bytes_) end_run();
  record.run = runs_ + 1;
  record.shape_offset = run_shapes_.size();
  run_.push_back(record);
  append_bytes(run_shapes_, shape);
}

void RowSorter::end_run() {
  cancellable_sort(run_, workspace_,
                   [](const Record& a, const Record& b) { return a.sort_key() < b.sort_key(); });
  for (Record& record : run_) {
    const ByteSpan shape = ByteSpan(run_shapes_).subspan(record.shape_offset, record.shape_bytes);
    record.shape_offset = shapes_.size();
    shapes_.append(shape);
    records_.add(record);
  }
  run_.clear();
  run_shapes_.clear();
  ++runs_;
}

void RowSorter::drain(const std::function<void(const Row&, const RowMeasure&, ByteSpan)>& visit) {
  end_run();
  run_.shrink_to_fit();
  run_shapes_.shrink_to_fit();
  struct Block {
    uint64_t offset = 0;
    ByteVector bytes;
  };
  std::vector<Block> blocks(runs_ + 1);  // The first is for the large shapes, which are in no run.
  const uint64_t block_bytes = std::min(kLargestBlockBytes, quarter_bytes_ / runs_);
  records_.drain([&](const Record& record) {
    Block& block = blocks[record.shape_bytes > block_bytes ? 0 : record.run];
    if (record.shape_offset < block.offset ||
        record.shape_offset + record.shape_bytes > block.offset + block.bytes.size()) {
      block.offset = record.shape_offset;
      block.bytes.resize(
          std::max(record.shape_bytes, std::min(block_bytes, shapes_.size() - block.offset)));
      shapes_.read(block.offset, block.bytes);
    }
    visit(record.row, record.measure,
          ByteSpan(block.bytes).subspan(record.shape_offset - block.offset, record.shape_bytes));
  });
  shapes_ = Spool(workspace_, 0);
}

}  // namespace geofence
