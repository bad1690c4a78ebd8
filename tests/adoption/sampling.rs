//! What shaders see through views and samplers.

use crate::app::{App, storage};
use crate::program::Binding;
use crate::*;
use vk::{BorderColor as Border, ComponentSwizzle as Swizzle, ImageAspectFlags as Aspect, ImageViewType as Type};

const READ: ImageAccess = ImageAccess::COMPUTE_SAMPLED;
const R8: vk::Format = vk::Format::R8_UNORM;

/// The value of a WGSL expression of the texture `t`, which has this type, and the sampler `s`.
fn evaluate(gpu: &Gpu, view: &ImageView, sampler: SamplerDesc, kind: &str, expression: &str) -> [f32; 4] {
    let sampler_kind = if expression.contains("Compare") { "sampler_comparison" } else { "sampler" };
    let wgsl = format!(
        "@group(0) @binding(0) var t: {kind};
        @group(0) @binding(1) var s: {sampler_kind};
        @group(0) @binding(2) var<storage, read_write> output: vec4f;
        @compute @workgroup_size(1) fn compute() {{ output = vec4f({expression}); }}"
    );
    let (app, output, sampler) = (App::new(gpu), buffer(gpu, 16), gpu.create_sampler(sampler).unwrap());
    let [a, b] = Binding::sampled(view.descriptor(READ, Some(&sampler)).unwrap());
    let program = app.program(&wgsl, &[a, b, storage(&output)], None);
    let accesses =
        Accesses::new().image(view, READ).sampler(&sampler).buffer(&output, BufferAccess::COMPUTE_STORAGE_WRITE);
    // SAFETY: the dispatch uses what is declared.
    gpu.run(|rec| unsafe { rec.raw_section(&accesses, |commands| program.run(commands, [1, 1])) });
    bytemuck::pod_read_unaligned(&gpu.buffer_bytes(&output))
}

/// A sample of a view, on a scale of 255.
pub fn sample(gpu: &Gpu, view: &ImageView, sampler: SamplerDesc, kind: &str, at: &str) -> [u8; 4] {
    let value =
        evaluate(gpu, view, sampler, &format!("texture_{kind}<f32>"), &format!("textureSampleLevel(t, s, {at})"));
    value.map(|component| (component * 255.0).round() as u8)
}

fn filled(gpu: &Gpu, desc: ImageDesc, data: &[u8]) -> Image {
    let image = gpu.create_image(desc.usage(vk::ImageUsageFlags::SAMPLED)).unwrap();
    gpu.run(|rec| rec.write_image(&image, data));
    image
}

fn nearest() -> SamplerDesc {
    SamplerDesc::new(Filter::Nearest)
}

#[test]
fn a_view_has_the_type_levels_and_layers_that_it_was_given() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    // Level 0 of layer n holds n, and level 1 holds 100 + n.
    let data: Vec<_> = (0..12).flat_map(|layer| [layer; 4]).chain(100..112).collect();
    let cubes = filled(&gpu, ImageDesc::new_cube(R8, 2).layer_count(12).level_count(2), &data);
    let volume = filled(&gpu, ImageDesc::new_3d(R8, 1, 1, 2), &[30, 40]);
    let mut cases = vec![
        (ViewDesc::new(cubes.layer(3)), Type::TYPE_2D, "2d", "vec2f(0.5), 1.0", 103),
        (ViewDesc::new(cubes.level(1).layers(2..5)), Type::TYPE_2D_ARRAY, "2d_array", "vec2f(0.5), 2, 0.0", 104),
        (
            ViewDesc::new(cubes.layer(7)).view_type(Type::TYPE_2D_ARRAY),
            Type::TYPE_2D_ARRAY,
            "2d_array",
            "vec2f(0.5), 0, 0.0",
            7,
        ),
        (ViewDesc::new(cubes.layers(6..)), Type::CUBE, "cube", "vec3f(0.0, -1.0, 0.0), 0.0", 9),
        (ViewDesc::new(&volume), Type::TYPE_3D, "3d", "vec3f(0.75), 0.0", 40),
    ];
    if gpu.features().contains(Features::IMAGE_CUBE_ARRAY) {
        cases.push((ViewDesc::new(&cubes), Type::CUBE_ARRAY, "cube_array", "vec3f(0.0, 0.0, 1.0), 1, 1.0", 110));
    } else {
        refused(gpu.create_view(&cubes), "imageCubeArray");
    }
    for (desc, view_type, kind, at, expected) in cases {
        let view = gpu.create_view(desc).unwrap();
        assert_eq!((view.view_type(), sample(&gpu, &view, nearest(), kind, at)[0]), (view_type, expected));
    }
    let lines = filled(&gpu, ImageDesc::new_1d(R8, 2).layer_count(2), &[0, 0, 0, 255]);
    assert_eq!(gpu.create_view(&lines).unwrap().view_type(), Type::TYPE_1D_ARRAY);
    let line = gpu.create_view(lines.layer(1)).unwrap();
    assert_eq!(evaluate(&gpu, &line, nearest(), "texture_1d<f32>", "textureLoad(t, 1, 0)")[0], 1.0);
}

