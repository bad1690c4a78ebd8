//! Uploads a texture file and prints what it is.
//!
//! `cargo run --release --all-features --example load_texture -- FILE [OPTION]...`
//!
//! `--decode`, `--upright` and `--transcode-to FORMAT` are the options of `TextureDesc` by those names.
//! `--dump` reads back the levels that the file stores, tightly packed: level by level, then aspect
//! by aspect, then layer by layer. `--preview` blits every level and layer onto one sheet.

#![forbid(unsafe_code)]

mod common;

use common::Outcome;
use std::path::{Path, PathBuf};
use vk_transfer::vk::{self, ComponentSwizzle as Swizzle, Format};
use vk_transfer::{
    ClearValue, Device, Error, Filter, FormatInfo, Image, ImageDesc, Numeric, Source, Texture, TextureDesc, Uploader,
    UploaderDesc,
};

const USAGE: &str = "usage: load_texture FILE [--decode] [--upright] [--transcode-to FORMAT] \
                     [--dump OUT] [--preview OUT.png] [--budget BYTES]";

fn main() -> std::process::ExitCode {
    common::exit(run())
}

fn run() -> Outcome {
    let (mut file, mut dump_to, mut preview_to, mut staging) = (None, None, None, UploaderDesc::new());
    let mut desc = TextureDesc::new();
    let mut args = std::env::args_os().skip(1);
    while let Some(arg) = args.next() {
        let mut value = || args.next().ok_or_else(|| format!("{} needs a value\n{USAGE}", arg.display()));
        match &*arg.to_string_lossy() {
            "--decode" => desc = desc.decode(),
            "--upright" => desc = desc.upright(),
            "--transcode-to" => desc = desc.transcode_to(format_named(&value()?.to_string_lossy())?),
            "--dump" => dump_to = Some(PathBuf::from(value()?)),
            "--preview" => preview_to = Some(PathBuf::from(value()?)),
            "--budget" => {
                let bytes = value()?.to_string_lossy().parse();
                staging = staging.budget(bytes.map_err(|_| "--budget takes a whole number of bytes")?);
            }
            other if other.starts_with("--") || file.is_some() => Err(format!("unexpected {other}\n{USAGE}"))?,
            _ => file = Some(PathBuf::from(&arg)),
        }
    }
    let file = file.ok_or(USAGE)?;
    let bytes = std::fs::read(&file).map_err(|error| format!("{}: {error}", file.display()))?;

    let device = Device::headless()?;
    let uploader = device.create_uploader(staging)?;
    let texture = uploader.load_texture(&bytes, desc.name(file.to_string_lossy())).map_err(in_own_words)?;
    uploader.finish()?;

    let (image, vk::ComponentMapping { r, g, b, a }) = (texture.image(), texture.swizzle());
    let vk::Extent3D { width, height, depth } = image.extent();
    println!("device: {}", device.name());
    let conversions = [
        (texture.is_widened(), " (widened)"),
        (texture.is_transcoded(), " (transcoded)"),
        (texture.is_decoded(), " (decoded on the CPU)"),
    ];
    println!("format: {:?}{}", image.format(), conversions.iter().find(|it| it.0).map_or("", |it| it.1));
    println!("extent: {width}x{height}x{depth}");
    println!("levels: {} ({} stored)", image.level_count(), texture.stored_levels());
    println!("layers: {}", image.layer_count());
    println!("view: {:?}, swizzle {r:?} {g:?} {b:?} {a:?}", texture.view_type());
    match (texture.orientation(), texture.file_orientation()) {
        (now, stored) if now == stored => println!("orientation: {now}"),
        (now, stored) => println!("orientation: {now} (turned from {stored})"),
    }
    if let Some(path) = dump_to {
        std::fs::write(&path, dump(&uploader, &texture)?).map_err(|error| format!("{}: {error}", path.display()))?;
        println!("wrote {}", path.display());
    }
    if let Some(path) = preview_to {
        preview(&device, &uploader, &texture, &path).map_err(|error| format!("no preview: {error}"))?;
        println!("wrote {}", path.display());
    }
    Ok(())
}

/// A format by its name in Vulkan, such as `BC7_SRGB_BLOCK`.
fn format_named(name: &str) -> Outcome<Format> {
    let astc_hdr = Format::ASTC_4X4_SFLOAT_BLOCK.as_raw()..=Format::ASTC_12X12_SFLOAT_BLOCK.as_raw();
    let mut formats = (1..=Format::ASTC_12X12_SRGB_BLOCK.as_raw()).chain(astc_hdr).map(Format::from_raw);
    let found =
        formats.find(|format| format!("{format:?}").eq_ignore_ascii_case(name.trim_start_matches("VK_FORMAT_")));
    Ok(found.ok_or_else(|| format!("{name} is no Vulkan format; write it like BC7_SRGB_BLOCK"))?)
}

/// The library's advice names its own calls.
fn in_own_words(error: Error) -> String {
    error.to_string().replace("`TextureDesc::decode`", "`--decode`")
}

fn dump(uploader: &Uploader, texture: &Texture) -> Outcome<Vec<u8>> {
    let (image, mut bytes) = (texture.image(), Vec::new());
    for level in 0..texture.stored_levels() {
        let start = bytes.len();
        uploader.read_image_to(image.level(level), &mut bytes)?;
        // Vulkan leaves the byte above 24 bits of depth undefined.
        if [Format::D24_UNORM_S8_UINT, Format::X8_D24_UNORM_PACK32].contains(&image.format()) {
            let vk::Extent3D { width, height, depth } = image.level_extent(level);
            let texels = [width, height, depth, image.layer_count()].map(|n| n as usize).iter().product();
            bytes[start..].chunks_exact_mut(4).take(texels).for_each(|word| word[3] = 0);
        }
    }
    Ok(bytes)
}

