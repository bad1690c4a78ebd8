//! Compiles the shaders to SPIR-V, for the contenders that do not take WGSL.

use naga::{back::spv, valid};
use std::{env, error::Error, fs, path::Path};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=shaders");
    for name in ["frame", "bindless"] {
        let wgsl = fs::read_to_string(format!("shaders/{name}.wgsl"))?;
        let module = naga::front::wgsl::parse_str(&wgsl).map_err(|error| error.emit_to_string(&wgsl))?;
        let info =
            valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all()).validate(&module)?;
        let options = spv::Options { lang_version: (1, 3), flags: spv::WriterFlags::empty(), ..Default::default() };
        let words = spv::write_vec(&module, &info, &options, None)?;
        fs::write(Path::new(&env::var("OUT_DIR")?).join(format!("{name}.rs")), format!("{words:?}"))?;
    }
    Ok(())
}
