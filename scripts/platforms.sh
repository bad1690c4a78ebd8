# Runs examples and tests that are built for Windows under Wine, and type-checks the library for other targets.

windows=x86_64-pc-windows-gnu
wine_tests=(adoption api limits recorder soundness uploader)

# Runs the Cargo command "${@:2}" for the targets in the list $1, with the standard library built from source unless
# all are installed.
cargo_for() {
    local target flags=() is_installed=1
    for target in $1; do
        flags+=(--target "$target")
        [[ -d $(rustc --print target-libdir --target "$target") ]] || is_installed=
    done
    if [[ $is_installed ]]; then
        cargo "$2" --profile quick "${flags[@]}" "${@:3}"
        return
    fi
    unpack_rust_src || die "the source of Rust $rust_version is not to be had here; run: rustup target add $1"
    # Cargo would add `test` only for tests, and then build everything a second time.
    local crates=std
    [[ $2 == check ]] || crates+=,test
    RUSTC_BOOTSTRAP=1 __CARGO_TESTS_ONLY_SRC_ROOT=$rust_src/library \
        cargo "$2" --profile quick -Zbuild-std=$crates "${flags[@]}" "${@:3}"
}

# Makes a Windows installation with Khronos's loader, which finds Wine's driver and the layers in the registry. It
# ignores the environment's paths, since every program under Wine is an administrator's.
set_up_wine() {
    local system=$WINEPREFIX/drive_c/windows/system32 manifest
    unpack_windows_loader || die "the source of the Vulkan loader is not to be had here"
    [[ -d $system ]] || wineboot --init
    cp "$windows_loader/vulkan-1.dll" "$system"
    x86_64-w64-mingw32-gcc -shared -o "$system/bcryptprimitives.dll" "$root/scripts/wine/prng.c"
    for manifest in "$root/scripts/wine/sdk/Bin/VkLayer_khronos_validation.json" "$built/test-layers/test/layer.json"; do
        wine reg add 'HKLM\Software\Khronos\Vulkan\ExplicitLayers' /v "Z:${manifest//\//\\}" /t REG_DWORD /d 0 /f
    done >/dev/null
}

# Runs a command of this file with Wine, an X server, lavapipe and the validation layer at hand.
under_wine() (
    export WINEPREFIX=$root/target/wine WINEDEBUG=-all WINEDLLOVERRIDES='vulkan-1=n;mscoree,mshtml='
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine VULKAN_SDK=Z:$root/scripts/wine/sdk
    enter_profile lavapipe
    export $("$under_layers" printenv | grep '^VK_LAYER_') VK_INSTANCE_LAYERS=VK_LAYER_KHRONOS_validation
    exec 3< <(exec Xvfb -displayfd 1 -nolisten tcp -noreset 2>/dev/null)
    x_server=$!
    trap 'wineserver --kill; kill $x_server' EXIT
    read -r -u 3 display || die "Xvfb did not start"
    export DISPLAY=:$display
    set_up_wine
    "$@"
)

test_on_windows() {
    wine "$built/examples/checkerboard.exe" "Z:$built/checkerboard.png"
    wine "$built/examples/stream.exe" --mib 64 --budget-mib 4
    cargo_for $windows test "$@"
}

run_platforms() {
    set_up_profiles
    missing=()
    have x86_64-w64-mingw32-gcc || missing+=(gcc-mingw-w64-x86-64-win32)
    have wine || missing+=(wine wine64)
    have python3 || missing+=(python3)
    install_missing
    cd "$root"
    built=$(target_dir)/$windows/quick
    (($#)) || set -- "${wine_tests[@]/#/--test=}"

    say "building for Windows"
    cargo_for $windows build --examples
    watch_layers Windows under_wine test_on_windows "$@"
    say "checking for macOS, Android and 32 bits"
    cargo_for "aarch64-apple-darwin aarch64-linux-android" check --lib
    # The features read files, which depends on the size of a pointer and not on the system.
    cargo_for i686-unknown-linux-gnu check --lib --all-features
    say "passed under Wine, and type-checks for macOS, Android and 32 bits"
}