/// The image, or a copy with four channels: a device may sample three, and yet not blit them.
fn blit_source(device: &Device, uploader: &Uploader, image: &Image, sheet: &Image) -> Outcome<Image> {
    let first_texel = image.level(0).layer(0).extent(1, 1, 1);
    let (Err(_), Some(format)) =
        (device.record().blit_image(first_texel, sheet, Filter::Nearest), with_alpha(image.format()))
    else {
        return Ok(image.clone());
    };
    let vk::Extent3D { width, height, depth } = image.extent();
    let desc = if depth > 1 {
        ImageDesc::new_3d(format, width, height, depth)
    } else {
        ImageDesc::new_2d(format, width, height)
    };
    let wide = device.create_image(desc.level_count(image.level_count()).layer_count(image.layer_count()))?;
    uploader.write_image(&wide, Source::new(uploader.read_image(image)?.wait()?).widen_rgb())?;
    Ok(wide)
}

fn with_alpha(format: Format) -> Option<Format> {
    let name = format!("{format:?}");
    let (channels, class) = name.split_once('_')?;
    let bits = channels.rsplit(char::is_alphabetic).next()?;
    format_named(&format!("{channels}A{bits}_{class}")).ok().filter(|_| !class.contains('_'))
}

/// One tile for each layer or slice, with its levels from left to right.
fn preview(device: &Device, uploader: &Uploader, texture: &Texture, path: &Path) -> Outcome {
    const GAP: u32 = 2;
    const SIDE: u32 = 4096;
    let (image, whole) = (texture.image(), texture.image().extent());
    let tiles = image.layer_count() * whole.depth;
    let columns = (tiles / 2).isqrt().max(1);
    let rows = tiles.div_ceil(columns);
    let size = |level, shrink: u32| {
        let extent = image.level_extent(level);
        [extent.width, extent.height].map(|texels| (texels >> shrink).max(1))
    };
    let left = |level, shrink| (0..level).map(|level| size(level, shrink)[0] + GAP).sum::<u32>();
    let tile = |shrink| [left(image.level_count(), shrink), size(0, shrink)[1] + GAP];
    let extent = |shrink| [columns * tile(shrink)[0] - GAP, rows * tile(shrink)[1] - GAP];
    let shrink = (0..32).find(|&shrink| extent(shrink).iter().all(|&side| side <= SIDE)).ok_or("too many layers")?;
    let [width, height] = extent(shrink);

    let info = FormatInfo::of(image.format()).filter(|info| info.aspects() == vk::ImageAspectFlags::COLOR);
    let numeric = info.ok_or_else(|| format!("{:?} cannot be blitted to a colour image", image.format()))?.numeric();
    // sRGB and float texels are light, which a PNG encodes. Others are shown as they are stored.
    let (format, nothing) = match numeric {
        Numeric::Srgb | Numeric::Sfloat | Numeric::Ufloat => (Format::R8G8B8A8_SRGB, ClearValue::Float([0.0; 4])),
        Numeric::Uint => (Format::R8G8B8A8_UINT, ClearValue::Uint([0; 4])),
        Numeric::Sint => (Format::R8G8B8A8_SINT, ClearValue::Sint([0; 4])),
        _ => (Format::R8G8B8A8_UNORM, ClearValue::Float([0.0; 4])),
    };
    let sheet = device.create_image(ImageDesc::new_2d(format, width, height).name("contact sheet"))?;

    let image = &blit_source(device, uploader, image, &sheet)?;
    let (mut rec, mut cells) = (device.record(), Vec::new());
    rec.clear_image(&sheet, nothing)?;
    for level in 0..image.level_count() {
        let (from, [w, h]) = (image.level_extent(level), size(level, shrink));
        for i in 0..image.layer_count() * from.depth {
            let src = image.level(level).layer(i / from.depth).offset(0, 0, i % from.depth);
            let (x, y) = (i % columns * tile(shrink)[0] + left(level, shrink), i / columns * tile(shrink)[1]);
            rec.blit_image(src.extent(from.width, from.height, 1), sheet.level(0).rect(x, y, w, h), Filter::Nearest)?;
            cells.push([x, y, w, h]);
        }
    }
    device.submit(rec)?;
    let mut pixels = uploader.read_image(&sheet)?.wait()?;

    // A blit knows no view, so the swizzle is applied here.
    let vk::ComponentMapping { r, g, b, mut a } = texture.swizzle();
    // An integer's alpha is a number like any other, and 1 where there is none.
    if matches!(numeric, Numeric::Uint | Numeric::Sint) {
        a = Swizzle::ONE;
    }
    for [x, y, w, h] in cells {
        for at in (y..y + h).flat_map(|y| (x..x + w).map(move |x| y * width + x)) {
            let pixel: &mut [u8; 4] = &mut pixels.as_chunks_mut().0[at as usize];
            *pixel = std::array::from_fn(|i| match [r, g, b, a][i] {
                Swizzle::IDENTITY => pixel[i],
                Swizzle::ZERO => 0,
                Swizzle::ONE => 255,
                channel => pixel[(channel.as_raw() - Swizzle::R.as_raw()) as usize],
            });
        }
    }
    common::write_png(path, [width, height], &pixels)
}
