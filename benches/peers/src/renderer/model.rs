//! Runs frames on the CPU in the order of their calls. `build/wgsl.rs` writes shaders that do the same work.

use super::arithmetic::*;
use super::table::*;
use super::{Call, Frame, Scene};

/// One level or layer. A texel is the integer that a shader reads from it.
#[derive(Default)]
struct Plane {
    size: [u32; 2],
    texels: Vec<u16>,
}

impl Plane {
    fn at(&mut self, [x, y]: [u32; 2]) -> &mut u16 {
        &mut self.texels[(y * self.size[0] + x) as usize]
    }
}

struct Model {
    /// The planes of each image.
    images: Vec<Vec<Plane>>,
    buffers: Vec<Vec<u32>>,
}

/// What one binding gives to a shader.
enum Input<'a> {
    Word(u32),
    Words(&'a [u32]),
    Planes(&'a [Plane]),
}

/// The bytes of the three outputs, back to back, after these frames.
pub fn outputs(frames: &[Frame], scene: &Scene) -> Vec<u8> {
    let plane = |view| {
        let size = scene.size(view);
        Plane { size, texels: vec![0; (size[0] * size[1]) as usize] }
    };
    let planes = |image: Image| image.whole().parts().map(|part| plane(image.part(part))).collect();
    let contents = |buffer: Buffer| words(&buffer.contents().unwrap_or_else(|| vec![0; buffer.size() as usize]));
    let mut model = Model { images: Image::ALL.map(planes).into(), buffers: Buffer::ALL.map(contents).into() };
    for frame in frames {
        for call in &frame.calls {
            match &call.pass.draw {
                Some(draw) => model.draw(frame, call, draw),
                None => model.dispatch(frame, call),
            }
        }
    }
    let texels = Image::OUTPUTS.iter().flat_map(|&image| &model.images[image as usize][0].texels);
    texels.flat_map(|&texel| [texel as u8; 4]).collect()
}

fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
}

fn absorb(hash: u32, word: u32) -> u32 {
    let product = (hash ^ word).wrapping_mul(MULTIPLIER);
    product ^ (product >> 15)
}

/// What a shader will read where a pass has written its output of this number.
fn color(hash: u32, number: usize, view: View) -> u16 {
    let format = view.image.format();
    ((absorb(hash, number as u32) & COLOR_MASK) * (read_scale(format) / write_scale(format))) as u16
}

fn index([x, y]: [u32; 2]) -> u32 {
    y * GROUP_SIDE + x
}

/// The first words of a call's constants.
struct Constants {
    salt: u32,
    has_history: bool,
    step: [u32; 2],
}

impl Constants {
    fn of(frame: &Frame, call: &Call) -> Self {
        let words = words(frame.bytes_at(call.offset, CONSTANTS_SIZE));
        Self { salt: words[0], has_history: words[1] == 1, step: [words[2], words[3]] }
    }

    /// Absorbs what one invocation reads: the words at `index`, and the texels for the pixel.
    fn absorb_all(&self, hash: u32, inputs: &[Input], index: u32, pixel: [u32; 2]) -> u32 {
        inputs.iter().fold(hash, |hash, input| {
            let word = match *input {
                Input::Word(word) => word,
                Input::Words(words) => words[(index % WORDS) as usize],
                Input::Planes(planes) => {
                    let plane = &planes[(pixel[0] + pixel[1]) as usize % planes.len()];
                    let x = (pixel[0] * self.step[0] * plane.size[0]) >> UV_BITS;
                    let y = (pixel[1] * self.step[1] * plane.size[1]) >> UV_BITS;
                    plane.texels[(y * plane.size[0] + x) as usize].into()
                }
            };
            absorb(hash, word)
        })
    }
}

/// The pixels whose centres lie in a cell of the grid.
fn pixels_of_cell(cell: u32, area: [u32; 2]) -> [std::ops::Range<u32>; 2] {
    let place = [cell % GRID[0], cell / GRID[0]];
    [0, 1].map(|axis| {
        let edge = |line: u32| (2 * line * area[axis] + GRID[axis]) / (2 * GRID[axis]);
        edge(place[axis])..edge(place[axis] + 1)
    })
}

