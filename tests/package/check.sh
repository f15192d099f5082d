#!/usr/bin/env bash
# Uses a finished build as someone outside the project would.  Usage: check.sh CHECK BUILD_DIR
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
root=$(cd "$here/../.." && pwd)
build=$(cd "$2" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Prints the first block in that language of a Markdown file.
code_block() { sed -n "/^\`\`\`$1\$/,/^\`\`\`\$/{/^\`\`\`\$/q;/^\`\`\`/!p}" "$root/$2"; }

cp "$here"/consumer/* .
code_block c README.md >example.c
expect_example() { [[ $("$1") == "hello, block 42" ]]; }

install_moved() {
  cmake --install "$build" --prefix "$scratch/first" >/dev/null
  mv first prefix
  libdir=$(dirname "$(find "$scratch/prefix" -name libblkcache.so)")
}

check_exported_symbols() {
  for library in blkcache blkcache-http blkcache-jbod blkcache-mdadm; do
    [[ $(readelf -d "$build/lib/lib$library.so") == *"soname: [lib$library.so.1]"* ]] || exit
    nm -D --defined-only "$build/lib/lib$library.so" | awk -v name=$library '{print name, $3}'
  done | LC_ALL=C sort | diff "$here/exported_symbols.txt" -
}

# The linker cannot vouch for the nbdkit modules, which take nbdkit_* functions from the server.
check_undefined_symbols() {
  ldd -r "$build"/lib/*.so >symbols 2>&1
  awk '/undefined symbol|not found/ && $3 !~ /^nbdkit_/ {print; bad = 1} END {exit bad}' symbols
}

check_only_http_links_curl() {
  ldd "$build/lib/libblkcache-http.so" | grep libcurl
  local file
  for file in "$build"/lib/libblkcache{,-jbod,-mdadm}.so "$build"/lib/*-filter.so; do
    [[ $file == *-filter.so && ! -f $file ]] || ldd "$file"
  done >needed
  nm --undefined-only "$build"/lib/libblkcache{,-jbod,-mdadm}.a >>needed
  awk '/libcurl|U curl_/ {print; bad = 1} END {exit bad}' needed
}

check_static_in_plugin() {
  install_moved
  export PKG_CONFIG_PATH=$libdir/pkgconfig
  rm "$libdir"/libblkcache*.so*
  cc "$here/plugin/host.c" -o host -ldl
  truncate -s 1M member
  # shellcheck disable=SC2046  # the flags are several words
  {
    cc -shared -fPIC "$here/plugin/cache_plugin.c" -o cache.so \
      $(pkg-config --static --cflags --libs blkcache)
    cc -shared -fPIC "$here/plugin/array_plugin.c" -o array.so \
      $(pkg-config --static --cflags --libs blkcache-mdadm)
  }
  ./host ./cache.so
  ./host ./array.so
}

check_two_copies() {
  cc "$here/plugin/two_copies.c" -I"$root/libcache/include" -o two_copies -ldl -pthread
  c++ -shared -o one.so -Wl,--whole-archive "$build/lib/libblkcache.a" -Wl,--no-whole-archive -pthread
  cp one.so other.so
  ./two_copies ./one.so ./other.so
  ./two_copies ./one.so "$build/lib/libblkcache.so"
  ./two_copies "$build/lib/libblkcache.so" ./one.so
}

check_pkg_config() {
  install_moved
  export PKG_CONFIG_PATH=$libdir/pkgconfig LD_LIBRARY_PATH=$libdir
  code_block cpp docs/embedding.md >example.cc
  # shellcheck disable=SC2046  # the flags are several words
  {
    cc example.c -o example $(pkg-config --cflags --libs blkcache)
    cc example.c -o example_static -static $(pkg-config --static --cflags --libs blkcache)
    c++ -std=c++20 example.cc -o wrapper $(pkg-config --cflags --libs blkcache)
    cc stack.c -o stack $(pkg-config --cflags --libs blkcache-mdadm)
    cc url.c -o url $(pkg-config --cflags --libs blkcache-http)
    cc prefix/share/doc/blkcache/examples/sqlite_url.c -o sqlite_url \
      $(pkg-config --cflags --libs blkcache-http sqlite3)
  }
  expect_example ./example
  expect_example ./example_static
  ./wrapper
  ./stack
  ./url
}

check_loader_result_warns() {
  printf '%s\n' '#include <blkcache.hpp>' \
    'void Read(blk::Cache& cache) { (void)cache.PinOrLoad(0, 0, [](auto) { return -1; }); }' >loader.cc
  c++ -std=c++20 -fsyntax-only -I"$root/libcache/include" loader.cc 2>warnings
  grep "must throw to report a failure" warnings
}

# Only our own libraries are static, since Debian has no archives of some that libcurl needs.
check_static_http() {
  install_moved
  export PKG_CONFIG_PATH=$libdir/pkgconfig
  rm "$libdir"/libblkcache*.so*
  # shellcheck disable=SC2046  # the flags are several words
  cc url.c -o url $(pkg-config --static --cflags --libs blkcache-http)
  ./url
}

check_find_package() {
  install_moved
  cmake -B out -DCMAKE_PREFIX_PATH="$scratch/prefix"
  cmake --build out
  for kind in "" _static; do
    expect_example out/example$kind
    out/stack$kind
    out/url$kind
  done
}

# From a repository of the files as they are now, on a machine that seems to have no other library.
check_fetch_content() {
  git init -q -b main repository
  cp -r "$root"/{CMakeLists.txt,cmake,libcache,jbod,mdadm,tester,tests} repository
  git -C repository add .
  git -C repository -c user.name=test -c user.email=test@example.invalid commit -qm snapshot
  cmake -B out -DREPOSITORY="file://$scratch/repository" -DCMAKE_BUILD_TYPE=None \
    -DCMAKE_DISABLE_FIND_PACKAGE_{fmt,OpenSSL,CURL,CLI11,nlohmann_json,ZLIB,GTest,benchmark}=ON
  cmake --build out
  expect_example out/example
  expect_example out/example_static
}

check_installed_tester() {
  install_moved
  local traces=prefix/share/blkcache/traces
  prefix/bin/tester -w $traces/simple-input -s 64 | cmp - $traces/simple-expected-output
}

# Loads both modules from where nbdkit would look for their names, if $1 were /usr.
expect_nbdkit_modules() {
  local plugindir filterdir
  plugindir=$(nbdkit --dump-config | sed -n 's,^plugindir=/usr,,p')
  filterdir=$(nbdkit --dump-config | sed -n 's,^filterdir=/usr,,p')
  truncate -s 1M member
  nbdkit -U - --run true --filter="$1$filterdir/nbdkit-blkcache-filter.so" \
    "$1$plugindir/nbdkit-blkcache-plugin.so" member
}

has_nbdkit_filter() { [[ -f $build/lib/nbdkit-blkcache-filter.so && -x /usr/bin/nbdkit ]]; }

check_installed_nbdkit_modules() {
  has_nbdkit_filter || exit 77
  install_moved
  ls "$libdir"/nbdkit/{plugins/nbdkit-blkcache-plugin,filters/nbdkit-blkcache-filter}.so
  expect_nbdkit_modules "$scratch/prefix"
}

tester_commands() {
  "$build/bin/tester" --help | sed -n '/^Commands:/,/^[^ ]/s/^  \([a-z]*\) .*/\1/p'
}

