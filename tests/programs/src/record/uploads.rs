//! An uploader's calls.

use super::Resources;
use crate::hold::Hold;
use crate::program::*;
use std::io::{self, Read};
use vk_transfer::{BufferAccess, ImageAccess, Readback, Result, Source, Upload, Uploader};

impl Resources<'_> {
    /// Starts a write that does not get to its end, unless it is `Dropped` and there is room for it all.
    /// Returns how many bytes were accepted, and what came of it.
    pub fn stopped_upload(
        &self,
        uploader: &Uploader,
        parts: &[Part],
        (queue, stop): (Queue, Stop),
        hold: &mut Hold,
    ) -> (u64, Result) {
        fn write<A>(
            uploader: &Uploader,
            upload: Result<Upload<A>>,
            (queue, stop): (Queue, Stop),
            hold: &mut Hold,
        ) -> (u64, Result) {
            let mut upload = upload.and_then(|it| it.queue(queue.role())).expect("the write is valid");
            let outcome = match stop {
                Stop::Dropped => uploader.try_write(&mut upload).map(drop),
                _ => write_all(uploader, &mut upload, hold),
            };
            (upload.written(), outcome)
        }
        let total = parts.iter().map(|part| u64::from(self.specs[part.of].bytes(part, 0))).sum();
        let source = match stop {
            Stop::ClosureFails => Source::from_fn(move |at, bytes| {
                bytes.fill(0);
                if at + (bytes.len() as u64) < total { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
            }),
            Stop::ReaderFails => Source::from_reader(io::repeat(0).take(total - 1)),
            Stop::Dropped => Source::from_reader(io::repeat(0)),
        };
        match self.is_buffer(&parts[0]) {
            true => write(uploader, Upload::buffer(self.slice(&parts[0]), source), (queue, stop), hold),
            false => write(uploader, Upload::image(self.region(parts, None), source), (queue, stop), hold),
        }
    }

    pub fn upload(
        &self,
        uploader: &Uploader,
        op: &Op,
        (queue, then): (Queue, Option<Access>),
        hold: &mut Hold,
    ) -> Result<Option<Readback>> {
        match op {
            Op::Read(parts) => {
                hold.let_go();
                match self.is_buffer(&parts[0]) {
                    true => uploader.read_buffer(self.slice(&parts[0])).map(Some),
                    false => uploader.read_image(self.region(parts, None)).map(Some),
                }
            }
            Op::Write(parts, seed, _) if self.is_buffer(&parts[0]) => {
                let upload =
                    Upload::buffer(self.slice(&parts[0]), self.source(parts, *seed, None))?.queue(queue.role())?;
                let mut upload =
                    then.iter().try_fold(upload, |it, &bits| it.then(BufferAccess::from_bits_retain(bits)))?;
                write_all(uploader, &mut upload, hold).map(|()| None)
            }
            Op::Write(parts, seed, mips) => {
                let upload =
                    Upload::image(self.region(parts, *mips), self.source(parts, *seed, *mips))?.queue(queue.role())?;
                let mut upload =
                    then.iter().try_fold(upload, |it, &bits| it.then(ImageAccess::from_bits_retain(bits)))?;
                write_all(uploader, &mut upload, hold).map(|()| None)
            }
            _ => panic!("an uploader cannot {op:?}"),
        }
    }
}

/// The queue stays held unless the write has to wait.
fn write_all<A>(uploader: &Uploader, upload: &mut Upload<A>, hold: &mut Hold) -> Result {
    if uploader.try_write(upload)?.is_pending() {
        hold.let_go();
    }
    uploader.write(upload)
}