#[test]
fn a_swizzle_rearranges_the_components() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let image = filled(&gpu, texture(1), &[10, 20, 30, 40]);
    let swizzle = vk::ComponentMapping { r: Swizzle::A, g: Swizzle::IDENTITY, b: Swizzle::ONE, a: Swizzle::R };
    let view = gpu.create_view(ViewDesc::new(&image).swizzle(swizzle)).unwrap();
    assert_eq!(sample(&gpu, &view, nearest(), "2d", "vec2f(0.5), 0.0"), [40, 20, 255, 10]);
}

#[test]
fn depth_and_stencil_are_read_one_at_a_time() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let desc = ImageDesc::new_2d(vk::Format::D32_SFLOAT_S8_UINT, 1, 1).usage(vk::ImageUsageFlags::SAMPLED);
    let image = gpu.create_image(desc).unwrap();
    gpu.run(|rec| rec.clear_image(&image, ClearValue::DepthStencil(0.25, 9)));
    let [depth, stencil] =
        [Aspect::DEPTH, Aspect::STENCIL].map(|aspect| gpu.create_view(image.aspects(aspect)).unwrap());
    assert_eq!(evaluate(&gpu, &depth, nearest(), "texture_2d<f32>", "textureLoad(t, vec2i(0), 0)")[0], 0.25);
    assert_eq!(evaluate(&gpu, &stencil, nearest(), "texture_2d<u32>", "textureLoad(t, vec2i(0), 0)")[0], 9.0);
    refused(gpu.create_view(&image).unwrap().descriptor(READ, None), "either depth or stencil");
    let linear = gpu.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap();
    refused(stencil.descriptor(READ, Some(&linear)), "cannot be filtered");
}

#[test]
fn each_filter_and_the_lod_range_apply_where_they_should() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let image = filled(&gpu, ImageDesc::new_2d(R8, 4, 1).full_mips(), &[0, 80, 0, 0, 120, 200, 240]);
    let view = gpu.create_view(&image).unwrap();
    for (sampler, at, expected) in [
        (nearest().mag_filter(Filter::Linear), "vec2f(0.1875), 0.0", 20),
        (nearest().min_filter(Filter::Linear), "vec2f(0.1875), 0.0", 0),
        (nearest().mag_filter(Filter::Linear), "vec2f(0.375), 1.0", 120),
        (nearest().min_filter(Filter::Linear), "vec2f(0.375), 1.0", 140),
        (nearest(), "vec2f(0.25), 1.25", 120),
        (nearest().mip_filter(Filter::Linear), "vec2f(0.25), 1.25", 150),
        (nearest(), "vec2f(0.25), 9.0", 240),
        (nearest().lod(0.0..=1.0), "vec2f(0.25), 9.0", 120),
        (nearest().lod(2.0..=2.0), "vec2f(0.25), 0.0", 240),
        (nearest().lod_bias(1.0), "vec2f(0.25), 1.0", 240),
        (nearest().lod_bias(-1.0), "vec2f(0.25), 2.0", 120),
        (nearest().lod_bias(2.0).lod(0.0..=1.0), "vec2f(0.25), 0.0", 120),
    ] {
        let red = sample(&gpu, &view, sampler.clone(), "2d", at)[0];
        assert!(red.abs_diff(expected) <= 1, "{red} at {at}, not {expected}, with {sampler:?}");
    }
}

#[test]
fn a_comparison_sampler_filters_the_results_of_its_comparison() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let depths = bytemuck::cast_slice(&[0x4000u16, 0xc000]);
    let view = gpu.create_view(&filled(&gpu, ImageDesc::new_2d(vk::Format::D16_UNORM, 2, 1), depths)).unwrap();
    let lit = |sampler: SamplerDesc, x: f32| {
        let expression = format!("textureSampleCompareLevel(t, s, vec2f({x}, 0.5), 0.5)");
        evaluate(&gpu, &view, sampler, "texture_depth_2d", &expression)[0]
    };
    let [less, greater] = [vk::CompareOp::LESS, vk::CompareOp::GREATER].map(|op| nearest().compare(op));
    assert_eq!([lit(less.clone(), 0.25), lit(less.clone(), 0.75), lit(greater, 0.25)], [0.0, 1.0, 1.0]);
    let between = lit(less.mag_filter(Filter::Linear).min_filter(Filter::Linear), 0.5);
    assert!(0.25 < between && between < 0.75, "{between}");
}

