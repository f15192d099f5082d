#!/usr/bin/env bash
# Checks that every link of the manual leads somewhere, in the source tree and once installed.
# Usage: check_links.sh BUILD_DIR
set -euo pipefail

prefix=$(mktemp -d)
trap 'rm -rf "$prefix"' EXIT
cmake --install "$1" --prefix "$prefix" >/dev/null

prose() { awk '/^```/ { in_block = !in_block; next } !in_block' "$1"; }
anchors() { prose "$1" | sed -nE '/^#+ /{s/^#+ //; s/[^[:alnum:] _-]//g; s/ /-/g; s/.*/\L&/p}'; }

leads_somewhere() {
  local page=$1 link=$2 file=$1
  [[ $link == \#* ]] || file=$(dirname "$page")/${link%%#*}
  [[ -e $file ]] && { [[ $link != *#* ]] || anchors "$file" | grep -Fx -- "${link#*#}" >/dev/null; }
}

checked=0 dead=0
for root in "$(dirname "$0")/../.." "$prefix/share/doc/blkcache"; do
  for page in "$root"/README.md "$root"/docs/*.md; do
    while IFS= read -r link; do
      ((++checked))
      leads_somewhere "$page" "$link" && continue
      echo "$(realpath "$page"): dead link: $link"
      ((++dead))
    done < <(prose "$page" | grep -oP '\]\(\K(?!https?://)[^)]+')
  done
done
echo "$dead of $checked links are dead"
((checked > 0 && dead == 0))
