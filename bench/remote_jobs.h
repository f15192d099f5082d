// Reads a folder of jobs: jobs.tsv names each and gives its disk's size, and NAME.csv has its
// reads.

#pragma once

#include <cstdint>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace bench {

struct Job {
  struct Read {
    uint64_t offset = 0;
    size_t size = 0;
  };

  std::string name;
  std::string path;
  uint64_t disk_size = 0;
  std::vector<Read> reads;
};

// The lines of a file, less its header and empty ones.
inline std::vector<std::string> ReadRows(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line)) {
    throw std::runtime_error("cannot read " + path +
                             "; give --folder a folder with jobs.tsv and a CSV for each job");
  }
  std::vector<std::string> rows;
  while (std::getline(file, line)) {
    if (!line.empty()) rows.push_back(line);
  }
  return rows;
}

inline std::vector<Job> LoadJobs(const std::string& folder) {
  std::vector<Job> jobs;
  for (const std::string& entry : ReadRows(folder + "/jobs.tsv")) {
    Job& job = jobs.emplace_back();
    if (!(std::istringstream(entry) >> job.name >> job.disk_size)) {
      throw std::runtime_error("jobs.tsv: not a name and a size: " + entry);
    }
    job.path = folder + "/" + job.name + ".csv";
    for (const std::string& row : ReadRows(job.path)) {
      Job::Read& read = job.reads.emplace_back();
      char comma = 0;
      if (!(std::istringstream(row) >> read.offset >> comma >> read.size) || comma != ',' ||
          read.offset > job.disk_size || read.size > job.disk_size - read.offset) {
        throw std::runtime_error(job.path + ": not an offset and a size within the disk: " + row);
      }
    }
  }
  return jobs;
}

}  // namespace bench
