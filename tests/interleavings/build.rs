//! Selects shuttle's locks and threads in `src/util/mod.rs`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=shuttle");
    // The source asks for features that this package does not have.
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
}
