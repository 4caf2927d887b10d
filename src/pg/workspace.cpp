#include "pg/workspace.h"

#include "pg/guard.h"

extern "C" {
#include "commands/tablespace.h"
#include "postmaster/autovacuum.h"
#include "storage/fd.h"
#include "utils/wait_event.h"
}

namespace geofence {
namespace {

// The most that one system call moves, so that a cancel is seen in between.
constexpr size_t kPieceBytes = size_t{8} << 20;

class PgTempFile : public TempFile {
 public:
  PgTempFile()
      : file_(call_pg([] {
          PrepareTempTablespaces();
          return OpenTemporaryFile(false);
        })) {}
  PgTempFile(const PgTempFile&) = delete;
  PgTempFile& operator=(const PgTempFile&) = delete;

  // After an error, the transaction's abort closes it.
  ~PgTempFile() override {
    if (std::uncaught_exceptions() > 0) return;
    // With log_temp_files it writes to the log, which would answer a cancel by jumping from here.
    HOLD_INTERRUPTS();
    FileClose(file_);
    RESUME_INTERRUPTS();
  }

  void write(uint64_t offset, ByteSpan bytes) override {
    // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): FileWrite() does not change them.
    transfer(offset, {const_cast<std::byte*>(bytes.data()), bytes.size()}, true);
  }

  void read(uint64_t offset, std::span<std::byte> bytes) override {
    transfer(offset, bytes, false);
  }

 private:
  void transfer(uint64_t offset, std::span<std::byte> bytes, bool writing) const {
    call_pg([&] {
      while (!bytes.empty()) {
        CHECK_FOR_INTERRUPTS();
        char* data = reinterpret_cast<char*>(bytes.data());
        const auto size = static_cast<int>(std::min(bytes.size(), kPieceBytes));
        const auto at = static_cast<off_t>(offset);
        const auto moved = writing ? FileWrite(file_, data, size, at, WAIT_EVENT_BUFFILE_WRITE)
                                   : FileRead(file_, data, size, at, WAIT_EVENT_BUFFILE_READ);
        if (moved <= 0) {
          ereport(ERROR, errcode_for_file_access(),
                  errmsg("could not %s temporary file \"%s\": %m", writing ? "write to" : "read",
                         FilePathName(file_)));
        }
        offset += moved;
        bytes = bytes.subspan(moved);
      }
    });
  }

  File file_;
};

}  // namespace

void CancellableWorkspace::poll() { check_for_interrupts(); }

size_t MaintenanceWorkspace::memory_bytes() const {
  const bool own_setting = MyBackendType == B_AUTOVAC_WORKER && autovacuum_work_mem != -1;
  return static_cast<size_t>(own_setting ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

std::unique_ptr<TempFile> MaintenanceWorkspace::open_temp_file() {
  return std::make_unique<PgTempFile>();
}

}  // namespace geofence