#[test]
fn each_axis_has_its_own_address_mode() {
    harness::needs_execution!();
    use AddressMode::{ClampToEdge, MirroredRepeat, Repeat};
    let gpu = Gpu::new();
    let view = gpu.create_view(&filled(&gpu, ImageDesc::new_3d(R8, 4, 4, 4), &harness::pattern(64))).unwrap();
    // Texel 5 is 1 when repeated, 2 when mirrored and 3 when clamped.
    let red = |modes| sample(&gpu, &view, nearest().address_modes(modes), "3d", "vec3f(1.375), 0.0")[0];
    assert_eq!(red([Repeat, MirroredRepeat, ClampToEdge]), 1 + 2 * 4 + 3 * 16);
    assert_eq!(red([ClampToEdge, Repeat, MirroredRepeat]), 3 + 4 + 2 * 16);
}

#[test]
fn all_six_border_colours_show_and_must_suit_the_format() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let [floats, integers] = [RGBA, vk::Format::R8G8B8A8_UINT]
        .map(|format| gpu.create_view(&filled(&gpu, ImageDesc::new_2d(format, 1, 1), &[7; 4])).unwrap());
    let border = |color| nearest().address_mode(AddressMode::ClampToBorder).border_color(color);
    let gathered = [0, 1, 2, 3].map(|c| format!("f32(textureGather({c}, t, s, vec2f(3.0)).x)")).join(", ");
    for (float, integer, expected) in [
        (Border::FLOAT_TRANSPARENT_BLACK, Border::INT_TRANSPARENT_BLACK, [0.0; 4]),
        (Border::FLOAT_OPAQUE_BLACK, Border::INT_OPAQUE_BLACK, [0.0, 0.0, 0.0, 1.0]),
        (Border::FLOAT_OPAQUE_WHITE, Border::INT_OPAQUE_WHITE, [1.0; 4]),
    ] {
        assert_eq!(evaluate(&gpu, &floats, border(float), "texture_2d<f32>", &gathered), expected);
        assert_eq!(evaluate(&gpu, &integers, border(integer), "texture_2d<u32>", &gathered), expected);
        refused(floats.descriptor(READ, Some(&gpu.create_sampler(border(integer)).unwrap())), "begins with FLOAT");
        refused(integers.descriptor(READ, Some(&gpu.create_sampler(border(float)).unwrap())), "begins with INT");
    }
    let swizzle = vk::ComponentMapping::default().r(vk::ComponentSwizzle::A);
    let swizzled = gpu.create_view(ViewDesc::new(floats.image()).swizzle(swizzle)).unwrap();
    let describe = |color| swizzled.descriptor(READ, Some(&gpu.create_sampler(border(color)).unwrap()));
    refused(describe(Border::FLOAT_OPAQUE_BLACK), "no defined colour");
    assert_eq!(describe(Border::FLOAT_OPAQUE_WHITE).unwrap().image_view, swizzled.raw());
}

#[test]
fn anisotropy_keeps_a_finer_level_under_a_stretched_footprint() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let sampler = SamplerDesc::new(Filter::Linear);
    if !gpu.features().contains(Features::SAMPLER_ANISOTROPY) {
        refused(gpu.create_sampler(sampler.anisotropy(8.0)), "samplerAnisotropy");
        return harness::leave_out("samplerAnisotropy");
    }
    let data: Vec<_> = (0..6u8).flat_map(|level| vec![level * 50; 1024 >> (2 * level)]).collect();
    let view = gpu.create_view(&filled(&gpu, ImageDesc::new_2d(R8, 32, 32).full_mips(), &data)).unwrap();
    let stretched = "textureSampleGrad(t, s, vec2f(0.5), vec2f(0.25, 0.0), vec2f(0.0, 0.03125))";
    let [plain, anisotropic] =
        [sampler.clone(), sampler.anisotropy(8.0)].map(|it| evaluate(&gpu, &view, it, "texture_2d<f32>", stretched)[0]);
    assert!(anisotropic < plain - 0.1, "{anisotropic} against {plain}");
}

#[test]
fn a_descriptor_names_the_layout_of_its_access() {
    let gpu = Gpu::new();
    let image =
        gpu.create_image(texture(1).usage(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::STORAGE)).unwrap();
    let (view, sampler) = (gpu.create_view(&image).unwrap(), gpu.create_sampler(nearest()).unwrap());
    let parts = |info: vk::DescriptorImageInfo| (info.sampler, info.image_view, info.image_layout);
    let sampled = (sampler.raw(), view.raw(), vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL);
    assert_eq!(parts(view.descriptor(READ, Some(&sampler)).unwrap()), sampled);
    let stored = (vk::Sampler::null(), view.raw(), vk::ImageLayout::GENERAL);
    assert_eq!(parts(view.descriptor(ImageAccess::COMPUTE_STORAGE_WRITE, None).unwrap()), stored);
    refused(view.descriptor(ImageAccess::COPY_READ, None), "no shader");
    refused(view.descriptor(ImageAccess::INPUT_ATTACHMENT, None), "INPUT_ATTACHMENT");
    let swizzled =
        gpu.create_view(ViewDesc::new(&image).swizzle(vk::ComponentMapping::default().r(Swizzle::G))).unwrap();
    refused(swizzled.descriptor(ImageAccess::COMPUTE_STORAGE_READ, None), "can only be sampled");
}
