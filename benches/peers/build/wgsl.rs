//! Writes the shaders of a pass of the `renderer` workload. `src/renderer/model.rs` does the same work on the CPU.

use crate::arithmetic::*;
use crate::table::*;

/// The shaders of a pass, with the entry points `compute_main`, or `vertex_main` and `fragment_main`.
pub fn source(pass: &Pass) -> String {
    let declarations: String = pass.bindings.iter().enumerate().map(declaration).collect();
    let stages = match &pass.draw {
        None => compute_shader(pass),
        Some(draw) if draw.colors.is_empty() => vertex_shader(pass, draw),
        Some(draw) => vertex_shader(pass, draw) + &fragment_shader(pass, draw),
    };
    format!(
        "{declarations}
fn absorb(hash: u32, word: u32) -> u32 {{
    let product = (hash ^ word) * {MULTIPLIER}u;
    return product ^ (product >> 15u);
}}
{stages}"
    )
}

fn declaration((number, binding): (usize, &Binding)) -> String {
    let uniform = |size: u64| ("<uniform>", format!("array<vec4u, {}>", size / 16));
    let (space, kind) = match binding.resource {
        Resource::Constants => uniform(CONSTANTS_SIZE),
        Resource::Uniform(upload) => uniform(upload.size()),
        Resource::Read(_) => ("<storage, read>", format!("array<u32, {WORDS}>")),
        Resource::Write(_) => ("<storage, read_write>", format!("array<u32, {WORDS}>")),
        Resource::Sampled(view) if view.layers().len() > 1 => ("", "texture_depth_2d_array".into()),
        Resource::Sampled(view) if view.image.format() == Format::D32 => ("", "texture_depth_2d".into()),
        Resource::Sampled(_) => ("", "texture_2d<f32>".into()),
        Resource::Storage(view) if view.image.format() == Format::R32f => {
            ("", "texture_storage_2d<r32float, write>".into())
        }
        Resource::Storage(_) => ("", "texture_storage_2d<rgba16float, write>".into()),
    };
    format!("@group(0) @binding({number}) var{space} b{number}: {kind};\n")
}

/// An expression for the integer that the pixel `p`, at the coordinates `uv`, reads from an image.
fn texel(name: &str, view: View) -> String {
    let part = format!("(p.x + p.y) % {}u", view.parts().len());
    let (level, layer) = if view.layers().len() > 1 { ("0u".into(), format!("{part}, ")) } else { (part, "".into()) };
    let size = format!("max(textureDimensions({name}) >> vec2u({level}), vec2u(1u))");
    let channel = if view.image.format() == Format::D32 { "" } else { ".r" };
    let value = format!("textureLoad({name}, (uv * {size}) >> vec2u({UV_BITS}u), {layer}i32({level})){channel}");
    format!("u32(round({value} * {}.0))", read_scale(view.image.format()))
}

/// Statements that absorb into `hash` all that one stage reads. Of a buffer it reads the word at `index`.
fn reads(pass: &Pass, stage: Stage) -> String {
    let statement = |(number, binding): (usize, &Binding)| {
        let name = format!("b{number}");
        let ends = |size: u64| format!("{name}[0].x + {name}[{}].w", size / 16 - 1);
        let word = match binding.resource {
            Resource::Constants => ends(CONSTANTS_SIZE),
            Resource::Uniform(upload) => ends(upload.size()),
            Resource::Read(_) => format!("{name}[index % {WORDS}u]"),
            Resource::Sampled(view) => texel(&name, view),
            Resource::Write(_) | Resource::Storage(_) => return String::new(),
        };
        let has_history = if binding.is_history { " * b0[0].y" } else { "" };
        format!("    hash = absorb(hash, {word}{has_history});\n")
    };
    pass.bindings.iter().enumerate().filter(|(_, binding)| binding.stage == stage).map(statement).collect()
}

/// An expression for the texel that a pass writes to its output of this number.
fn color(number: usize, view: View) -> String {
    format!("f32(absorb(hash, {number}u) & {COLOR_MASK}u) / {}.0", write_scale(view.image.format()))
}

