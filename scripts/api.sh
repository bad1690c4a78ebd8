# Checks that what was written for each release still works with today's source. See docs/testing.md.

# Each release has a folder of the same name in tests/released.
releases=(9953ec9 2c22972)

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

# Checks that each Cargo feature of release $1 exists, and still turns on the features that it did.
check_features() {
    local feature implied enabled other
    while read -r feature implied; do
        enabled=$(cargo tree --manifest-path "$root/Cargo.toml" --features "$feature" --depth 0 --format '{f}' \
            --edges normal) || die "the feature $feature of $1 is gone"
        for other in $implied; do
            [[ ,$enabled, == *,$other,* ]] || die "the feature $feature no longer turns on $other, as it did in $1"
        done
    done < <(grep -v '^#' "$root/tests/released/$1/features.txt")
}

# Prints a line for each example of the workspace in folder $1: its name, its main file and its required features.
list_examples() {
    cargo metadata --manifest-path "$1/Cargo.toml" --no-deps --format-version 1 |
        grep -o '"kind":\["example"\][^}]*' | grep -F "\"src_path\":\"$1/examples/" |
        sed -E 's/.*"name":"([^"]*)","src_path":"([^"]*)"(.*"required-features":\[([^]]*)\])?.*/\1\t\2\t\4/' |
        tr -d '"'
}

# Prints the code of the example whose main file is $1, without its comments.
example_code() {
    local files=$1
    if [[ $1 == */main.rs ]]; then files=$(dirname "$1"); fi
    grep -rhv --include '*.rs' '^ *//' "$files"
}

# Prints the string literals that the example with main file $1 compares its arguments with: its flags, and the
# keywords on the same line as a flag, such as the "nearest" of `--filter nearest`.
example_flags() {
    example_code "$1" | grep -E '"--?[a-z][a-z0-9-]*"' | grep -oE '"[a-z0-9-]+"' | sort -u
}

# Checks that each example of release $1, unpacked in $2, still has its flags and needs no further feature.
check_examples() {
    local today examples name old_file old_features file features feature code flag
    today=$(list_examples "$root")
    examples=$(list_examples "$2") || die "found no example in $1"
    while IFS=$'\t' read -r name old_file old_features; do
        IFS=$'\t' read -r _ file features < <(grep "^$name"$'\t' <<<"$today") || die "the example $name of $1 is gone"
        for feature in ${features//,/ }; do
            [[ ,$old_features, == *,$feature,* ]] || die "the example $name needs $feature, which it did not in $1"
        done
        code=$(example_code "$file")
        for flag in $(example_flags "$old_file"); do
            [[ $code == *"$flag"* ]] || die "the example $name no longer takes $flag, as it did in $1"
        done
    done <<<"$examples"
}

# Turns release $1, unpacked in the current folder, into a package that depends on today's crate. Its library becomes
# the release's folder of tests/released, and the programs in its docs become one more test.
replace_library() {
    local file
    doc_programs README.md docs/*.md $(find src -name '*.rs' | sort) >tests/doc_programs.rs
    # Tests and benchmarks that include private modules say nothing about the API.
    for file in $(grep -rlE '#\[path = "(\.\./)+src["/]' tests benches); do
        echo 'fn main() {}' >"$file"
    done

    rm -r src
    mkdir src
    echo "include!(\"$root/tests/released/prelude.rs\");" >src/lib.rs
    for file in "$root/tests/released/$1"/*.rs; do
        echo "#[path = \"$file\"] pub mod $(basename "$file" .rs);" >>src/lib.rs
    done

    cp "$root/Cargo.lock" .
    local today="vk-transfer = { path = \"$root\" }"
    find tests examples -name Cargo.toml -exec sed -i "s|^vk-transfer = .*|$today|" {} +
    # Each feature of the release turns on today's feature of that name.
    sed -i -E -e 's/^name = "vk-transfer"/name = "released"/' -e "/^\[dependencies\]/a $today" \
        -e '/^\[features\]/,/^\[/ s|^([a-z0-9_-]+) = \[|&"vk-transfer/\1", |' \
        -e '/^\[workspace.lints.rust\]/a warnings = "allow"' Cargo.toml
    # Packages with the same name, version and relative path would be taken for each other in the target directory.
    sed -i -E "s/^version = \"[0-9.]+/&-at-$1/" Cargo.toml tests/*/Cargo.toml
}

# Compiles the package that replace_library has made in the current folder, into the target directory $1.
check_package() {
    local manifest packages=(--package released)
    for manifest in $(grep -l '^vk-transfer = ' tests/*/Cargo.toml); do
        packages+=(--package "$(sed -n '0,/^name = / s/^name = "\(.*\)"/\1/p' "$manifest")")
    done
    # The first check finds an item that has come to need a feature.
    cargo check --target-dir "$1" --lib &&
        cargo check --target-dir "$1" "${packages[@]}" --all-features --lib --examples --test '*' --bench '*'
}

check_api() {
    local target release unpacked
    target=$(target_dir)
    rm -rf "$target/released"
    # Most runs start from nothing, where the incremental cache only costs time and hundreds of megabytes.
    export CARGO_INCREMENTAL=0
    for release in "${releases[@]}"; do
        git -C "$root" cat-file -e "$release^{commit}" || die "this needs the commit $release: fetch the whole history"
        unpacked=$target/released/$release
        mkdir -p "$unpacked"
        git -C "$root" archive "$release" | tar -x -C "$unpacked"
        cd "$unpacked"

        check_features "$release"
        check_examples "$release" "$unpacked"
        replace_library "$release"
        check_package "$target" || die "the API of $release is broken: see above"
        say "the API of $release holds, with $(grep -c '^fn program_' tests/doc_programs.rs) programs from its docs"
    done
}
