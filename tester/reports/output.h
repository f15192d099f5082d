// Where results go. Every call here throws std::runtime_error, naming the file and the cause.

#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace tester {

// Writes to standard output, through stdio's buffer.
void Print(std::string_view text);

// Also reports a write to stdout that has failed, whose cause is right while errno still holds it.
void FlushStandardOutput();

// Refuses an output that cannot be written, or that is one of the inputs or another output, under
// any name. Empty paths are skipped, and the input "-" is standard input.
void CheckOutputPaths(const std::vector<std::string>& outputs,
                      const std::vector<std::string>& inputs);

// A file that appears whole or not at all: until Commit(), whatever was at the path stays, even if
// an exception or a signal ends the program. A device, a pipe and "-", which is standard output,
// are written directly. Only one may be open at a time.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  // Unbuffered, so pass large pieces.
  void Write(std::string_view bytes);
  void Commit();

 private:
  std::string path_;
  std::string target_;     // the path, with symbolic links followed
  std::string temporary_;  // empty when writing directly, and once committed
  int fd_ = -1;
};

void WriteFile(const std::string& path, std::string_view contents);

}  // namespace tester
