//! What a case of each part does.

use crate::machine::Machine;
use crate::message::Message;
use crate::part::{Family, Part, Programs};
use harness::{Config, Gpu, Rng};
use oracle::model::Checked;
use random_commands::call::Call;
use random_commands::generate::Generator;
use random_commands::pool::{self, Pool, info, is_depth_stencil};
use random_commands::{faults, formats, rounds};
use random_programs::program::Program;
use random_programs::{Bench, Scope, generate, shrink};
use std::time::{Duration, Instant};
use vk_transfer::{FormatInfo, ImageDesc, vk};

const ROUNDS_PER_CASE: u64 = 4;
const TIME_TO_SHRINK: Duration = Duration::from_secs(5);

/// A part, with its device open.
pub trait Check {
    /// Runs a case, and returns what the supervisor is to be told, or why it has failed.
    fn run(&mut self, case: u64) -> Result<Message, String>;

    /// More about the case that has just failed, if more can be found out.
    fn reduce(&mut self, _case: u64) -> Option<String> {
        None
    }
}

pub fn open(part: Part, machine: &Machine, duration: Duration) -> Box<dyn Check> {
    let queues = |family| Queues { gpu: Gpu::with(machine.config(Config::default())), family };
    match part {
        Part::Formats(family) => Box::new(Formats::new(queues(family))),
        Part::Commands(family) => Box::new(Commands(queues(family))),
        Part::Programs(kind) => {
            let (scope, config) = match kind {
                Programs::Device => (Scope::Everything, Config::default()),
                Programs::Application => (Scope::Application, Config::default()),
                Programs::Guests => (Scope::Guests, Config::default()),
                Programs::PlainGuests => (Scope::Guests, Config::plain()),
            };
            Box::new(RandomPrograms { bench: Bench::new(machine.config(config)), scope })
        }
        Part::Time(workload) => Box::new(Timing { workload, device: machine.device.index, duration }),
    }
}

/// The queues of one family, one at a time.
struct Queues {
    gpu: Gpu,
    family: Family,
}

impl Queues {
    /// Gives the crate a new `Device`, which has only the queue whose turn it is.
    fn adopt(&mut self, turn: u64) {
        let index = (turn % u64::from(self.family.queue_count)) as u32;
        // SAFETY: a standalone device is created with every queue of the family.
        let handle = unsafe { self.gpu.raw.device.get_device_queue(self.family.index, index) };
        self.gpu.device = pool::adopt_queue(&self.gpu.raw, harness::Queue { handle, ..self.first() });
    }

    fn first(&self) -> harness::Queue {
        *self.gpu.raw.queues.iter().find(|it| it.family == self.family.index).expect("the family can copy")
    }

    fn can(&self, any_of: vk::QueueFlags) -> bool {
        self.first().properties.queue_flags.intersects(any_of)
    }

    fn granularity(&self) -> [u32; 3] {
        let vk::Extent3D { width, height, depth } = self.first().properties.min_image_transfer_granularity;
        [width, height, depth]
    }

    /// The Khronos layer wrongly refuses whole levels of an array on a queue of granularity 0.
    fn takes_arrays(&self) -> bool {
        self.granularity() != [0; 3]
    }

    /// The images of a format that the family can write.
    fn shapes(&self, format: vk::Format) -> Vec<ImageDesc> {
        let depth_or_stencil = vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL;
        let needs_graphics = FormatInfo::of(format).is_some_and(|it| it.aspects().intersects(depth_or_stencil));
        if needs_graphics && !self.can(vk::QueueFlags::GRAPHICS) {
            return Vec::new();
        }
        let shapes = formats::shapes(&self.gpu, format);
        if self.takes_arrays() { shapes } else { shapes.into_iter().map(|it| it.layer_count(1)).collect() }
    }

    /// Ends a case whose bytes were right, by asking the checker and the validation layer.
    fn finish(&mut self, checked: Checked) -> Result<Message, String> {
        self.gpu.wait_idle().map_err(|error| error.to_string())?;
        if let Some(finding) = self.gpu.raw.take_findings().first() {
            return Err(format!("checker: {finding}"));
        }
        let messages = self.gpu.raw.take_messages();
        if let Some(message) = messages.iter().find(|it| !faults::is_about_compressed_levels(it)) {
            return Err(format!("validation: [{}] {}", message.id, message.text));
        }
        if !messages.is_empty() {
            // The proof that they are the layer's fault has a blit.
            self.gpu.device = pool::adopt(&self.gpu.raw);
            faults::excuse_messages(&self.gpu, &messages);
        }
        Ok(Message::Compared((checked.exact + checked.bounded) as u64))
    }
}

struct Formats {
    queues: Queues,
    all: Vec<vk::Format>,
    /// For each of those, whether the family can write an image of it.
    is_writable: Vec<bool>,
}

