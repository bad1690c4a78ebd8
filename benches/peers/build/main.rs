//! Writes the shaders of `renderer`, and compiles all shaders to SPIR-V for the contenders that do not take WGSL.

#[path = "../src/renderer/arithmetic.rs"]
mod arithmetic;
#[allow(dead_code, reason = "the shaders need only a part of it")]
#[path = "../src/renderer/table.rs"]
mod table;
mod wgsl;

use naga::{back::spv, valid};
use std::{collections::BTreeMap, env, error::Error, fs, path::Path};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// A SPIR-V module for each entry point.
fn compile(wgsl: &str) -> Result<Vec<Vec<u32>>> {
    let module = naga::front::wgsl::parse_str(wgsl).map_err(|error| error.emit_to_string(wgsl))?;
    let mut validator = valid::Validator::new(valid::ValidationFlags::all(), valid::Capabilities::all());
    let info = validator.validate(&module).map_err(|error| error.emit_to_string(wgsl))?;
    // In WGSL, y points up.
    let flags = spv::WriterFlags::ADJUST_COORDINATE_SPACE;
    let options = spv::Options { lang_version: (1, 3), flags, ..Default::default() };
    let compile_one = |entry: &naga::EntryPoint| {
        let pipeline = spv::PipelineOptions { shader_stage: entry.stage, entry_point: entry.name.clone() };
        Ok(spv::write_vec(&module, &info, &options, Some(&pipeline))?)
    };
    module.entry_points.iter().map(compile_one).collect()
}

/// A Rust array of `Shaders`, one for each name of a pass.
fn renderer_shaders() -> Result<String> {
    let mut sources = BTreeMap::new();
    for pass in (0..table::TURNS).flat_map(table::passes) {
        let source = wgsl::source(&pass);
        if *sources.entry(pass.name).or_insert_with(|| source.clone()) != source {
            return Err(format!("the passes called {} need different shaders", pass.name).into());
        }
    }
    let mut items = String::new();
    for (name, wgsl) in sources {
        let modules: String = compile(&wgsl)?.iter().map(|words| format!("&{words:?},")).collect();
        items += &format!("Shaders {{ name: {name:?}, wgsl: {wgsl:?}, spirv: &[{modules}] }},\n");
    }
    Ok(format!("[{items}]"))
}

fn main() -> Result {
    println!("cargo::rerun-if-changed=shaders");
    let out = env::var("OUT_DIR")?;
    for name in ["frame", "bindless"] {
        let modules = compile(&fs::read_to_string(format!("shaders/{name}.wgsl"))?)?;
        fs::write(Path::new(&out).join(format!("{name}.rs")), format!("{:?}", modules[0]))?;
    }
    Ok(fs::write(Path::new(&out).join("renderer.rs"), renderer_shaders()?)?)
}
