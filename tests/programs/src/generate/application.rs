//! What an application does beside the crate, among the uploads that it depends on.

use super::{Generator, lasts};
use crate::program::*;

#[derive(Clone, Copy)]
enum Choice {
    Hold,
    LetGo,
    Upload,
    FlushedUpload,
    StoppedUpload,
    Finish,
    Ticket,
    Frame,
    Recording,
    /// Any step through the crate.
    Other,
}

impl Generator {
    /// The steps that one program picks from. It lacks some kinds, since most faults show only
    /// while nothing comes between that would put things right.
    fn menu(&mut self) -> Vec<Choice> {
        use Choice::*;
        let mut menu = vec![Hold, FlushedUpload, FlushedUpload];
        let weights = [
            (LetGo, 1),
            (Upload, 2),
            (StoppedUpload, 3),
            (Finish, 2),
            (Ticket, 1),
            (Frame, 2),
            (Recording, 2),
            (Other, 2),
        ];
        for (choice, weight) in weights {
            menu.extend(std::iter::repeat_n(choice, if self.rng.one_in(3) { 0 } else { weight }));
        }
        menu
    }

    /// Few resources are filled at the start, so that first uploads meet everything else.
    pub(super) fn application(&mut self) -> Vec<Step> {
        let (menu, mut steps) = (self.menu(), Vec::new());
        for (of, spec) in self.specs.clone().iter().enumerate() {
            if spec.kind != Kind::Multisampled && !spec.is_zeroed && self.rng.one_in(3) {
                steps.extend([Step::record(vec![Op::Write(spec.parts(of), self.seed(), None)]), Step::Submit(0)]);
            }
        }
        if !self.rng.one_in(3) {
            steps.push(Step::Hold(*self.rng.pick(&[Queue::Transfer, Queue::Transfer, Queue::Compute])));
        }
        (0..self.rng.range(4..=14)).for_each(|_| self.application_step(&menu, &mut steps));
        steps.extend(self.read_everything());
        if self.rng.one_in(3) {
            // These leave work in flight, and writes that nobody has flushed.
            (0..self.rng.range(0..=3)).for_each(|_| self.application_step(&menu, &mut steps));
            let moment = *self.rng.pick(&[Moment::Now, Moment::Woken, Moment::InWaker]);
            steps.push(Step::TearDown(self.seed(), moment));
        }
        steps
    }

    fn application_step(&mut self, menu: &[Choice], steps: &mut Vec<Step>) {
        let uploader = usize::from(self.rng.one_in(8));
        let wait = *self.rng.pick(&[Wait::Block, Wait::IsDone, Wait::Await, Wait::Poll, Wait::Semaphore]);
        match self.rng.pick(menu) {
            Choice::Hold => steps.push(Step::Hold(*self.rng.pick(&[Queue::Transfer, Queue::Compute, Queue::Main]))),
            Choice::LetGo => steps.push(if self.rng.one_in(2) { Step::LetGo } else { Step::AwaitReadbacks }),
            Choice::Upload => steps.extend(self.upload(uploader)),
            Choice::FlushedUpload => steps.extend(self.upload(uploader).into_iter().chain([Step::Flush(uploader)])),
            Choice::StoppedUpload => steps.extend(self.find(|spec| spec.kind != Kind::Multisampled).map(|of| {
                let stop = *self.rng.pick(&[Stop::ClosureFails, Stop::ReaderFails, Stop::Dropped]);
                let queue = self.queue_for(self.specs[of].resting.is_none());
                Step::StoppedUpload(uploader, self.specs[of].parts(of), queue, stop)
            })),
            Choice::Finish => steps.extend([Step::Flush(uploader), Step::Wait(0, wait)]),
            Choice::Ticket => {
                let older = Step::Wait(self.rng.range(0..3), wait);
                steps.push(self.rng.pick(&[older, Step::Flush(uploader), Step::DropUploader(uploader)]).clone());
            }
            Choice::Frame => steps.extend([Step::Record(vec![self.list_of(Self::declarations)]), Step::Submit(0)]),
            Choice::Recording => steps.extend([Step::Record(vec![self.list()]), Step::Submit(0)]),
            Choice::Other => self.step(steps),
        }
        if !self.rng.one_in(3) {
            steps.push(Step::Look);
        }
    }

    /// Makes most resources ready for reading, as the recording before a frame's draws does.
    pub(super) fn declarations(&mut self) -> Vec<Op> {
        let mut ops = Vec::new();
        for (of, spec) in self.specs.clone().iter().enumerate() {
            if !self.can_use(spec) {
                continue;
            }
            let access = self.access(spec, |name| !name.ends_with("WRITE") && !name.starts_with("HOST"));
            let access = spec.resting.filter(|_| !lasts(spec, access)).unwrap_or(access);
            if !self.rng.one_in(3) {
                ops.push(Op::Declare(vec![Use { span: spec.whole(of), access, how: How::Named }]));
            }
        }
        ops
    }
}