impl Formats {
    fn new(queues: Queues) -> Self {
        // In this order, a run that is cut short has still seen every kind of format.
        let mut all = formats::all();
        Rng::new(0).shuffle(&mut all);
        let is_writable = all.iter().map(|&format| !queues.shapes(format).is_empty()).collect();
        Self { queues, all, is_writable }
    }
}

impl Check for Formats {
    fn run(&mut self, case: u64) -> Result<Message, String> {
        let format = self.all[case as usize];
        let shapes = self.queues.shapes(format);
        let Some(first) = shapes.first() else {
            return Ok(Message::LeftOut("the device or the queue lacks the format".into()));
        };
        // The queues are taken in turn by the formats that are not left out.
        self.queues.adopt(self.is_writable[..case as usize].iter().filter(|&&it| it).count() as u64);
        let (gpu, mut rng) = (&self.queues.gpu, Rng::new(case));
        let mut checked = Checked::default();
        for desc in &shapes {
            checked = checked + formats::round_trip(gpu, desc, &mut rng).map_err(|it| format!("{format:?}: {it}"))?;
        }
        checked = checked + formats::starts_zeroed(gpu, first, &mut rng).map_err(|it| format!("{format:?}: {it}"))?;
        self.queues.finish(checked).map_err(|it| format!("{format:?}: {it}"))
    }
}

struct Commands(Queues);

impl Check for Commands {
    fn run(&mut self, case: u64) -> Result<Message, String> {
        let queues = &mut self.0;
        queues.adopt(case);
        let mut pool = Pool::new(&queues.gpu.device, false);
        // The queue must be able to give each image its first contents. A multisampled one is cleared.
        let can_clear = queues.can(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE);
        pool.images.retain(|image| {
            (!is_depth_stencil(image) || queues.can(vk::QueueFlags::GRAPHICS))
                && (image.samples() == vk::SampleCountFlags::TYPE_1 || can_clear)
                && (image.layer_count() == 1 || queues.takes_arrays())
        });
        // For granularity, the Khronos layer does not scale the extent of a copy to the destination's blocks.
        let can_be_judged = |call: &Call| match call {
            Call::CopyImage(src, dst, _) if queues.granularity() != [1; 3] => {
                info(src).block_extent() == info(dst).block_extent()
            }
            // Lavapipe 22 makes a signalling NaN quiet in the texels beside those that it blits to.
            Call::Blit(_, dst, ..) if queues.gpu.raw.lavapipe_version() == Some(22) => {
                !format!("{:?}", dst.format()).ends_with("16_SFLOAT")
            }
            _ => true,
        };
        let (mut generator, mut checked) = (Generator::new(&pool, case), Checked::default());
        for round in 0..ROUNDS_PER_CASE {
            let calls = rounds::valid_calls(&queues.gpu, &mut generator, can_be_judged);
            let seed = case.wrapping_mul(ROUNDS_PER_CASE) + round;
            checked = checked + rounds::compare(&queues.gpu, &calls, seed)?;
        }
        drop(pool);
        queues.finish(checked)
    }
}

struct RandomPrograms {
    bench: Bench,
    scope: Scope,
}

impl Check for RandomPrograms {
    fn run(&mut self, seed: u64) -> Result<Message, String> {
        let program = generate(seed, self.scope, self.bench.driver());
        if !self.bench.has_formats_of(&program) {
            return Ok(Message::LeftOut("the device lacks a format of the program".into()));
        }
        Ok(Message::Compared(self.bench.run(&program, self.scope)?.known_bytes as u64))
    }

    fn reduce(&mut self, seed: u64) -> Option<String> {
        let (start, program) = (Instant::now(), generate(seed, self.scope, self.bench.driver()));
        let mut fails = |it: &Program| start.elapsed() < TIME_TO_SHRINK && self.bench.run(it, self.scope).is_err();
        // If the device is lost or the failure has left something behind, every program fails from now on.
        if fails(&Program { steps: Vec::new(), ..program.clone() }) {
            return None;
        }
        Some(format!(
            "The program, as far as it could be reduced:\n{}",
            shrink::listing(&shrink::shrink(program, fails))
        ))
    }
}

struct Timing {
    workload: &'static str,
    device: usize,
    duration: Duration,
}

impl Check for Timing {
    fn run(&mut self, _: u64) -> Result<Message, String> {
        match peers::time_on_device(self.workload, self.device, self.duration) {
            Ok(times) => Ok(Message::Timed([times.ash_tuned, times.vk_transfer])),
            Err(error) if error.is::<peers::Unsupported>() => Ok(Message::LeftOut(error.to_string())),
            Err(error) => Err(error.to_string()),
        }
    }
}
