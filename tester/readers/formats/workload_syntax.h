#pragma once

#include "tester/readers/fields/fields.h"
#include "tester/readers/workload_reader.h"

namespace tester::readers {

// Leaves the command's line at 0. Throws BadRecord.
WorkloadCommand ParseWorkloadCommand(const Fields& fields);

}  // namespace tester::readers
