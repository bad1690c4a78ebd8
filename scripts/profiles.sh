# The profiles: which driver a command gets, in what disguise, and under which layers.

# Whether the profile $1 is a GPU's driver with no GPU under it.
executes_nothing() { [[ " radv radv-apu radv-polaris nvk turnip honeykrisp " == *" $1 "* ]]; }
uses_mesa() { [[ $1 == lavapipe-new ]] || executes_nothing "$1"; }

# Fetches the driver of the profile $1. Fails if it cannot be had.
fetch_profile() {
    if uses_mesa "$1"; then
        unpack_mesa
    elif [[ $1 == swiftshader ]]; then
        unpack_chromium
    fi
}

# Installs what every profile needs, and builds the test layer.
set_up_profiles() {
    find_missing
    lavapipe >/dev/null || missing+=(mesa-vulkan-drivers)
    have Xvfb || missing+=(xvfb)
    local pair
    for pair in libX11.so.6=libx11-6 libX11-xcb.so.1=libx11-xcb1 libXcursor.so.1=libxcursor1 \
        libXi.so.6=libxi6 libxkbcommon-x11.so.0=libxkbcommon-x11-0; do
        have_library "${pair%=*}" || missing+=("${pair#*=}")
    done
    install_missing
    if ! unpack_chromium; then
        say "chromium-common is not to be had: using the system's validation layer"
        missing=()
        [[ -f /usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json || ${VULKAN_SDK:-} ]] ||
            missing=(vulkan-validationlayers)
        install_missing
    fi
    cargo build --quiet --manifest-path "$root/Cargo.toml" --package test-layer
    under_layers=$(target_dir)/debug/under-layers
}

use_driver() { export VK_ICD_FILENAMES=$1 VK_DRIVER_FILES=$1; }

# Selects the driver $1 of target/mesa, above Mesa's shim for the kernel driver $2 if there is one.
use_mesa() {
    use_driver "$mesa/icd.d/$1_icd.json"
    export PATH=$PATH:$root/scripts VK_TRANSFER_RUNNER=mesa-run CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER=mesa-run
    export VK_TRANSFER_PRELOAD=${2:+lib$2_noop_drm_shim.so} MESA_SHADER_CACHE_DIR=$mesa/shaders
    # The system's Mesa has a layer that sorts devices, and it would be loaded among another release's libraries.
    export NODEVICE_SELECT=1
    if [[ ${2:-} ]]; then
        export VK_TRANSFER_TEST_LAYER=no-execution
        mend_shim keep_errno
    fi
}

# Builds scripts/$1.c, which works around a fault of the shim, and loads it ahead of the shim.
mend_shim() {
    local library=$mesa/lib/lib$1.so
    [[ $library -nt $root/scripts/$1.c ]] || cc -shared -fPIC -o "$library" "$root/scripts/$1.c"
    VK_TRANSFER_PRELOAD=lib$1.so:$VK_TRANSFER_PRELOAD
}

# Sets the environment of the profile $1. The disguises are worn by the system's lavapipe where there is one.
enter_profile() {
    fetch_profile "$1" || die "the driver of $1 is not to be had here"
    export VK_TRANSFER_TEST_LAYER=
    [[ $1 == system ]] || ! lavapipe >/dev/null || use_driver "$(lavapipe)"
    case $1 in
        system) ;;
        lavapipe) lavapipe >/dev/null || die "lavapipe is not installed" ;;
        swiftshader) use_driver "$chromium/vk_swiftshader_icd.json" ;;
        discrete) VK_TRANSFER_TEST_LAYER=discrete=8 ;;
        discrete-[018]) VK_TRANSFER_TEST_LAYER=discrete=${1#discrete-} ;;
        no-sync2 | vulkan-1.0) VK_TRANSFER_TEST_LAYER=$1 ;;
        lavapipe-new) use_mesa lvp; export LVP_POISON_MEMORY=true ;;
        radv) use_mesa radeon amdgpu; export AMDGPU_GPU_ID=navi31 ;;
        radv-apu) use_mesa radeon amdgpu; export AMDGPU_GPU_ID=vangogh RADV_EXPERIMENTAL=hic ;;
        radv-polaris) use_mesa radeon amdgpu; export AMDGPU_GPU_ID=polaris10 ;;
        nvk) use_mesa nouveau nouveau; export NOUVEAU_CHIPSET=172; mend_shim no_zcull ;;
        turnip) use_mesa freedreno freedreno; export FD_GPU_ID=740 ;;
        honeykrisp) use_mesa asahi asahi ;;
        *) usage >&2; die "there is no profile called $1" ;;
    esac
    # Long runs of the random programs meet a race among the rasterizer threads of Mesa 22 (tests/harness/tests/raw/races.rs).
    [[ $1 != discrete* ]] || export LP_NUM_THREADS=0
}

# Prints what must start the program $1, if anything. Cargo starts its programs through the runner by itself, and a
# script has to.
runner_for() {
    [[ ${1##*/} == cargo || $(head -c 2 "$(command -v "$1")" 2>/dev/null) == '#!' ]] || echo "${VK_TRANSFER_RUNNER:-}"
}

# Runs "${@:2}" on the profile $1, under both layers.
with_layers() (
    enter_profile "$1"
    "$under_layers" $(runner_for "$2") "${@:2}"
)

# Runs "${@:2}" on the profile $1, with nothing that checks or logs.
without_layers() (
    enter_profile "$1"
    local stand_in=()
    if executes_nothing "$1"; then
        stand_in=("$under_layers" --bare)
    elif [[ $VK_TRANSFER_TEST_LAYER ]]; then
        die "$1 is a disguise, which takes the test layer"
    fi
    ${stand_in[@]+"${stand_in[@]}"} $(runner_for "$2") "${@:2}"
)
