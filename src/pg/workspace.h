// The core's Workspace in a backend. Everything here throws.
#pragma once

#include "core/workspace.h"

namespace geofence {

// Answers cancel requests, and keeps everything in memory.
class CancellableWorkspace : public Workspace {
 private:
  void poll() override;
};

// Keeps to maintenance_work_mem. Whatever spills must be gone before the statement ends.
class MaintenanceWorkspace : public CancellableWorkspace {
 public:
  size_t memory_bytes() const override;
  std::unique_ptr<TempFile> open_temp_file() override;
};

}  // namespace geofence
