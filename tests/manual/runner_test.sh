#!/usr/bin/env bash
# Shows that run_page.sh fails a page for each kind of fault.  Usage: runner_test.sh BUILD_DIR
set -euo pipefail

here=$(dirname "$0")
build=$1
page=$(mktemp)
trap 'rm "$page"' EXIT

# expect_failure MESSAGE LANGUAGE LINE...
expect_failure() {
  local output
  printf '%s\n' '```'"$2" "${@:3}" '```' >"$page"
  if output=$("$here/run_page.sh" "$page" "$build" 2>&1) || [[ $output != *"$1"* ]]; then
    printf 'Expected a failure with "%s", but got:\n%s\n' "$1" "$output"
    exit 1
  fi
}

expect_failure "this failed: false" sh false true
expect_failure "lacks this: 1" console '$ seq 3' 2 1
expect_failure "another host" sh 'echo https://example.com/disk.img'
PATIENCE=1 expect_failure "does not stop" sh 'sleep 100 &'
