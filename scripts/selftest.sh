# Builds the self-test, and runs it on this machine's own device.

run_selftest() {
    install_for_a_device
    local commit target
    commit=$(git -C "$root" describe --always --dirty 2>/dev/null) && export VK_TRANSFER_COMMIT=$commit
    cargo build --manifest-path "$root/Cargo.toml" --release --package selftest
    target=$(target_dir)
    say "$target/release/vk-transfer-selftest can be copied to another machine, where it needs only Vulkan"
    "$target/release/vk-transfer-selftest" --report "$target/vk-transfer-selftest.txt" "$@"
}
