# Finds what this machine has, and installs what it lacks from its own release.

icd_dirs=(/usr/share/vulkan/icd.d /usr/local/share/vulkan/icd.d /etc/vulkan/icd.d)
apt_updated=

say() { echo "dev: $*" >&2; }
die() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null; }
have_library() { [[ $(PATH=$PATH:/sbin:/usr/sbin ldconfig -p 2>/dev/null) == *"$1 "* ]]; }

# Prints the first installed manifest whose name matches $1.
manifest() {
    local dir file
    for dir in "${icd_dirs[@]}"; do
        for file in "$dir"/$1; do
            [[ -f $file ]] && echo "$file" && return
        done
    done
    return 1
}
lavapipe() { manifest "lvp_icd.$(uname -m).json" || manifest lvp_icd.json; }

# Prints the directory that Cargo builds into.
target_dir() {
    local metadata
    metadata=$(cargo metadata --manifest-path "$root/Cargo.toml" --no-deps --format-version 1)
    metadata=${metadata##*\"target_directory\":\"}
    echo "${metadata%%\"*}"
}

as_root() {
    if ((EUID == 0)); then "$@"
    elif have sudo; then sudo "$@"
    else say "this needs root, and there is no sudo: $*"; return 1
    fi
}

apt_update() {
    [[ $apt_updated ]] && return
    say "running apt-get update"
    as_root apt-get update -qq >&2 && apt_updated=1
}

# Starts the list `missing` with what any Vulkan program needs.
find_missing() {
    have cargo || die "Rust is not installed: see https://rustup.rs"
    missing=()
    have cc || missing+=(gcc libc6-dev)
    have_library libvulkan.so.1 || missing+=(libvulkan1)
}

install_missing() {
    ((${#missing[@]})) || return 0
    if ! have apt-get; then
        say "there is no apt-get here; if a step fails, install your system's equivalent of: ${missing[*]}"
        return
    fi
    say "installing ${missing[*]}"
    apt_update || say "going on with the package lists as they are"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Installs what a program needs to find a device: the loader, and a software driver if there is no other.
install_for_a_device() {
    find_missing
    [[ ${VK_ICD_FILENAMES:-}${VK_DRIVER_FILES:-} ]] || manifest '*.json' >/dev/null ||
        missing+=(mesa-vulkan-drivers)
    install_missing
}
