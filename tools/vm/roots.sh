# shellcheck shell=bash
# Debian root file systems, made from this machine's mirror, and the way into one. Source it after build.sh.

# shellcheck disable=SC2154
roots=$build/vm/roots

# Prints nothing where this machine has no Debian mirror, and mmdebstrap then takes its own default.
mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --format '$(REPO_URI)' "Origin: Debian" "Label: Debian" | grep -m 1 '^http' || true
}

# bootstrap RELEASE FOLDER MMDEBSTRAP_OPTION...: the folder appears only once it is whole.
bootstrap() (
    release=$1 folder=$2
    shift 2
    mkdir -p "$(dirname "$folder")"
    partial=$(mktemp -d "$folder.XXXXXX")
    trap 'rm -rf --one-file-system "$partial"' EXIT
    chmod 755 "$partial"
    apt-config -o Acquire::Retries=3 dump --no-empty Acquire::{Retries,http,https,Check-Valid-Until,Check-Date} \
        >"$partial/apt.conf"
    mapfile -t sources < <(mirror)
    unshare --mount mmdebstrap --mode=root --aptopt="$partial/apt.conf" --dpkgopt=force-unsafe-io "$@" \
        "$release" "$partial/root" "${sources[@]}" >"$partial/log" 2>&1 || { cat "$partial/log" >&2 && exit 1; }
    mv --no-target-directory "$partial/root" "$folder"
)

# kernel_root RELEASE: prints the folder in which that release's cloud kernel is unpacked.
kernel_root() {
    local folder=$roots/$1-kernel
    [[ -d $folder ]] || bootstrap "$1" "$folder" --variant=extract --include=linux-image-cloud-amd64 || return
    echo "$folder"
}

# in_root FOLDER [--online] [--bind OUTSIDE INSIDE]... COMMAND...: runs it there, with no network unless --online.
in_root() {
    local root=$1 network=(--net) binds=()
    shift
    while :; do
        case $1 in
        --online) network=() && shift ;;
        --bind) binds+=("$2" "$3") && shift 3 ;;
        *) break ;;
        esac
    done
    # A chroot would not do: the lab's programs leave it when they enter the lab's mount namespace.
    # shellcheck disable=SC2016
    env -u URSPD_BUILD_DIR -u TMPDIR LC_ALL=C.UTF-8 unshare --mount "${network[@]}" --propagation private bash -ec '
        mount --bind "$0" "$0"
        cd "$0"
        mount -t proc proc proc
        mount --rbind /dev dev
        mount --rbind /sys sys
        while [[ $1 != -- ]]; do
            mount --bind --mkdir "$1" "./$2"
            shift 2
        done
        pivot_root . mnt
        hash -r
        umount --lazy /mnt
        cd /
        exec "${@:2}"' "$root" "${binds[@]}" -- "$@"
}

# in_builder RELEASE [OPTION...] COMMAND...: as in_root, in the root that builds packages. The source is in /urspd.
in_builder() {
    local root=$roots/$1-builder
    [[ -d $root ]] || bootstrap "$1" "$root" --variant=apt --include=ccache,mount,python3
    in_root "$root" --bind "$top" /urspd "${@:2}"
}
