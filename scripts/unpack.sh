# Unpacks Debian packages into target/, installing none. Each `unpack_*` fails if its packages cannot be had.

chromium=$root/target/chromium
mesa=$root/target/mesa
windows_loader=$root/target/windows-loader

# Has the function $2 fill the directory $1, which appears whole or not at all. The function gets the directory to
# fill, and works in a scratch directory.
unpack_once() {
    [[ -d $1 ]] && return
    have apt-get && have dpkg-deb || return 1
    mkdir -p "$root/target"
    local scratch status=0
    scratch=$(mktemp -d "$root/target/download.XXXXXX")
    (cd "$scratch" && mkdir out && "$2" "$scratch/out") >&2 && { [[ -d $1 ]] || mv "$scratch/out" "$1"; } || status=1
    rm -rf "$scratch"
    return $status
}

# SwiftShader and a current validation layer, without the browser.
unpack_chromium() { unpack_once "$chromium" take_chromium; }
take_chromium() {
    say "downloading chromium-common for SwiftShader and the validation layer, into target/chromium"
    { apt-get download -qq chromium-common 2>/dev/null || { apt_update && apt-get download -qq chromium-common; }; } &&
        dpkg-deb -x ./*.deb all &&
        cp all/usr/lib/chromium/{libvk_swiftshader.so,vk_swiftshader_icd.json,libVkLayer_khronos_validation.so} "$1"
}

# Sets up, in the current directory, an apt that knows only Debian 13 and its backports and believes that nothing is
# installed. It uses the mirror that the system uses, and shares no other state with the system's apt.
# With the argument deb-src, it knows source packages too.
open_backports() {
    local keyring=/usr/share/keyrings/debian-archive-keyring.gpg mirror kind
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -E '/debian/?$' | sed -n 1p)
    [[ $mirror && -f $keyring ]] || return 1
    mkdir -p lists/partial archives/partial
    touch status
    for kind in deb "$@"; do
        printf "$kind [signed-by=$keyring] %s %s main\n" "$mirror" trixie "$mirror" trixie-backports
    done >sources.list
    backports update
}
backports() {
    local setting options=()
    for setting in Dir::Etc::SourceList="$PWD/sources.list" Dir::Etc::SourceParts=- Dir::State::Lists="$PWD/lists" \
        Dir::State::Status="$PWD/status" Dir::Cache="$PWD" Acquire::Languages=none Debug::NoLocking=true \
        APT::Sandbox::User="$(id -un)"; do
        options+=(--option "$setting")
    done
    apt-get -qq "${options[@]}" "$@"
}

# Mesa's drivers and its stand-ins for the kernel, with the loader and every library that they need, libc included.
unpack_mesa() { [[ $(uname -sm) == "Linux x86_64" ]] && unpack_once "$mesa" take_mesa; }
take_mesa() {
    say "downloading Mesa from Debian 13's backports, into target/mesa"
    open_backports || return
    backports install --download-only --no-install-recommends --target-release trixie-backports \
        mesa-vulkan-drivers mesa-drm-shim || return
    local package
    for package in archives/*.deb; do
        dpkg-deb -x "$package" all || return
    done
    mv all/usr/lib/x86_64-linux-gnu "$1/lib" && mv all/usr/share/vulkan/icd.d "$1"
}

# The source of this compiler's standard library, to build it for targets that are not installed.
unpack_rust_src() {
    rust_version=$(rustc --version | cut -d' ' -f2)
    rust_src=$root/target/rust-src-$rust_version
    unpack_once "$rust_src" take_rust_src
}
take_rust_src() {
    say "downloading the standard library's source from Debian 13's backports, into target/rust-src-$rust_version"
    open_backports &&
        backports download "rust-src=$rust_version+*" &&
        dpkg-deb -x rust-src_*.deb all &&
        mv "all/usr/src/rustc-$rust_version/library" "$1"
}

# Khronos's loader for Windows, built from Debian's source. Wine's own has no layers.
unpack_windows_loader() { unpack_once "$windows_loader" take_windows_loader; }
take_windows_loader() {
    say "building the Vulkan loader for Windows, into target/windows-loader"
    open_backports deb-src &&
        backports source --download-only vulkan-loader &&
        backports download libvulkan-dev &&
        dpkg-deb -x libvulkan-dev_*.deb headers &&
        tar -xf vulkan-loader_*.orig.tar.* --strip-components=1 &&
        mkdir loader/generated &&
        python3 -W ignore scripts/generate_source.py headers/usr/share/vulkan/registry >/dev/null || return
    local sources
    sources=$(ls loader/*.c | grep -vE 'asm_offset|dev_ext|fuchsia|linux')
    x86_64-w64-mingw32-gcc -w -shared -o "$1/vulkan-1.dll" $sources loader/vulkan-1.def -lcfgmgr32 \
        -Iloader -Iloader/generated -Iheaders/usr/include \
        -DVK_USE_PLATFORM_WIN32_KHR -DVK_ENABLE_BETA_EXTENSIONS -DWIN32_LEAN_AND_MEAN
}
