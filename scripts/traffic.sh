# Counts the barriers and the attachment traffic of the renderer's frame, and checks the workload itself.

peers=$root/benches/peers

# Prints the bytes that the last $1 render passes of Turnip's trace $2 load and store.
traced_bytes() {
    grep 'start_render_pass:' "$2" | tail -n "$1" | awk -F '[ ,=]+' '
        { for (i = 1; i < NF; i++) field[$i] = $(i + 1)
          loaded += field["width"] * field["height"] * field["loadCPP"]
          stored += field["width"] * field["height"] * field["storeCPP"] }
        END { printf "%.0f %.0f\n", loaded, stored }'
}

# Prints the table from RADV, and fails unless Turnip's own trace has the same loads and stores in each row.
run_traffic() {
    set_up_profiles
    local program=$peers/target/release/peers trace table name scopes loaded stored traced
    cargo build --release --manifest-path "$peers/Cargo.toml" --no-default-features --target-dir "$peers/target"
    table=$(without_layers radv "$program" --traffic)
    echo "$table"
    trace=$(target_dir)/turnip-trace.txt
    while read -r name _ _ scopes loaded stored _; do
        rm -f "$trace"
        MESA_GPU_TRACES=print MESA_GPU_TRACEFILE=$trace \
            without_layers turnip "$program" --traffic --only "$name" >"$trace.log" 2>&1 ||
            die "$name failed on Turnip: see $trace.log"
        traced=$(traced_bytes "$scopes" "$trace")
        [[ $traced == "$loaded $stored" ]] || die "$name loads and stores $loaded $stored, but Turnip traced $traced"
        say "$name: Turnip's trace has the same loads and stores"
    done < <(tail -n +2 <<<"$table")
}

# Runs the tests of benches/peers. Those that make mistakes on purpose run without the layers.
check_renderer() {
    set_up_profiles
    local test=(cargo test --manifest-path "$peers/Cargo.toml" --no-default-features --lib "$@" --)
    watch_layers lavapipe-new with_layers lavapipe-new "${test[@]}" --skip gives_wrong_pixels
    without_layers lavapipe-new "${test[@]}" gives_wrong_pixels
}
