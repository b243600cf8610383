#include "larder/workloads/live/scratch_folder.h"

#include <cstdlib>
#include <filesystem>

#include "larder/base/files.h"
#include "larder/base/text.h"

namespace larder::workloads {

ScratchFolder::ScratchFolder() : path_(std::filesystem::temp_directory_path() / "larder-XXXXXX") {
  if (::mkdtemp(path_.data()) == nullptr) {
    throw std::runtime_error("cannot make a temporary folder");
  }
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string ScratchFolder::write(std::string_view name, std::string_view content) const {
  std::string file = concat({path_, "/", name});
  write_file(file, content);
  return file;
}

}  // namespace larder::workloads
