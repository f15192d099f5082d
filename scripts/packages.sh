# shellcheck shell=bash disable=SC2034
# The Debian packages that each job needs, and the function that installs the missing ones.

BUILD_PACKAGES=(
  g++ make cmake pkg-config
  libfmt-dev libcli11-dev nlohmann-json3-dev libssl-dev libxxhash-dev
  zlib1g-dev libzstd-dev liblzma-dev libarchive-dev
  nbdkit-plugin-dev
)
TEST_PACKAGES=(
  libgtest-dev libgmock-dev librapidcheck-dev liburing-dev
  git file dpkg-dev zstd xz-utils bzip2 lz4 zip
  nbdkit libnbd-bin libnbd-dev qemu-utils fio e2fsprogs squashfs-tools mount
  parallel chromium
)
CLANG_PACKAGES=(clang)
FUZZ_PACKAGES=("${CLANG_PACKAGES[@]}" libclang-rt-dev zstd xz-utils bzip2 lz4 zip)
PROCESSOR_PACKAGES=(g++ g++-aarch64-linux-gnu make cmake googletest qemu-user)
LINT_PACKAGES=(clang-format clang-tidy shellcheck)
BENCH_PACKAGES=(libbenchmark-dev librocksdb-dev libleveldb-dev)
FILTER_BENCH_PACKAGES=(nbdkit libnbd-bin fio)
REMOTE_BENCH_PACKAGES=(libbenchmark-dev nbdkit libnbd-dev fuse3)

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
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  # One unreachable source fails the update, yet the packages may come from another.
  "${apt[@]}" update </dev/null >&2 || true
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null >/dev/null
}