# The flags in the help text of the command $1, which is empty for tester itself.
tester_flags() {
  "$build/bin/tester" ${1:+"$1"} --help | grep -oP '^  \K-\S+' | tr , '\n'
}

as_text() { groff -man -Tutf8 -P-cbou "$@"; }

check_manual_pages() {
  { has_nbdkit_filter && command -v groff; } >/dev/null || exit 77
  local page name command word
  for page in "$build"/man/man1/*; do
    name=$(basename "${page%.1*}")
    zcat -f "$page" | as_text -ww 2>warnings >"$name"
    diff /dev/null warnings
    [[ $(grep -cxE 'NAME|SYNOPSIS|DESCRIPTION|OPTIONS|PARAMETERS|EXAMPLES|SEE ALSO' "$name") == 6 ]]
    grep -oE '[a-z][a-z-]*\.md' "$name" | (cd "$root/docs" && xargs ls) >/dev/null
  done
  for command in '' $(tester_commands); do
    sed -n "/^   tester ${command:-without a command}\$/,/^ \{0,3\}[^ ]/p" tester >section
    tester_flags "$command" >flags
    while read -r word; do grep -E -- "^ {7}(-., )?$word(,| |\$)" section; done <flags
  done
  nbdkit -U - "$build/lib/nbdkit-blkcache-plugin.so" --help | grep -oE '^[-a-z0-9]+=' >plugin
  nbdkit -U - --filter="$build/lib/nbdkit-blkcache-filter.so" null --help |
    grep -oE '^blkcache[-a-z]+=' >filter
  for name in plugin filter; do
    grep -oP '^ {7}\K[-a-z]+=(?=\S+$)' nbdkit-blkcache-$name | diff $name -
  done
}

# The commands are typeset first, as they are for a reader who copies them.
check_manual_page_examples() {
  { has_nbdkit_filter && command -v groff; } >/dev/null || exit 77
  local page
  for page in "$build"/man/man1/*; do
    printf '%s\n' '```sh' "cd \"\$(mktemp -d -p '$scratch')\""
    zcat -f "$page" | sed -n '/^\.TH/p; /^\.SH "EXAMPLES"/,${/^\.SH "EX/p; /^\.EX/,/^\.EE/p}' |
      as_text | sed -n 's/^ \{7\}//p'
    printf '%s\n' '```' ''
  done >examples.md
  "$root/tests/manual/run_page.sh" examples.md "$build"
}

# Prints what bash would offer for the last word, or else the option that makes it offer files.
completions() (
  # shellcheck source=/dev/null
  source "$build/tester.bash"
  # shellcheck disable=SC2317  # the completion calls it
  compopt() { echo "$2"; }
  COMP_WORDS=(tester "$@")
  COMP_CWORD=$#
  _tester tester "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
  printf '%s\n' "${COMPREPLY[@]}"
)

expect_completions() { diff <(echo "$1") <(completions "${@:2}" | xargs); }

check_completion() {
  local command
  for command in '' $(tester_commands); do
    diff <(tester_flags "$command" | sort) <(completions ${command:+"$command"} - | sort)
  done
  expect_completions "$(tester_commands | xargs) help" ''
  expect_completions 'sim score ssd' help s
  expect_completions 'lru lfu lirs' sim -p l
  expect_completions 'lru,adaptive lru,arc lru,all' sim --policy = lru,a
  expect_completions 'fio fiu ftrace' distance --format f
  expect_completions 'lean' -w x --io l
  expect_completions 'linear loop' generate l
  expect_completions 'default' sim --csv ''
  expect_completions 'default' compare -w ''
  expect_completions 'dirnames' score ''
  expect_completions '' sim --warmup ''
}

check_deb() {
  cpack --config "$build/CPackConfig.cmake" -B package
  dpkg-deb --field package/blkcache_*.deb Depends | grep libstdc++
  dpkg-deb --extract package/blkcache_*.deb unpacked
  ls unpacked/usr/include/blkcache/blkcache.h unpacked/usr/lib*/libblkcache.{a,so.1}
  dpkg-deb --field package/blkcache_*.deb Depends | grep libcurl
  ls unpacked/usr/include/blkcache/mdadm_http.h unpacked/usr/lib*/libblkcache-http.{a,so.1} \
    unpacked/usr/lib*/pkgconfig/blkcache-http.pc unpacked/usr/share/doc/blkcache/examples/sqlite_url.c
  unpacked/usr/bin/tester --version
  ls unpacked/usr/share/{man/man1/tester.1.gz,bash-completion/completions/tester}
  has_nbdkit_filter || return 0
  ls unpacked/usr/share/man/man1/nbdkit-blkcache-{plugin,filter}.1.gz
  expect_nbdkit_modules "$scratch/unpacked/usr"
  local version
  version=$(nbdkit --dump-config | sed -n 's/^version=//p')
  dpkg-deb --field package/blkcache_*.deb Depends >depends
  grep -F "nbdkit (>= $version)" depends
  grep -F "nbdkit (<< $version.0)" depends
}

"check_$1"
