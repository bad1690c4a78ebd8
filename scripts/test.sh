# Runs the tests on one profile after another.

# Between them, these have one queue and three, unified and discrete memory, and the oldest Vulkan.
usual_profiles=(lavapipe discrete vulkan-1.0)
all_profiles=("${usual_profiles[@]}" swiftshader no-sync2 lavapipe-new radv radv-apu radv-polaris nvk turnip honeykrisp)

# Runs "${@:2}", which tests on $1. A device that a test makes without the harness can only print its complaints.
watch_layers() {
    local output left_out
    output=$(target_dir)/test-output.txt
    say "testing on $1"
    "${@:2}" 2>&1 | tee "$output"
    ! grep -qE 'Validation (Error|Warning|Performance)|test-layer: (finding|not executed)' "$output" ||
        die "a layer complained on $1: see above"
    left_out=$(grep -c 'left out, needs ' "$output" || true)
    ((left_out == 0)) || say "of the tests that passed on $1, $left_out were left out as they need execution or a feature that it lacks"
}

test_on() { watch_layers "$1" with_layers "$1" cargo test --all-features "${@:2}"; }

# Fills `profiles` with those of "$@" that can be tested on. One that was asked for by name must be there; the others may be missing.
choose_profiles() {
    if [[ ${VK_TRANSFER_PROFILES:-} ]]; then
        read -ra profiles <<<"${VK_TRANSFER_PROFILES//,/ }"
        return
    fi
    local profile
    profiles=()
    for profile; do
        if [[ $profile == swiftshader && ! -d $chromium ]] || { uses_mesa "$profile" && ! unpack_mesa; }; then
            absent+=" $profile"
        elif [[ $profile == lavapipe ]] && ! lavapipe >/dev/null; then
            profiles+=(system)
        else
            profiles+=("$profile")
        fi
    done
    [[ -z $absent ]] || say "going on without these profiles, whose drivers are not to be had:$absent"
}

run_tests() {
    set_up_profiles
    cd "$root"
    local profiles absent= everything=(--workspace --exclude selftest) integration=(--test '*') profile arg
    if [[ ${1:-} == --all-profiles ]]; then
        shift
        choose_profiles "${all_profiles[@]}"
    else
        choose_profiles "${usual_profiles[@]}"
    fi
    for arg; do
        case $arg in
            --) break ;;
            -p* | --package* | --test* | --lib | --doc | --example*) everything=() integration=() ;;
        esac
    done
    # Some tests run the examples, which Cargo does not build when it is told which tests to run.
    local release=()
    [[ " $* " != *" --release "* ]] || release=(--release)
    cargo build --all-features --examples ${release[@]+"${release[@]}"}
    for profile in "${profiles[@]}"; do
        case $profile in
            lavapipe | system) test_on "$profile" ${everything[@]+"${everything[@]}"} "$@" ;;
            # A `Device` needs more, so this profile has only the guests' tests.
            vulkan-1.0)
                if [[ ${integration[*]:-} ]]; then
                    test_on "$profile" --test guest "$@"
                elif [[ " $* " == *" --test guest "* ]]; then
                    test_on "$profile" "$@"
                else
                    profiles=("${profiles[@]/$profile/}") absent+=" $profile"
                fi
                ;;
            *) test_on "$profile" ${integration[@]+"${integration[@]}"} "$@" ;;
        esac
    done
    say "passed on ${profiles[*]}${absent:+; not run on$absent}"
}
