#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace tester {

// How to read a table of the `csv` format. Errors name the flags given here. A column is a header's
// name, a position from 1, or "none"; one left empty is looked for in the header. Setting one
// selects the `csv` format.
struct CsvOptions {
  std::string offset_column;           // --offset-column
  std::string size_column;             // --size-column
  std::string op_column;               // --op-column
  std::string device_column;           // --device-column: one, or several between commas.
  std::string count_column;            // --count-column
  std::string key_column;              // --key-column
  std::string event_column;            // --event-column
  uint64_t offset_unit = 0;            // --offset-unit, in bytes. 0 goes by the column's name.
  uint64_t size_unit = 0;              // --size-unit, likewise.
  std::vector<std::string> write_ops;  // --write-op: the ops that write; others then read.
  std::vector<std::string> read_ops;   // --read-op: if given, only these do.
};

struct TraceOptions {
  std::string format;         // --format: one of TraceFormatNames(), or empty to detect it.
  uint64_t page_size = 4096;  // --page-size, at least 1.
  CsvOptions csv;
  std::string member{};  // --member: which file of an archive.
  // If set, it is told what may have been misread: on opening, and at the trace's end.
  std::function<void(const std::string& warning)> warn{};
  bool page_size_given = false;
  bool addresses = false;  // --addresses: a list holds byte addresses, not pages.
};

std::vector<std::string> TraceFormatNames();

}  // namespace tester
