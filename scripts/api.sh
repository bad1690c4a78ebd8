# Compiles what was written against the release with today's source.

release=9953ec9

# Prints each Rust block of the given pages and doc comments as a function, as rustdoc would compile it.
doc_programs() {
    awk '
        FILENAME ~ /\.rs$/ && !sub(/^ *\/\/[\/!] ?/, "") { next }
        /^```/ && !is_open { is_open = 1; is_rust = /^```(rust|no_run)/ || /^```$/ && FILENAME ~ /\.rs$/
                             if (is_rust) printf "fn program_%d() { let _ = || { // %s:%d\n", ++count, FILENAME, FNR; next }
        /^```/ { if (is_rust) print "}; }"; is_open = is_rust = 0 }
        is_rust { sub(/^ *#( |$)/, ""); print }
    ' "$@"
}

# Turns the release into a package that depends on today's crate, and checks its examples, its tests, the programs
# in its docs, and tests/released.
check_api() {
    local target released
    target=$(target_dir)
    released=$target/released
    git -C "$root" cat-file -e "$release^{commit}" || die "this needs the commit $release: fetch the whole history"
    rm -rf "$released"
    mkdir -p "$released"
    git -C "$root" archive "$release" | tar -x -C "$released"
    cd "$released"

    doc_programs README.md docs/*.md $(find src -name '*.rs' | sort) >programs.rs
    # This test includes private modules.
    : >tests/rules.rs
    rm -r src
    mkdir src
    cp -r "$root/tests/released" programs.rs src
    printf '#![allow(warnings)]\nmod programs;\nmod released;\n' >src/lib.rs
    cp "$root/Cargo.lock" .
    local today="vk-transfer = { path = \"$root\", features = [\"ktx2\", \"dds\", \"image\"] }"
    sed -i -e 's/^name = "vk-transfer"/name = "released"/' -e "/^\[dependencies\]/a $today" Cargo.toml
    sed -i "s|^vk-transfer = .*|$today|" tests/harness/Cargo.toml

    cargo check --target-dir "$target" --all-features --lib --examples --test '*' --bench device ||
        die "the API of $release is broken: see above"
    say "the API of $release holds, with $(grep -c '^fn program_' programs.rs) programs from its docs"
}
