#!/usr/bin/env bash
# Runs the commands of one page of the manual in an empty folder, against an installed build.
# Usage: run_page.sh PAGE BUILD_DIR
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
page=$(realpath "$1")
traces=$here/../../../shared/traces
scratch=$(mktemp -d)
prefix=$scratch/usr
session=
trap '[[ -z $session ]] || kill -KILL -- "-$session" 2>/dev/null || true; rm -rf "$scratch"' EXIT

cmake --install "$2" --prefix "$prefix" >/dev/null
libdir=$(dirname "$(find "$prefix" -name libblkcache.so)")
mkdir "$scratch/work"
has_traces=0
if [[ -d $traces ]]; then
  has_traces=1
  ln -s "$traces" "$scratch/work/public-traces"
fi

# nbdkit finds a module by name only under its own prefix, which a test must leave alone.
cat >"$prefix/bin/nbdkit" <<END
#!/usr/bin/env bash
for word; do
  case \$word in
    blkcache) word=$libdir/nbdkit/plugins/nbdkit-blkcache-plugin.so ;;
    --filter=blkcache) word=--filter=$libdir/nbdkit/filters/nbdkit-blkcache-filter.so ;;
  esac
  words+=("\$word")
done
exec -a nbdkit $(command -v nbdkit) "\${words[@]}"
END
chmod +x "$prefix/bin/nbdkit"

awk -v prefix="$prefix" -v has_traces=$has_traces -f "$here/page_to_script.awk" "$page" |
  cat "$here/prelude.sh" - >"$scratch/script"
if grep -P '\b(https?|s3|ssh|nbds?)://(?!127\.0\.0\.1[:/])' "$scratch/script" >&2; then
  echo "$page would contact another host than this one." >&2
  exit 1
fi

export PATH=$prefix/bin:$PATH PKG_CONFIG_PATH=$libdir/pkgconfig LD_LIBRARY_PATH=$libdir
export CMAKE_PREFIX_PATH=$prefix MANPATH=$prefix/share/man no_proxy=127.0.0.1
cd "$scratch/work"
PAGE=$page OUTPUT=$scratch/output setsid bash "$scratch/script" </dev/null &
session=$!
wait $session

# A server that was just told to stop has PATIENCE seconds to do so.
running() { pgrep --session "$session" --runstates D,R,S,T --list-full; }
for ((tenths = 0; tenths < ${PATIENCE:-10} * 10; ++tenths)); do
  running >/dev/null || exit 0
  sleep 0.1
done
echo "$page does not stop these:" >&2
running >&2
exit 1
