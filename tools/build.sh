# shellcheck shell=bash
# What the scripts that build have in common. Source it.

top=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
build=$(realpath -m "${URSPD_BUILD_DIR:-$top/build}")
export URSPD_BUILD_DIR=$build
# Debian's own tools, whatever else is on the user's path.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
export PYTHONDONTWRITEBYTECODE=1

require_root() {
    if ((EUID != 0)); then
        echo "$0 makes namespaces and loads BPF programs: run it with sudo" >&2
        exit 1
    fi
}

# configure [OPTION...]: a new folder gets a unity build, which is several times quicker from scratch.
configure() {
    local fresh=()
    [[ -e $build/CMakeCache.txt ]] || fresh=(-G Ninja -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0)
    cmake -S "$top" -B "$build" --log-level=WARNING "${fresh[@]}" "$@" >/dev/null
}

# compile TARGET...
compile() {
    cmake --build "$build" --parallel "$(nproc)" --target "$@"
}

# A new folder gets no tests; one that exists stays as it is.
configure_product() {
    [[ -e $build/CMakeCache.txt ]] || configure -DBUILD_TESTING=OFF
}

# configure_cross ARCHITECTURE: from here on, the build is one for that Debian architecture.
configure_cross() {
    local triplet
    triplet=$(dpkg-architecture --host-arch "$1" --query DEB_HOST_GNU_TYPE 2>/dev/null) ||
        { echo "$1 is not a Debian architecture" >&2 && exit 2; }
    [[ -x /usr/bin/$triplet-g++ ]] ||
        { echo "no compiler for $1: run tools/install-packages --arch $1 build package" >&2 && exit 1; }
    [[ $build != "$top/build" ]] || build+=-$1
    [[ -e $build/CMakeCache.txt ]] || configure -DBUILD_TESTING=OFF -DCMAKE_SYSTEM_NAME=Linux \
        -DCMAKE_SYSTEM_PROCESSOR="${triplet%%-*}" -DCMAKE_C_COMPILER="$triplet-gcc" \
        -DCMAKE_CXX_COMPILER="$triplet-g++" -DPKG_CONFIG_EXECUTABLE="/usr/bin/$triplet-pkg-config"
}

# configure_sanitized FOLDER OPTIMISATION: from here on, the build is the sanitizer build in that folder.
configure_sanitized() {
    build=$top/$1
    configure -DURSPD_SANITIZE=ON -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="$2"
}

# stage NAME COMMAND...: runs the command between a heading and its time.
stage() {
    local name=$1 start=$SECONDS
    shift
    echo "== $name"
    "$@"
    echo "== $name: $((SECONDS - start)) s"
}
