//! The same chain of copies, with its barriers split at events.

use super::*;
use oracle::log::command_buffers_mut;

impl Rig {
    fn split(&self, event: vk::Event, barrier: PipelineBarrier) -> Result<SplitBarrier> {
        let raw = &self.gpu.raw;
        match self.encoding {
            Encoding::Core => barrier.split(&raw.device, event),
            Encoding::Khr => {
                barrier.split_khr(&ash::khr::synchronization2::Device::new(&raw.instance, &raw.device), event)
            }
            Encoding::Legacy => barrier.split_legacy(&raw.device, event),
        }
    }

    /// `with` leaves the device idle.
    fn with_events<T>(&self, with: impl FnOnce([vk::Event; 2]) -> T) -> T {
        let device = &self.gpu.raw.device;
        // SAFETY: the create-info is valid.
        let events = [(); 2].map(|()| unsafe { device.create_event(&Default::default(), None) }.unwrap());
        let result = with(events);
        // SAFETY: no work is in flight.
        events.into_iter().for_each(|event| unsafe { device.destroy_event(event, None) });
        result
    }

    /// Runs the chain twice on the same events, and gives the bytes of each time.
    fn run_split(&self, waits_for_buffer: bool) -> [Vec<u8>; 2] {
        let (buffer, [fresh, written], host) = self.barriers();
        self.with_events(|events| {
            let first = self.split(events[0], PipelineBarrier::new().buffer(buffer)).unwrap();
            let second = self.split(events[1], PipelineBarrier::new().image(written)).unwrap();
            // SAFETY: each event is set, waited for and reset in turn, and the device is idle between two runs.
            let record = |_, cb| unsafe {
                self.copy(cb, 0);
                first.set(cb);
                self.record(cb, PipelineBarrier::new().image(fresh))?;
                if waits_for_buffer {
                    first.wait(cb);
                }
                self.copy(cb, 1);
                second.set(cb);
                first.reset(cb);
                second.wait(cb);
                self.copy(cb, 2);
                second.reset(cb);
                self.record(cb, PipelineBarrier::new().global(host))
            };
            [(); 2].map(|()| self.run(&[0], record))
        })
    }
}

fn is_half(command: &Command) -> bool {
    matches!(command, Command::SetEvent { .. } | Command::WaitEvents { .. })
}

#[test]
fn split_barriers_order_a_chain_of_copies_time_after_time() {
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        let bytes = rig.run_split(true);
        assert!(!rig.gpu.raw.executes() || bytes == [pattern(1024), pattern(1024)]);
        let is_original = |command: &Command| match command {
            Command::SetEvent { original, .. } => Some(original.is_some()),
            Command::WaitEvents { original, .. } => Some(original.is_some()),
            _ => None,
        };
        assert!(commands(&rig.gpu.raw.log()).filter_map(is_original).eq([encoding == Encoding::Legacy; 8]));
    }
}

/// A wait without its set could hang the device, so the commands are taken out of the log.
#[test]
fn the_checker_objects_when_any_half_or_a_reset_before_a_second_use_is_missing() {
    harness::needs_execution!();
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        rig.run_split(true);
        let log = rig.gpu.raw.log();
        let (first_run, mut removed) = (command_buffers_mut(&mut log.clone()).next().unwrap().clone(), 0);
        for (at, command) in first_run.iter().enumerate() {
            if is_half(command) || matches!(command, Command::ResetEvent { .. }) {
                let mut edited = log.clone();
                command_buffers_mut(&mut edited).next().unwrap().remove(at);
                assert_ne!(oracle::check(&edited), [], "{encoding:?} without {command:?}");
                removed += 1;
            }
        }
        assert_eq!((removed, oracle::check(&log)), (6, vec![]));
    }
}

#[test]
fn a_missing_wait_gives_the_right_bytes_and_fails_both_judges() {
    harness::needs_execution!();
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        assert_eq!(rig.run_split(false)[0], pattern(1024));
        assert!(rig.gpu.raw.take_findings().iter().map(|it| it.kind).eq([Kind::ReadAfterWrite; 2]));
        assert!(rig.gpu.raw.take_messages().iter().map(|it| &it.id).eq(["SYNC-HAZARD-READ-AFTER-WRITE"; 2]));
    }
}

#[test]
fn an_empty_batch_records_no_half() {
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        let split = rig.split(vk::Event::null(), PipelineBarrier::new()).unwrap();
        rig.run(&[0], |_, cb| {
            // SAFETY: the command buffer is being recorded, and the event is never used.
            unsafe {
                [SplitBarrier::set, SplitBarrier::wait, SplitBarrier::reset]
                    .iter()
                    .for_each(|record| record(&split, cb))
            };
            Ok(())
        });
        assert_eq!(commands(&rig.gpu.raw.log()).count(), 0);
    }
}

#[test]
fn each_encoding_takes_what_only_it_allows() {
    harness::needs_execution!();
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        let (buffer, [fresh, written], host) = rig.barriers();
        let (is_legacy, none) = (encoding == Encoding::Legacy, PipelineBarrier::new);
        let bytes = rig.with_events(|[event, _]| {
            // The original commands can end at the host, and the others can transfer ownership.
            rig.run(&[0, 2], |step, cb| {
                let barrier = match step {
                    0 => {
                        rig.copy(cb, 0);
                        none().buffer(buffer.release(0, 2))
                    }
                    _ => {
                        rig.record(cb, none().buffer(buffer.acquire(0, 2)).image(fresh))?;
                        rig.copy(cb, 1);
                        rig.record(cb, none().image(written))?;
                        rig.copy(cb, 2);
                        none().global(host)
                    }
                };
                let split = rig.split(event, barrier.clone());
                assert_eq!(split.is_ok(), is_legacy == (step == 1), "{split:?}");
                let Ok(split) = split else { return rig.record(cb, barrier) };
                // SAFETY: the event is new, and only one of the two steps gets here.
                unsafe {
                    [SplitBarrier::set, SplitBarrier::wait, SplitBarrier::reset]
                        .iter()
                        .for_each(|record| record(&split, cb))
                };
                Ok(())
            })
        });
        assert_eq!(bytes, pattern(1024));
    }
}

#[test]
fn a_batch_with_flags_or_a_barrier_that_does_not_build_is_not_split() {
    for encoding in ENCODINGS {
        let rig = Rig::new(encoding);
        let (buffer, split) = (rig.barriers().0, |batch| rig.split(vk::Event::null(), batch));
        let empty = PipelineBarrier::new().buffer(buffer.range(8..8));
        assert_eq!(harness::vuid(split(empty)), "VUID-VkBufferMemoryBarrier2-size-01188");
        let error = split(PipelineBarrier::new().buffer(buffer).flags(vk::DependencyFlags::BY_REGION)).unwrap_err();
        assert!(error.to_string().contains("the batch has the flags BY_REGION"), "{error}");
    }
}
