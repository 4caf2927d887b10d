#include "join/page_reader.h"

#include <utility>

#include "core/serialized.h"
#include "pg/owned.h"

extern "C" {
#include "access/heapam.h"
#include "access/sysattr.h"
#include "executor/executor.h"
#include "executor/instrument.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
}

namespace geofence {
namespace {

// The number of the last column that the scan needs, or 0 if we cannot stand in for it.
int last_column_of(const SeqScanState* scan) {
  const Plan* plan = scan->ss.ps.plan;
  const ListCell* cell = nullptr;
  foreach (cell, plan->targetlist) {
    const Expr* column = lfirst_node(TargetEntry, cell)->expr;
    if (!IsA(column, Var) || reinterpret_cast<const Var*>(column)->varattno <= 0) return 0;
  }
  auto* filter = reinterpret_cast<Node*>(plan->qual);
  Bitmapset* used = nullptr;
  pull_varattnos(filter, reinterpret_cast<const Scan*>(plan)->scanrelid, &used);
  if (bms_is_empty(used)) return contain_subplans(filter) ? 0 : 1;
  const bool is_plain = bms_next_member(used, -1) + FirstLowInvalidHeapAttributeNumber > 0;
  return is_plain && !contain_subplans(filter)
             ? bms_prev_member(used, -1) + FirstLowInvalidHeapAttributeNumber
             : 0;
}

// A stored point has a short header, and is thus not aligned. Padding before any other is zero.
[[gnu::always_inline]] inline bool read_stored_point(const char* value, Point& point,
                                                     int32_t& srid) {
  return VARATT_IS_SHORT(value) && !VARATT_IS_EXTERNAL(value) &&
         SerializedGeometry::read_plain_point(
             {reinterpret_cast<const std::byte*>(value + VARHDRSZ_SHORT),
              VARSIZE_SHORT(value) - VARHDRSZ_SHORT},
             point, srid) &&
         point.is_finite();
}

// For EXPLAIN ANALYZE.
void count_as_returned(const PlanState& node, uint32_t rows) {
  if (node.instrument != nullptr) InstrUpdateTupleCount(node.instrument, rows);
}

}  // namespace

// The visible tuples that are left on the scan's page. Its pin keeps them in place.
class PageReader::Tuples {
 public:
  explicit Tuples(HeapScanDesc heap)
      : page_(BufferGetPage(heap->rs_cbuf)),
        first_(&heap->rs_vistuples[heap->rs_cindex + 1]),
        next_(first_),
        end_(&heap->rs_vistuples[heap->rs_ntuples]) {}

  void prefetch(uint32_t most) const {
    for (const OffsetNumber item : std::span(next_, std::min<size_t>(most, end_ - next_)))
      __builtin_prefetch(at(item), 0, 0);
  }

  // Pages that were read in turn often lie in turn in shared buffers. If so, each tuple fetches
  // its like on the next page, which is then in the processor's cache when the scan gets there.
  void prefetch_next_page() {
    ahead_ = BLCKSZ;
    for (const char* line = page_; line < page_ + reinterpret_cast<PageHeader>(page_)->pd_lower;
         line += 64)
      __builtin_prefetch(line + ahead_);
  }

  bool is_empty() const { return next_ == end_; }
  HeapTupleHeader front() const { return at(*next_); }
  void pop() { __builtin_prefetch(reinterpret_cast<char*>(at(*next_++)) + ahead_, 0, 2); }
  int popped() const { return static_cast<int>(next_ - first_); }

 private:
  HeapTupleHeader at(OffsetNumber item) const {
    return reinterpret_cast<HeapTupleHeader>(page_ + ItemIdGetOffset(PageGetItemId(page_, item)));
  }

