//! Drops every handle in any order, with work in flight. When the last drop returns, the application
//! may destroy its device, so nothing of the crate's may be left.

use super::futures::{block_on, spawn_inline};
use super::recorders::{Open, Recording};
use super::{Run, own};
use crate::hold::PATIENCE;
use crate::program::Moment;
use crate::{Outcome, require};
use harness::Rng;
use oracle::model;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use vk_transfer::{Device, Error, Readback, SubmitDesc};

/// A handle, and how it ends.
enum End {
    Drop(Box<dyn Send>),
    Destroy(Device),
    Collect(Readback, Vec<model::Buffer>),
}

/// The bytes of a readback, and the model's.
type Collected = (Vec<u8>, Vec<model::Buffer>);

fn dropped(handle: impl Send + 'static) -> End {
    End::Drop(Box::new(handle))
}

fn end_all(mut handles: Vec<End>, mut rng: Rng) -> Outcome<Vec<Collected>> {
    rng.shuffle(&mut handles);
    let mut collected = Vec::new();
    while let Some(handle) = handles.pop() {
        match handle {
            End::Drop(handle) => drop(handle),
            End::Destroy(device) => {
                let (outcome, left) = (device.destroy(), handles.len());
                require(outcome.is_ok() == (left == 0), || {
                    format!("with {left} handles left, destroy gave {outcome:?}")
                })?;
            }
            End::Collect(readback, parts) => collected.push((readback.wait()?, parts)),
        }
    }
    Ok(collected)
}

impl Run<'_> {
    pub(super) fn tear_down(mut self, seed: u64, moment: Moment) -> Outcome {
        self.wait_for_own_reads()?;
        let Self { mut hold, raw, door, app, resources, open, uploaders, tickets, expected, copies, report, .. } = self;
        let device = door.device().clone();
        drop((door, self.spare_frame));
        // SAFETY: a gate's semaphore lives as long as the device, and the gate opens when dropped.
        let submit = |desc: SubmitDesc| Ok(unsafe { device.submit_with(device.record(), desc) }.map_err(Error::from)?);
        let awaited = (moment != Moment::Now).then(|| app.gated(raw, submit));
        hold.finish()?;

        let (mut rng, mut handles) = (Rng::new(seed), Vec::new());
        handles.extend(resources.into_handles().map(dropped));
        handles.extend(uploaders.into_iter().flatten().map(dropped));
        handles.extend(tickets.into_iter().map(|(ticket, _)| dropped(ticket)));
        for Open { recording, recorded } in open {
            // A frame stays on its thread, and so goes at once.
            if let Recording::Recorder(recorder) = recording {
                handles.push(dropped(recorder));
            }
            handles.extend(recorded.readbacks.into_iter().map(dropped));
        }
        for (readback, parts) in expected {
            handles.push(if rng.one_in(4) { dropped(readback) } else { End::Collect(readback, parts) });
        }
        handles.push(if rng.one_in(2) { dropped(device) } else { End::Destroy(device) });

        let (collected, alive) = match awaited.transpose()? {
            None => (end_all(handles, rng), raw.live_objects()),
            Some((mut ticket, gate)) if moment == Moment::Woken => {
                block_on(&mut ticket, || gate.open())??;
                handles.push(dropped(ticket));
                (end_all(handles, rng), raw.live_objects())
            }
            Some((mut ticket, gate)) => {
                let ((sender, ended), (_counting, counted)) = (mpsc::channel(), mpsc::channel::<()>());
                spawn_inline(async move {
                    let outcome = (&mut ticket).await;
                    handles.push(dropped(ticket));
                    let collected = end_all(handles, rng);
                    sender.send(outcome.map_err(Into::into).and(collected)).unwrap();
                    // The task stays where it would destroy the device, until the objects are counted.
                    counted.recv().unwrap_err();
                });
                gate.open();
                (ended.recv_timeout(PATIENCE).map_err(|_| "the task never ends")?, raw.live_objects())
            }
        };
        // A teardown that comes late must not meet the next program.
        let (ours, start) = (app.objects(), Instant::now());
        while raw.live_objects() != ours && start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(1));
        }
        require(alive == ours, || format!("after the last drop there is {alive:?}, and not {ours:?}"))?;
        collected?.iter().try_for_each(|(bytes, parts)| report.compare(bytes, parts))?;
        own::compare(raw, app, &copies, report)
    }
}
