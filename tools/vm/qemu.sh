# shellcheck shell=bash
# A guest under QEMU, with no network and no need for KVM. Source it after build.sh.

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"

if [[ $(dpkg --print-architecture) != amd64 ]]; then
    echo "the guests need an amd64 machine" >&2
    exit 1
fi

# emulate ARCHITECTURE: chooses the machine, and its serial port.
emulate() {
    case $1 in
    amd64) machine=(qemu-system-x86_64 -cpu "qemu64,+rdrand") console=ttyS0 ;;
    arm64) machine=(qemu-system-aarch64 -machine virt -cpu cortex-a72) console=ttyAMA0 ;;
    *) echo "no guest for the architecture $1" >&2 && exit 2 ;;
    esac
}

# boot SECONDS KERNEL KERNEL_ARGUMENTS QEMU_OPTION...: shows the console, and passes if the guest prints
# "guest: passed". QEMU runs in $work.
boot() {
    local limit=$1 kernel=$2 arguments=$3
    shift 3
    env --chdir "$work" timeout --foreground "$limit" "${machine[@]}" -accel tcg -m 2048 -smp 2 \
        -nodefaults -nic none -display none -serial stdio -no-reboot \
        -kernel "$kernel" -append "console=$console loglevel=3 panic=-1 mitigations=off $arguments" \
        "$@" </dev/null | sed -u 's/\r//g' | tee "$work/console"
    grep -qx "guest: passed" "$work/console"
}
