#!/usr/bin/env bash
# Usage: uring_cat_test.sh PROGRAM. Exits with 77 where the kernel refuses io_uring or O_DIRECT.
set -euo pipefail

# Not in /tmp, which is often a file system without O_DIRECT.
scratch=$(mktemp -d -p "$PWD")
trap 'rm -rf "$scratch"' EXIT

seq 1000000 >"$scratch/file"
"$1" "$scratch/file" >"$scratch/printed" 2>"$scratch/report"
cat "$scratch/file" "$scratch/file" | cmp - "$scratch/printed"
diff <(echo "106 blocks read, 106 hits") "$scratch/report"

seq 10000000 >"$scratch/file" # more than the cache holds
"$1" "$scratch/file" | cmp - <(cat "$scratch/file" "$scratch/file")
