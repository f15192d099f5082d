/* What the programs of earlier releases check themselves with. */

#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) Check((condition), #condition, __FILE__, __LINE__)

static inline void Check(int holds, const char* condition, const char* file, int line) {
  if (holds) return;
  printf("%s:%d: failed: %s\n", file, line, condition);
  exit(1);
}

/* Not zero, so that a library that reads too far finds fields that seem to be set. */
enum { kGuardByte = 0xa5, kGuardSize = 256 };

/* Declares name.value, with name.guard right behind it. */
#define GUARDED(type, name, ...)     \
  struct {                           \
    type value;                      \
    unsigned char guard[kGuardSize]; \
  } name = {__VA_ARGS__, {0}};       \
  memset((name).guard, kGuardByte, kGuardSize)

static inline int IsIntact(const unsigned char* guard) {
  for (int i = 0; i < kGuardSize; ++i) {
    if (guard[i] != kGuardByte) return 0;
  }
  return 1;
}
