# shellcheck shell=bash disable=SC2034
# The Debian packages that each job needs, and the functions that install what is missing.

BUILD_PACKAGES=(
  g++ make cmake pkg-config
  libfmt-dev libcli11-dev nlohmann-json3-dev libssl-dev libxxhash-dev
  zlib1g-dev libzstd-dev liblzma-dev libarchive-dev
  nbdkit-plugin-dev libcurl4-openssl-dev
)
PACKAGING_PACKAGES=(file dpkg-dev)
# What the manual's examples run.
MANUAL_PACKAGES=(nbdkit libnbd-bin busybox curl fio qemu-utils e2fsprogs parallel zstd man-db time)
TEST_PACKAGES=(
  "${PACKAGING_PACKAGES[@]}" "${MANUAL_PACKAGES[@]}"
  libgtest-dev libgmock-dev librapidcheck-dev liburing-dev
  git procps xz-utils bzip2 lz4 zip
  libnbd-dev squashfs-tools mount
  chromium openssl iproute2 libsqlite3-dev
)
CLANG_PACKAGES=(clang)
FUZZ_PACKAGES=("${CLANG_PACKAGES[@]}" libclang-rt-dev zstd xz-utils bzip2 lz4 zip)
PROCESSOR_PACKAGES=(g++ g++-aarch64-linux-gnu make cmake googletest qemu-user)
BENCH_PACKAGES=(libbenchmark-dev librocksdb-dev libleveldb-dev)
# clang-tidy reads the headers of everything that any source includes.
LINT_PACKAGES=(
  "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" "${BENCH_PACKAGES[@]}"
  clang-format clang-tidy shellcheck
)
FILTER_BENCH_PACKAGES=(nbdkit libnbd-bin fio)
REMOTE_BENCH_PACKAGES=(libbenchmark-dev nbdkit libnbd-dev libnbd-bin fuse3)

apt_get() {
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  "${apt[@]}" "$@" </dev/null
}

# One unreachable source fails the update, yet the packages may come from another.
update_package_lists() { apt_get update >&2 || true; }

install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed. The Debian names are: $*" >&2
    return
  fi
  local package missing=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  echo "Installing ${missing[*]}" >&2
  update_package_lists
  apt_get install -y --no-install-recommends "${missing[@]}" >/dev/null
}

# Installing Debian's nginx would start a server on port 80, so it is only unpacked, in build-nginx/.
unpack_nginx() {
  [[ ! -x build-nginx/usr/sbin/nginx && ! -x /usr/sbin/nginx ]] || return 0
  if ! command -v dpkg-deb >/dev/null; then
    echo "This is not Debian, so nginx is not unpacked, and its tests will be skipped." >&2
    return
  fi
  echo "Unpacking nginx in build-nginx/" >&2
  rm -rf build-nginx
  mkdir build-nginx
  local download=(env -C build-nginx apt-get -qq download nginx)
  if ! "${download[@]}" 2>/dev/null; then
    update_package_lists
    "${download[@]}"
  fi
  dpkg-deb --extract build-nginx/nginx_*.deb build-nginx
}

# install_from_conda_forge PACKAGE PROGRAM puts it in build-PACKAGE/bin/, or says why it cannot.
# PROGRAM may be a library, in lib/. A third argument narrows the choice of version or build.
install_from_conda_forge() {
  local prefix=$PWD/build-$1
  [[ ! -x $prefix/bin/$2 && ! -f $prefix/lib/$2 ]] || return 0
  if ! command -v micromamba >/dev/null; then
    echo "Going on without $1, since installing it takes micromamba." >&2
    return
  fi
  echo "Installing $1 in build-$1/" >&2
  rm -rf "$prefix" # micromamba refuses what a failed attempt has left
  micromamba create -y -q -p "$prefix" --override-channels -c conda-forge "$1${3-}" \
    </dev/null >&2 ||
    echo "Going on without $1, since micromamba could not install it." >&2
}
