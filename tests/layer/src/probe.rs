//! What a test asks of the layer, and what the layer has seen of a device.

use crate::{Corruption, lock};
use ash::vk;
use oracle::log::{Command, Event, Log};
use oracle::{Checker, Finding};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// Begins each line that the layer prints when no test is attached.
pub const REPORT_PREFIX: &str = "test-layer:";

/// How the layer behaves for one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// Present a discrete GPU whose transfer-only family has this granularity.
    pub discrete: Option<u32>,
    /// Make the discrete GPU's second family like its first, in place of one that only transfers.
    pub two_graphics_families: bool,
    /// The bytes of the discrete GPU's device heap, and of its host heap.
    pub heap_size: u64,
    /// Give the host heap this many bytes instead, and let images lie there too.
    pub roomy_host: Option<u64>,
    /// Report at most this `maxMemoryAllocationCount`.
    pub allocation_limit: u32,
    /// Report Vulkan 1.2 without `VK_KHR_synchronization2`.
    pub hide_sync2: bool,
    /// Report Vulkan 1.0, with no extension but the swapchain's, and no format features for transfers.
    pub vulkan_1_0: bool,
    /// Offer `VK_KHR_portability_subset`, with events and none of its other features.
    pub portability: bool,
    /// Report this vendor id and this driver.
    pub pose_as: Option<(u32, vk::DriverId)>,
    /// Whether the driver executes what it is given. If not, the layer stands in for its progress.
    pub executes: bool,
    /// Do nothing but stand in.
    pub bare: bool,
    /// Run the checker on each event.
    pub check: bool,
    /// Keep every event.
    pub keep_log: bool,
    /// Make a copy go wrong.
    pub corruption: Option<Corruption>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            discrete: None,
            two_graphics_families: false,
            heap_size: 8 << 30,
            roomy_host: None,
            allocation_limit: u32::MAX,
            hide_sync2: false,
            vulkan_1_0: false,
            portability: false,
            pose_as: None,
            executes: true,
            bare: false,
            check: true,
            keep_log: false,
            corruption: None,
        }
    }
}

impl Options {
    /// The environment variable that [`Options::from_env`] reads.
    pub const VARIABLE: &str = "VK_TRANSFER_TEST_LAYER";

    /// Reads a list such as `discrete=8,no-sync2`. The checker is on and the log is not kept.
    ///
    /// # Panics
    /// On any other word.
    pub fn from_env() -> Self {
        let mut options = Self::default();
        let list = std::env::var(Self::VARIABLE).unwrap_or_default();
        for word in list.split(',').filter(|word| !word.is_empty()) {
            match word.strip_prefix("discrete=").map(str::parse) {
                Some(Ok(granularity)) => options.discrete = Some(granularity),
                None if word == "no-sync2" => options.hide_sync2 = true,
                None if word == "vulkan-1.0" => options.vulkan_1_0 = true,
                None if word == "portability" => options.portability = true,
                None if word == "no-execution" => options.executes = false,
                None if word == "bare" => (options.executes, options.bare) = (false, true),
                None if let Some(corruption) = Corruption::parse(word) => options.corruption = Some(corruption),
                _ => panic!("{}: the test layer has no option {word:?}", Self::VARIABLE),
            }
        }
        options
    }

    /// The value of [`Options::VARIABLE`] that gives this disguise.
    pub fn to_env(&self) -> String {
        let discrete = self.discrete.map(|granularity| format!("discrete={granularity}"));
        let flags = [
            (self.hide_sync2, "no-sync2"),
            (self.vulkan_1_0, "vulkan-1.0"),
            (self.portability, "portability"),
            (!self.executes, "no-execution"),
        ];
        let flags = flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, word)| word.to_owned());
        let words: Vec<_> = discrete.into_iter().chain(flags).chain(self.corruption.map(Corruption::word)).collect();
        words.join(",")
    }
}

/// Bytes allocated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Memory {
    /// Now.
    pub current: u64,
    /// The most at any time.
    pub peak: u64,
}

/// The calls that only the owner of a queue makes, whether or not they succeed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QueueCalls {
    /// `vkQueueSubmit` and `vkQueueSubmit2`.
    pub submits: u64,
    /// Waits for a queue, the device, a fence or a semaphore, and questions about the last two.
    pub waits: u64,
    /// `vkCreateSemaphore`.
    pub semaphores: u64,
}

#[derive(Default)]
pub(crate) struct Counters {
    pub queue_calls: QueueCalls,
    pub allocations: u64,
    pub too_new: Vec<vk::StructureType>,
    pub objects: HashMap<vk::ObjectType, isize>,
    pub by_type: [Memory; vk::MAX_MEMORY_TYPES],
    pub host_visible: Memory,
    pub created: HashMap<vk::ObjectType, usize>,
}

#[derive(Default)]
struct Judge {
    checker: Checker,
    log: Log,
}

/// A window on the device of one instance. It outlives both.
pub struct Probe {
    /// What was asked for.
    pub options: Options,
    judge: Mutex<Judge>,
    has_read_back: AtomicBool,
    pub(crate) counters: Mutex<Counters>,
    pub(crate) recorded: Mutex<HashMap<vk::CommandBuffer, Vec<Command>>>,
}

