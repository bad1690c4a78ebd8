// The link of frame.wgsl, plus a texture that its input chooses, so that the host cannot know which.

enable wgpu_binding_array;

@group(0) @binding(0) var<storage, read> src: array<u32>;
@group(0) @binding(1) var<storage, read_write> dst: array<u32>;
@group(1) @binding(0) var textures: binding_array<texture_2d<f32>, 6000>;
var<immediate> salt: u32;

@compute @workgroup_size(64)
fn main(@builtin(local_invocation_index) i: u32) {
    let texel = textureLoad(textures[src[0] % 6000], vec2(i, 0), 0);
    dst[i] = src[(i + 1) % 64] * 3 + salt + pack4x8unorm(texel);
}
