//! Zeroing a new resource, whatever its size or format.

#![forbid(unsafe_code)]

use super::host::{check_staged, cursor};
use super::pieces::Cutter;
use super::recorder::Recorder;
use crate::command::buffer_image::Direction;
use crate::command::clear::ClearValue;
use crate::error::Result;
use crate::gpu::Memory;
use crate::region::Window;
use crate::resource::{Buffer, Image};

impl Recorder {
    pub(crate) fn zero_buffer(&mut self, buffer: &Buffer) -> Result {
        let tail = buffer.size() % 4;
        self.recording.commands.fill(buffer.into(), 0.into())?;
        self.write_buffer(buffer.slice(buffer.size() - tail..), &[0u8; 3][..tail as usize])
    }

    /// Clears where Vulkan can. Elsewhere it copies one run of zeros to every piece of the image.
    pub(crate) fn zero_image(&mut self, target: &Image) -> Result {
        let (recording, image, window) = (&mut *self.recording, target.info(), Window::default());
        let (commands, spans) = (&mut recording.commands, &mut recording.scratch.spans[0]);
        let cleared = commands.clear_image(target, &[image.range(&window)?], ClearValue::zero(image));
        // A clear leaves alone the bits that a format does not use, but nobody can read those.
        if cleared.is_ok() || image.samples.as_raw() > 1 {
            return cleared;
        }
        check_staged(&commands.caps, image, &window, Direction::ToImage, spans)?;
        let cutters: Vec<_> = spans.iter().map(|span| Cutter::new(&commands.caps, image, *span)).collect();
        let room = |cutter: &Cutter| cutter.total().min(cutter.least(1 << 20).map_or(u64::MAX, |_| 1 << 20));
        let len = cutters.iter().map(room).max().unwrap_or(1);
        // The chunk is new, so offset 0 suits every block size.
        let (chunk, offset, zeros) = cursor(&self.link, &mut recording.cursors, Memory::Upload, len, 1)?.take(len, 1);
        zeros.fill(0);
        for cutter in cutters {
            let mut at = 0;
            while at < cutter.total() {
                let (piece, bytes) = cutter.cut(at, len);
                commands.stage_texels(chunk, target, &[piece.at(offset)], Direction::ToImage);
                at += bytes;
            }
        }
        Ok(())
    }
}
