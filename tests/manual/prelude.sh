# shellcheck shell=bash
# What comes before the commands of a page. They set BLOCK to the line of each code block.

set -eE
trap '[[ $BASH_SUBSHELL != 0 ]] || fail "this failed: $BASH_COMMAND"' ERR
exec 3>&2

fail() {
  echo "$PAGE:$BLOCK: $1" >&3
  [[ ! -f $OUTPUT ]] || sed 's/^/  output: /' "$OUTPUT" >&3
  exit 1
}

# Times vary from run to run, and the widths of columns with them.
without_times() { sed -E 's/[0-9]+\.[0-9]+ ?(s|sec|ms)\b/TIME/g; s/[[:space:]]+/ /g; s/^ | $//g'; }

# Each line of standard input must be in the output, in order. "..." stands for any text.
expect_output() {
  local line pattern next=0 lines
  mapfile -t lines < <(without_times <"$OUTPUT")
  while IFS= read -r line; do
    [[ $line != "" && $line != ... ]] || continue
    pattern=$(sed -E 's/[][\\*?()]/\\&/g; s/\.\.\./*/g' <<<"$line")
    # shellcheck disable=SC2053  # it is a pattern
    until [[ ${lines[next++]} == $pattern ]]; do
      ((next < ${#lines[@]})) || fail "the output lacks this: $line"
    done
  done < <(without_times)
  rm "$OUTPUT"
}
