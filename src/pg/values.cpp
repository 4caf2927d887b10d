#include "pg/values.h"

#include "pg/postgis.h"

extern "C" {
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"
}

namespace geofence {
namespace {

bool needs_conversion() {
  return GetDatabaseEncoding() != PG_UTF8 && GetDatabaseEncoding() != PG_SQL_ASCII;
}

std::string_view view_of(ByteSpan bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Both of PostgreSQL's conversions return their input if there is nothing to do. ASCII is the same
// in every encoding of a database.
std::string_view converted(std::string_view text, char* (*convert)(const char*, int, int)) {
  if (std::ranges::all_of(text, [](signed char each) { return each > 0; })) return text;
  const int encoding = needs_conversion() ? PG_UTF8 : GetDatabaseEncoding();
  const char* result = convert(text.data(), static_cast<int>(text.size()), encoding);
  return result == text.data() ? text : std::string_view(result);
}

}  // namespace

std::string_view text_of(Datum text) {
  return converted(view_of(varlena_bytes(text)), pg_server_to_any);
}

Datum text_datum(std::string_view text) {
  return varlena_datum(std::as_bytes(std::span(converted(text, pg_any_to_server))));
}

const char* message_text(std::string_view value) { return TextDatumGetCString(text_datum(value)); }

Time length_of(Datum interval) {
  const Interval* span = DatumGetIntervalP(interval);
  const double days = span->day + 30.0 * span->month;
  const double rough = days * USECS_PER_DAY + static_cast<double>(span->time);
  if (rough < 0) return 0;
  constexpr double kLongestDays = 3.66e6;
  if (rough > kLongestDays * USECS_PER_DAY || std::abs(days) > kLongestDays) return kNever;
  return static_cast<Time>(days) * USECS_PER_DAY + span->time;
}

void Values::add_length(Time value) {
  auto* interval = static_cast<Interval*>(palloc0(sizeof(Interval)));
  interval->time = value;
  add(value == kNever ? std::nullopt : std::optional(IntervalPGetDatum(interval)));
}

void Values::add_bytes(ByteSpan value) { add(varlena_datum(value)); }

void Values::add_point(Point value, int32_t srid) { add(point_datum(value, srid, Space::kPlane)); }

void Values::add_cell(BucketCell value) {
  auto* bytes = static_cast<CellBytes*>(palloc(sizeof(CellBytes)));
  *bytes = bytes_of_cell(value);
  add(PointerGetDatum(bytes));
}

Time Columns::length(int column) const {
  return is_null(column) ? kNever : length_of(datum(column));
}

ByteSpan Columns::bytes(int column) const {
  const Datum value = datum(column);
  if (!VARATT_IS_COMPRESSED(value) && !VARATT_IS_EXTERNAL(value)) return varlena_bytes(value);
  return call_pg([&] { return varlena_bytes(value); });
}

std::string_view Columns::text(int column) const {
  if (!needs_conversion()) return view_of(bytes(column));
  const Datum value = datum(column);
  return call_pg([&] { return text_of(value); });
}

BucketCell Columns::cell(int column) const { return cell_of(datum(column)); }

CellBytes bytes_of_cell(BucketCell cell) {
  auto bytes = std::bit_cast<CellBytes>(cell.id());
  std::ranges::reverse(bytes);
  return bytes;
}

BucketCell cell_of(Datum uuid) {
  auto bytes = load<CellBytes>(reinterpret_cast<const std::byte*>(DatumGetPointer(uuid)));
  std::ranges::reverse(bytes);
  return BucketCell::with_id(std::bit_cast<BucketCell::Id>(bytes));
}

}  // namespace geofence