impl Model {
    fn inputs(&self, frame: &Frame, call: &Call, stage: Stage) -> Vec<Input<'_>> {
        let has_history = Constants::of(frame, call).has_history;
        let ends = |bytes: &[u8]| {
            let words = words(bytes);
            Input::Word(words[0].wrapping_add(words[words.len() - 1]))
        };
        let input = |binding: &Binding| match binding.resource {
            Resource::Write(_) | Resource::Storage(_) => None,
            _ if binding.is_history && !has_history => Some(Input::Word(0)),
            Resource::Constants => Some(ends(frame.bytes_at(call.offset, CONSTANTS_SIZE))),
            Resource::Uniform(upload) => Some(ends(frame.upload(upload))),
            Resource::Read(slice) => {
                Some(Input::Words(&self.buffers[slice.buffer as usize][(slice.index * WORDS) as usize..]))
            }
            Resource::Sampled(view) => {
                let parts = view.parts();
                Some(Input::Planes(&self.images[view.image as usize][parts.start as usize..parts.end as usize]))
            }
        };
        call.pass.bindings.iter().filter(|binding| binding.stage == stage).filter_map(input).collect()
    }

    fn plane(&mut self, view: View) -> &mut Plane {
        &mut self.images[view.image as usize][view.parts().start as usize]
    }

    fn dispatch(&mut self, frame: &Frame, call: &Call) {
        let constants = Constants::of(frame, call);
        let inputs = self.inputs(frame, call, Stage::Compute);
        let [width, height] = frame.scene.area(call.pass);
        let pixels = (0..height).flat_map(|y| (0..width).map(move |x| [x, y]));
        let hashes: Vec<_> = pixels.map(|p| constants.absorb_all(index(p), &inputs, index(p), p)).collect();
        for binding in &call.pass.bindings {
            match binding.resource {
                Resource::Write(Slice { buffer: Buffer::Arguments, .. }) => {
                    self.buffers[Buffer::Arguments as usize][1] = MIN_INSTANCES + hashes[1] % WORDS;
                }
                Resource::Write(slice) => {
                    let words = &mut self.buffers[slice.buffer as usize][(slice.index * WORDS) as usize..];
                    words[..hashes.len()].copy_from_slice(&hashes);
                }
                Resource::Storage(view) => {
                    self.plane(view).texels = hashes.iter().map(|&hash| color(hash, 0, view)).collect();
                }
                _ => {}
            }
        }
    }

    fn draw(&mut self, frame: &Frame, call: &Call, draw: &Draw) {
        let constants = Constants::of(frame, call);
        let area = frame.scene.area(call.pass);
        // What the pass writes is taken out of the model while it runs, since the inputs borrow the rest.
        let mut colors: Vec<_> = draw.colors.iter().map(|&view| std::mem::take(self.plane(view))).collect();
        let mut depths = draw.depth.map(|(view, mode)| (std::mem::take(self.plane(view)), mode));
        if draw.color == Color::Clear {
            for (plane, view) in colors.iter_mut().zip(&draw.colors) {
                plane.texels.fill(read_scale(view.image.format()) as u16);
            }
        }
        if let Some((plane, Depth::ClearAndWrite)) = &mut depths {
            plane.texels.fill(DEPTH_STEPS as u16);
        }

        let vertex_inputs = self.inputs(frame, call, Stage::Vertex);
        let fragment_inputs = self.inputs(frame, call, Stage::Fragment);
        let is_tested = u32::from(matches!(draw.depth, Some((_, Depth::Test))));
        for instance in 0..draw.shape.instances().unwrap_or(self.buffers[Buffer::Arguments as usize][1]) {
            let word = draw.shape.vertex_buffer().map(|buffer| self.buffers[buffer as usize][instance as usize]);
            let hash = constants.absorb_all(word.unwrap_or(0), &vertex_inputs, instance, [0; 2]);
            let cells = GRID[0] * GRID[1];
            let cell = (instance * CELL_STRIDE + constants.salt % cells) % cells;
            let ([columns, rows], depth) = match word {
                Some(_) => (pixels_of_cell(cell, area), (hash & (DEPTH_STEPS - 2)) + is_tested),
                None => (area.map(|side| 0..side), DEPTH_STEPS - 1),
            };
            for pixel in rows.flat_map(|y| columns.clone().map(move |x| [x, y])) {
                if let Some((plane, mode)) = &mut depths {
                    if depth >= u32::from(*plane.at(pixel)) {
                        continue;
                    }
                    if *mode == Depth::ClearAndWrite {
                        *plane.at(pixel) = depth as u16;
                    }
                }
                let hash = constants.absorb_all(hash.wrapping_add(index(pixel)), &fragment_inputs, index(pixel), pixel);
                for (number, plane) in colors.iter_mut().enumerate() {
                    let below = if draw.color == Color::Blend { *plane.at(pixel) / 2 } else { 0 };
                    *plane.at(pixel) = color(hash, number, draw.colors[number]) + below;
                }
            }
        }

        for (&view, plane) in draw.colors.iter().zip(colors) {
            *self.plane(view) = plane;
        }
        if let (Some((view, _)), Some((plane, _))) = (draw.depth, depths) {
            *self.plane(view) = plane;
        }
    }
}