  Page page_;
  const OffsetNumber* first_;
  const OffsetNumber* next_;
  const OffsetNumber* end_;
  size_t ahead_ = 0;
};

void PageReader::prepare(PlanState* child, int probe_column, const ColumnMap& kept) {
  if (!IsA(child, SeqScanState)) return;
  auto* scan = castNode(SeqScanState, child);
  Relation table = scan->ss.ss_currentRelation;
  int last = last_column_of(scan);
  if (last == 0 || table->rd_tableam != GetHeapamTableAmRoutine()) return;

  TupleDesc columns = RelationGetDescr(table);
  const auto field_for = [&](int output) {
    const Expr* source = list_nth_node(TargetEntry, child->plan->targetlist, output)->expr;
    const int column = reinterpret_cast<const Var*>(source)->varattno - 1;
    last = std::max(last, column + 1);
    const FormData_pg_attribute* attribute = TupleDescAttr(columns, column);
    return Field{column, 0, attribute->attlen, attribute->attbyval};
  };
  probe_ = field_for(probe_column);
  fields_ = {allocate<Field>(kept.size()), kept.size()};
  for (size_t i = 0; i < kept.size(); ++i) fields_[i] = field_for(kept.source_of(i));
  has_fixed_layout_ = child->qual == nullptr && find_offsets(columns);

  needed_ = CreateTupleDescCopyConstr(columns);
  needed_->natts = last;
  // Without a parent, the filter takes any kind of slot, and JIT does not compile it a second time.
  filter_ = ExecInitQual(child->plan->qual, nullptr);
  context_ = CreateExprContext(child->state);
  context_->ecxt_scantuple =
      ExecStoreAllNullTuple(ExecInitExtraTupleSlot(child->state, columns, &TTSOpsVirtual));
  scan_ = scan;
}

// False unless the columns before the probe have a fixed width, and the kept ones are among them
// and passed by value.
bool PageReader::find_offsets(TupleDesc columns) {
  uintptr_t offset = 0;
  for (int column = 0; column < probe_.column; ++column) {
    const FormData_pg_attribute* attribute = TupleDescAttr(columns, column);
    if (attribute->attlen < 0) return false;
    offset = att_align_nominal(offset, attribute->attalign);
    for (Field& field : fields_) {
      if (field.column == column) field.offset = static_cast<uint32_t>(offset);
    }
    offset += attribute->attlen;
  }
  probe_.offset = static_cast<uint32_t>(offset);
  return std::ranges::all_of(
      fields_, [&](const Field& field) { return field.by_value && field.column < probe_.column; });
}

uint32_t PageReader::read(const Destination& to) {
  auto* heap = reinterpret_cast<HeapScanDesc>(scan_->ss.ss_currentScanDesc);
  if ((heap->rs_base.rs_flags & SO_ALLOW_PAGEMODE) == 0) return 0;
  Tuples tuples(heap);
  if (heap->rs_cbuf != buffer_)
    is_in_turn_ = heap->rs_cbuf == std::exchange(buffer_, heap->rs_cbuf) + 1;
  if (is_in_turn_) {
    tuples.prefetch_next_page();
  } else {
    tuples.prefetch(to.room);
  }
  uint32_t count = has_fixed_layout_ ? read_at_offsets(tuples, to) : 0;
  count += read_deformed(tuples, {to.points + count, to.srids + count,
                                  to.values + count * fields_.size(), to.context, to.room - count});

  heap->rs_cindex += tuples.popped();
  Relation table = heap->rs_base.rs_rd;
  if (pgstat_should_count_relation(table)) tuples_returned(table) += tuples.popped();
  count_as_returned(scan_->ss.ps, count);
  InstrCountFiltered1(scan_, tuples.popped() - count);
  return count;
}

// It stops at a tuple with a null, too.
inline uint32_t PageReader::read_at_offsets(Tuples& tuples, Destination to) const {
  const Field probe = probe_;
  const std::span<const Field> fields = fields_;
  uint32_t count = 0;
  for (; count < to.room && !tuples.is_empty(); ++count, tuples.pop()) {
    const HeapTupleHeaderData* tuple = tuples.front();
    const char* data = reinterpret_cast<const char*>(tuple) + tuple->t_hoff;
    if ((tuple->t_infomask & HEAP_HASNULL) != 0 || HeapTupleHeaderGetNatts(tuple) <= probe.column ||
        !read_stored_point(data + probe.offset, to.points[count], to.srids[count])) {
      break;
    }
    for (const Field& field : fields)
      *to.values++ = {fetch_att(data + field.offset, true, field.length), false};
  }
  return count;
}

// The filter comes last, so that it never runs on a tuple that is left to the scan.
inline uint32_t PageReader::read_deformed(Tuples& tuples, Destination to) const {
  Datum* const values = context_->ecxt_scantuple->tts_values;
  bool* const nulls = context_->ecxt_scantuple->tts_isnull;
  MemoryContext caller = MemoryContextSwitchTo(to.context);
  HeapTupleData tuple{};
  uint32_t count = 0;
  for (; count < to.room && !tuples.is_empty(); tuples.pop()) {
    tuple.t_data = tuples.front();
    heap_deform_tuple(&tuple, needed_, values, nulls);
    if (nulls[probe_.column] || !read_stored_point(DatumGetPointer(values[probe_.column]),
                                                   to.points[count], to.srids[count])) {
      break;
    }
    if (filter_ != nullptr) {
      CHECK_FOR_INTERRUPTS();
      if (!ExecQualAndReset(filter_, context_)) continue;
    }
    for (const Field& field : fields_) {
      const bool is_whole = field.by_value || nulls[field.column];
      const Datum value = values[field.column];
      *to.values++ = {is_whole ? value : datumCopy(value, false, field.length),
                      nulls[field.column]};
    }
    ++count;
  }
  MemoryContextSwitchTo(caller);
  return count;
}

void PageReaders::prepare(PlanState* child, int probe_column, const ColumnMap& kept) {
  append_ = IsA(child, AppendState) ? castNode(AppendState, child) : nullptr;
  // An Append does not note which scan an asynchronous row has come from.
  const bool has_scans =
      append_ != nullptr ? append_->as_nasyncplans == 0 : IsA(child, SeqScanState);
  if (!has_scans || probe_column < 0 || child->state->es_epq_active != nullptr) return;
  child_ = child;
  probe_column_ = probe_column;
  kept_ = &kept;
  readers_ = allocate<PageReader*>(append_ != nullptr ? append_->as_nplans : 1);
}

uint32_t PageReaders::read(const PageReader::Destination& to) {
  PageReader*& reader = readers_[append_ != nullptr ? append_->as_whichplan : 0];
  if (reader == nullptr) reader = make_reader();
  if (!reader->is_usable()) return 0;
  const uint32_t count = reader->read(to);
  if (append_ != nullptr) count_as_returned(append_->ps, count);
  return count;
}

PageReader* PageReaders::make_reader() const {
  MemoryContext caller = MemoryContextSwitchTo(child_->state->es_query_cxt);
  auto* reader = allocate<PageReader>();
  reader->prepare(append_ != nullptr ? append_->appendplans[append_->as_whichplan] : child_,
                  probe_column_, *kept_);
  MemoryContextSwitchTo(caller);
  return reader;
}

}  // namespace geofence
