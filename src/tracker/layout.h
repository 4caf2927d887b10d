// The tables of a tracker, as geofence.create_tracker makes them.
#pragma once

#include "tracker/table.h"

extern "C" {
#include "catalog/pg_type.h"
}

namespace geofence {

inline constexpr int32_t kTrackerFormat = 1;

// A schema is a tracker if its table of reports has this trigger.
inline constexpr const char* kReportTrigger = "geofence_reported";

enum class TableId : uint8_t {
  kState,
  kOptions,
  kWatches,
  kChanges,
  kNames,
  kEntries,
  kPacks,
  kExpired,
  kRegions,
  kRuleChanges,
  kRuleStates,
  kRules,
  kLandmarks,
  kReports,
  kEvents,
  kSkipped,
};

namespace layout {

inline constexpr Oid kGeometry = InvalidOid;

inline constexpr auto kState = std::to_array<ColumnSpec>({
    {"format", INT4OID},
    {"objects", INT8OID},
    {"reports", INT8OID},
    {"skipped", INT8OID},
    {"bucket_updates", INT8OID},
    {"events", INT8OID},
    {"last_number", INT8OID},
    {"last_pack", INT8OID},
    {"newest_at", TIMESTAMPTZOID},
    {"newest_seen", TIMESTAMPTZOID},
    {"drained", TIMESTAMPTZOID},
    {"oldest_kept", TIMESTAMPTZOID},
    {"steps", INT8OID},
    {"grid_level", INT8OID},
    {"grid_objects", INT8OID},
    {"grid_reports", INT8OID},
    {"version", INT8OID},
    {"step_sum", FLOAT8OID},
    {"overlap", FLOAT8OID},
});

inline constexpr auto kOptions = std::to_array<ColumnSpec>({
    {"srid", INT4OID},
    {"is_lon_lat", BOOLOID},
    {"buckets", TEXTOID},
    {"overlap", FLOAT8OID},
    {"accuracy", FLOAT8OID},
    {"expire_after", INTERVALOID},
    {"retention", INTERVALOID},
    {"partitions", TEXTOID},
});

inline constexpr auto kWatches = std::to_array<ColumnSpec>({
    {"id", INT4OID},
    {"kind", TEXTOID},
    {"name", TEXTOID},
    {"fences", REGCLASSOID},
    {"distance", FLOAT8OID},
    {"margin", FLOAT8OID},
    {"dwell", INTERVALOID},
    {"crossings", BOOLOID},
    {"confidence", FLOAT8OID},
    {"geometry_column", TEXTOID},
    {"trigger", TEXTOID},
    {"seen_file", OIDOID},
});

inline constexpr auto kChanges = std::to_array<ColumnSpec>({
    {"watch", INT4OID},
    {"x_min", FLOAT8OID},
    {"y_min", FLOAT8OID},
    {"x_max", FLOAT8OID},
    {"y_max", FLOAT8OID},
});

inline constexpr auto kNames =
    std::to_array<ColumnSpec>({{"object", TEXTOID}, {"number", INT8OID}});

inline constexpr auto kEntries =
    std::to_array<ColumnSpec>({{"id", INT8OID}, {"packs", INT8ARRAYOID}});

inline constexpr auto kPacks = std::to_array<ColumnSpec>({
    {"id", INT8OID},
    {"bucket", UUIDOID},
    {"due", TIMESTAMPTZOID},
    {"accuracy", FLOAT8OID},
    {"objects", INT4OID},
    {"positions", BYTEAOID},
});

inline constexpr auto kExpired = std::to_array<ColumnSpec>(
    {{"object", TEXTOID}, {"at", TIMESTAMPTZOID}, {"noted", TIMESTAMPTZOID}});

inline constexpr auto kRegions =
    std::to_array<ColumnSpec>({{"number", INT8OID}, {"region", BYTEAOID}});

inline constexpr auto kRuleChanges =
    std::to_array<ColumnSpec>({{"rule", TEXTOID}, {"is_landmarks", BOOLOID}});

inline constexpr auto kRuleStates = std::to_array<ColumnSpec>(
    {{"name", TEXTOID}, {"satisfied", BOOLOID}, {"since", TIMESTAMPTZOID}});

inline constexpr auto kRules = std::to_array<ColumnSpec>({
    {"name", TEXTOID},
    {"kind", TEXTOID},
    {"objects", TEXTARRAYOID},
    {"distance", FLOAT8OID},
    {"geom", kGeometry},
    {"landmark", TEXTOID},
    {"k", INT4OID},
});

inline constexpr auto kLandmarks =
    std::to_array<ColumnSpec>({{"name", TEXTOID}, {"geom", kGeometry}});

inline constexpr auto kReports = std::to_array<ColumnSpec>(
    {{"object", TEXTOID}, {"geom", kGeometry}, {"at", TIMESTAMPTZOID}, {"accuracy", FLOAT8OID}});

inline constexpr auto kEvents = std::to_array<ColumnSpec>({
    {"seq", INT8OID},
    {"at", TIMESTAMPTZOID},
    {"object", TEXTOID},
    {"kind", TEXTOID},
    {"source", TEXTOID},
    {"target", TEXTOID},
    {"cause", TEXTOID},
    {"geom", kGeometry},
});

inline constexpr auto kSkipped = std::to_array<ColumnSpec>(
    {{"object", TEXTOID}, {"geom", kGeometry}, {"at", TIMESTAMPTZOID}, {"reason", TEXTOID}});

}  // namespace layout

// By TableId.
inline constexpr auto kTables = std::to_array<TableSpec>({
    {"_state", TableSpec::kOwn, layout::kState},
    {"_options", TableSpec::kOwn, layout::kOptions},
    {"_watches", TableSpec::kOwn, layout::kWatches},
    {"_changes", TableSpec::kOwn, layout::kChanges},
    {"_names", TableSpec::kOwn, layout::kNames},
    {"_entries", TableSpec::kOwn, layout::kEntries},
    {"_packs", TableSpec::kOwn, layout::kPacks},
    {"_expired", TableSpec::kOwn, layout::kExpired},
    {"_regions", TableSpec::kOwn, layout::kRegions},
    {"_rule_changes", TableSpec::kOwn, layout::kRuleChanges},
    {"_rule_states", TableSpec::kOwn, layout::kRuleStates},
    {"rules", TableSpec::kInput, layout::kRules},
    {"landmarks", TableSpec::kInput, layout::kLandmarks},
    {"reports", TableSpec::kInput, layout::kReports},
    {"events", TableSpec::kOutput, layout::kEvents},
    {"skipped", TableSpec::kOutput, layout::kSkipped},
});

constexpr const TableSpec& spec_of(TableId id) { return kTables[static_cast<size_t>(id)]; }

// The place of a column. A name that is not there fails to compile.
consteval int column_of(TableId table, std::string_view name) {
  const std::span<const ColumnSpec> columns = spec_of(table).columns;
  int place = 0;
  while (columns[place].name != name) ++place;
  return place;
}

}  // namespace geofence
