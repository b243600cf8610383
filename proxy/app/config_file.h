#pragma once

#include <string>
#include <vector>

namespace larder::proxy {

/// A key of the configuration file, with its values written as they would be after a flag.
struct FileSetting {
  std::string kind;   ///< "partition" or "rule"; empty at the top level.
  std::string table;  ///< The NAME of that.
  std::string name;   ///< With dashes, even if it was written with underscores.
  std::vector<std::string> values;
  std::string place;  ///< The file, line and key, for messages.
};

/// Reads a TOML file. Tables of one kind come in the order in which they were written. Throws
/// UsageError.
std::vector<FileSetting> read_config_file(const std::string& path);

}  // namespace larder::proxy
