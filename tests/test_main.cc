#include <gmock/gmock.h>

#include <cstdlib>

// ASan does not see pthread_cancel() unwind a stack, so the guard zones of the frames that it skips
// stay behind and later frames trip on them. This option keeps locals off the real stack.
extern "C" [[gnu::visibility("default")]] const char* __asan_default_options() {
  return "detect_stack_use_after_return=1";
}

int main(int argc, char** argv) {
  // Property tests repeat from run to run, unless the caller asks for another seed.
  setenv("RC_PARAMS", "seed=1", /*replace=*/0);
  testing::InitGoogleMock(&argc, argv);
  return RUN_ALL_TESTS();
}