fn compute_shader(pass: &Pass) -> String {
    let write = |(number, binding): (usize, &Binding)| match binding.resource {
        Resource::Write(Slice { buffer: Buffer::Arguments, .. }) => format!(
            "    b{number}[index] = select(select(0u, 4u, index == 0u), {MIN_INSTANCES}u + hash % {WORDS}u, index == 1u);\n"
        ),
        Resource::Write(_) => format!("    b{number}[index] = hash;\n"),
        Resource::Storage(view) => format!(
            "    if all(p < textureDimensions(b{number})) {{ textureStore(b{number}, p, vec4f({})); }}\n",
            color(0, view)
        ),
        _ => String::new(),
    };
    let writes: String = pass.bindings.iter().enumerate().map(write).collect();
    let inside = match pass.bindings.iter().position(|binding| matches!(binding.resource, Resource::Storage(_))) {
        Some(number) => format!("min(id.xy, textureDimensions(b{number}) - 1u)"),
        None => "id.xy".into(),
    };
    let reads = reads(pass, Stage::Compute);
    format!(
        "@compute @workgroup_size({GROUP_SIDE}, {GROUP_SIDE})
fn compute_main(@builtin(global_invocation_id) id: vec3u) {{
    let p = id.xy;
    let uv = {inside} * b0[0].zw;
    let index = p.y * {GROUP_SIDE}u + p.x;
    var hash = index;
{reads}{writes}}}
"
    )
}

fn vertex_shader(pass: &Pass, draw: &Draw) -> String {
    let [columns, rows] = GRID;
    let is_tested = u32::from(matches!(draw.depth, Some((_, Depth::Test))));
    let (attribute, word, corner, depth) = match draw.shape.vertex_buffer() {
        None => ("", "0u", "vec2f(corner)".into(), format!("{}u", DEPTH_STEPS - 1)),
        Some(_) => (
            ", @location(0) word: u32",
            "word",
            format!("vec2f(vec2u(cell % {columns}u, cell / {columns}u) + corner) / vec2f({columns}.0, {rows}.0)"),
            format!("(hash & {}u) + {is_tested}u", DEPTH_STEPS - 2),
        ),
    };
    let reads = reads(pass, Stage::Vertex);
    let (varying, value) = match draw.colors.is_empty() {
        true => ("", ""),
        false => ("@location(0) @interpolate(flat) hash_and_step: vec3u,", "vec3u(hash, b0[0].zw)"),
    };
    format!(
        "struct Vertex {{ @builtin(position) position: vec4f, {varying} }}
@vertex
fn vertex_main(@builtin(vertex_index) vertex: u32, @builtin(instance_index) index: u32{attribute}) -> Vertex {{
    var hash = {word};
{reads}    let cell = (index * {CELL_STRIDE}u + b0[0].x % {cells}u) % {cells}u;
    let corner = vec2u(vertex & 1u, vertex >> 1u);
    let at = {corner};
    return Vertex(vec4f(at.x * 2.0 - 1.0, 1.0 - at.y * 2.0, f32({depth}) / {DEPTH_STEPS}.0, 1.0), {value});
}}
",
        cells = columns * rows
    )
}

fn fragment_shader(pass: &Pass, draw: &Draw) -> String {
    let fields: String = (0..draw.colors.len()).map(|i| format!("@location({i}) c{i}: vec4f, ")).collect();
    let value = |(number, &view): (usize, &View)| match draw.color {
        // Alpha is the factor for what is already there.
        Color::Blend => format!("vec4f(vec3f({}), 0.5), ", color(number, view)),
        Color::Clear | Color::Overwrite => format!("vec4f({}), ", color(number, view)),
    };
    let values: String = draw.colors.iter().enumerate().map(value).collect();
    let reads = reads(pass, Stage::Fragment);
    format!(
        "struct Colors {{ {fields} }}
@fragment
fn fragment_main(in: Vertex) -> Colors {{
    let p = vec2u(in.position.xy);
    let uv = p * in.hash_and_step.yz;
    let index = p.y * {GROUP_SIDE}u + p.x;
    var hash = in.hash_and_step.x + index;
{reads}    return Colors({values});
}}
"
    )
}