thread_local! {
    static ATTACHED: RefCell<Option<Arc<Probe>>> = const { RefCell::new(None) };
}

impl Probe {
    /// A probe that has seen nothing.
    pub fn new(options: Options) -> Arc<Self> {
        let (judge, has_read_back, counters, recorded) = Default::default();
        Arc::new(Self { options, judge, has_read_back, counters, recorded })
    }

    /// Attaches it to the instance that `create` makes on this thread.
    pub fn attach<T>(self: &Arc<Self>, create: impl FnOnce() -> T) -> T {
        ATTACHED.set(Some(self.clone()));
        let instance = create();
        ATTACHED.set(None);
        instance
    }

    pub(crate) fn attached() -> Option<Arc<Self>> {
        ATTACHED.with_borrow(Clone::clone)
    }

    /// Adds an event to the log, as of now.
    pub fn state(&self, event: Event) {
        let mut judge = lock(&self.judge);
        if self.options.check {
            judge.checker.feed(&event);
        }
        if self.options.keep_log {
            judge.log.push(event);
        }
    }

    /// Adds a command to the log of a command buffer that is being recorded.
    pub fn state_in(&self, buffer: vk::CommandBuffer, command: Command) {
        if self.options.check || self.options.keep_log {
            lock(&self.recorded).entry(buffer).or_default().push(command);
        }
    }

    /// The commands in a command buffer, submitted or not.
    pub fn recorded(&self, buffer: vk::CommandBuffer) -> Vec<Command> {
        lock(&self.recorded).get(&buffer).cloned().unwrap_or_default()
    }

    /// Every event since the device was created.
    ///
    /// # Panics
    /// If the log is not kept.
    pub fn log(&self) -> Log {
        self.log_since(0)
    }

    /// How many events have been kept, to give to [`Probe::log_since`] later.
    pub fn mark(&self) -> usize {
        lock(&self.judge).log.len()
    }

    /// The events since `mark`.
    ///
    /// # Panics
    /// If the log is not kept.
    pub fn log_since(&self, mark: usize) -> Log {
        assert!(self.options.keep_log, "the log is not kept: set `keep_log`");
        lock(&self.judge).log[mark..].to_vec()
    }

    /// Removes and returns the events so far, which voids every mark.
    pub fn take_log(&self) -> Log {
        std::mem::take(&mut lock(&self.judge).log)
    }

    /// Removes and returns what the checker has found.
    pub fn take_findings(&self) -> Vec<Finding> {
        lock(&self.judge).checker.take_findings()
    }

    /// Removes and returns the structures that were chained on a device of Vulkan 1.0 without extensions.
    pub fn take_too_new(&self) -> Vec<vk::StructureType> {
        std::mem::take(&mut lock(&self.counters).too_new)
    }

    /// How many objects of each kind are alive, without the kinds that have none.
    pub fn live_objects(&self) -> BTreeMap<vk::ObjectType, isize> {
        let counters = lock(&self.counters);
        counters.objects.iter().filter(|(_, n)| **n != 0).map(|(kind, n)| (*kind, *n)).collect()
    }

    /// How often the device has been given work, waited for, or asked for a semaphore.
    pub fn queue_calls(&self) -> QueueCalls {
        lock(&self.counters).queue_calls
    }

    /// How often memory has been allocated.
    pub fn allocations_made(&self) -> u64 {
        lock(&self.counters).allocations
    }

    /// How many objects of a kind have ever been created.
    pub fn created(&self, kind: vk::ObjectType) -> usize {
        lock(&self.counters).created.get(&kind).copied().unwrap_or(0)
    }

    /// What is allocated from one memory type.
    pub fn memory(&self, memory_type: u32) -> Memory {
        lock(&self.counters).by_type[memory_type as usize]
    }

    /// What is allocated from all host-visible memory types together.
    pub fn host_visible_memory(&self) -> Memory {
        lock(&self.counters).host_visible
    }

    /// Whether results were brought to the host from a device that produces none.
    pub fn has_read_back_nothing(&self) -> bool {
        !self.options.executes && self.has_read_back.load(Relaxed)
    }

    pub(crate) fn note_read_back(&self) {
        self.has_read_back.store(true, Relaxed);
    }

    pub(crate) fn count(&self, kind: vk::ObjectType, change: isize) {
        let mut counters = lock(&self.counters);
        *counters.objects.entry(kind).or_default() += change;
        *counters.created.entry(kind).or_default() += change.max(0) as usize;
    }

    pub(crate) fn print_report(&self) {
        for finding in self.take_findings() {
            eprintln!("{REPORT_PREFIX} finding: {finding}");
        }
        for structure in self.take_too_new() {
            eprintln!("{REPORT_PREFIX} finding: Vulkan 1.0 has no {structure:?}");
        }
        for (kind, count) in self.live_objects() {
            eprintln!("{REPORT_PREFIX} finding: leaked {count} of {kind:?}");
        }
        if self.has_read_back_nothing() {
            eprintln!("{REPORT_PREFIX} not executed: what was read back is not what a device would have written");
        }
        eprintln!("{REPORT_PREFIX} {:?}", self.queue_calls());
        eprintln!("{REPORT_PREFIX} peak host-visible bytes: {}", self.host_visible_memory().peak);
    }
}
