//! Counts the packets by which RADV waits and flushes caches in one pass, from the dump that it prints.

use crate::Result;
use crate::contenders::Entry;
use crate::job::Job;
use crate::run::{Run, Step};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};

pub const HEADER: &str = "workload\tcontender\tcommand_buffers\twaits\tflushes\tpackets";

const BUFFER_SIZE: usize = 1 << 16;

/// Names of packets, or of the events in them.
const WAITS: &[&str] = &["CS_PARTIAL_FLUSH", "PS_PARTIAL_FLUSH", "VS_PARTIAL_FLUSH", "PFP_SYNC_ME", "WAIT_REG_MEM"];
const FLUSHES: &[&str] = &["ACQUIRE_MEM", "RELEASE_MEM", "FLUSH_AND_INV_CB_META", "FLUSH_AND_INV_DB_META"];

/// Has RADV print the command buffers of the devices that are created from now on.
///
/// # Safety
/// There is no other thread.
pub unsafe fn enable_dump(workload: &str) {
    // Of the command buffers of one submission it prints only the first, unless it may not chain them. But
    // then it prints a long one several times over.
    let options = if workload == "sections" { "dumpibs,noibchaining" } else { "dumpibs" };
    // SAFETY: No other thread can be reading the environment.
    unsafe { std::env::set_var("RADV_DEBUG", options) }
}

unsafe extern "C" {
    #[link_name = "stderr"]
    static C_STDERR: *mut libc::FILE;
}

/// Sends standard error to a file in memory until it is dropped.
struct Capture {
    file: File,
    stderr: OwnedFd,
}

fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl Capture {
    fn start() -> io::Result<Self> {
        let stderr = io::stderr().as_fd().try_clone_to_owned()?;
        // SAFETY: The new descriptor has no other owner, standard error stays open, and no driver is printing.
        unsafe {
            let file = File::from_raw_fd(checked(libc::memfd_create(c"dump".as_ptr(), 0))?);
            checked(libc::dup2(file.as_raw_fd(), libc::STDERR_FILENO))?;
            // The driver would make a system call for every few bytes.
            libc::setvbuf(C_STDERR, Box::leak(Box::new([0; BUFFER_SIZE])).as_mut_ptr(), libc::_IOFBF, BUFFER_SIZE);
            Ok(Self { file, stderr })
        }
    }

    /// Where all that has been printed ends.
    fn end(&mut self) -> io::Result<u64> {
        // SAFETY: The stream is open.
        checked(unsafe { libc::fflush(C_STDERR) })?;
        self.file.seek(io::SeekFrom::End(0))
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        let _ = self.end();
        // SAFETY: Both descriptors are open.
        unsafe { libc::dup2(self.stderr.as_raw_fd(), libc::STDERR_FILENO) };
    }
}

/// The name of the packet that starts on this line, or of the event that it gives.
fn name_on(line: &str) -> Option<&str> {
    if let Some((_, event)) = line.split_once("EVENT_TYPE = ") {
        return Some(event.trim_end());
    }
    // `c0065800 ACQUIRE_MEM:`, with the name between two colour codes, each of which ends in `m`.
    let (_, coloured) = line.strip_suffix(':')?.split_once('m')?;
    coloured.split('\x1b').next()
}

/// The cells of a row. The preamble that RADV puts before each submission is left out.
fn count(dump: impl BufRead, job: &Job) -> Result<String> {
    let (mut command_buffers, mut is_inside, mut is_cut_short) = (0, false, false);
    let mut packets = BTreeMap::<String, usize>::new();
    for line in dump.lines() {
        let line = line?;
        if line.contains("Main IB") {
            if is_cut_short {
                return Err("the dump leaves out a chained command buffer".into());
            }
            is_inside = line.contains("begin");
            command_buffers += usize::from(is_inside);
        } else if let Some(name) = name_on(&line).filter(|_| is_inside) {
            *packets.entry(name.into()).or_default() += 1;
            is_cut_short = name == "INDIRECT_BUFFER";
        }
    }
    if command_buffers == 0 {
        return Err("the driver printed no command buffer; it must be RADV".into());
    }
    let sum = |names: &[&str]| names.iter().filter_map(|&name| packets.get(name)).sum::<usize>();
    let dispatches = sum(&["DISPATCH_DIRECT"]);
    if !job.dispatches.is_empty() && dispatches != job.dispatches.len() {
        return Err(format!("the dump has {dispatches} dispatches of {}", job.dispatches.len()).into());
    }
    let listed = |name: &&str| Some(format!("{name}={}", packets.get(*name)?));
    let each: Vec<_> = WAITS.iter().chain(FLUSHES).filter_map(listed).collect();
    Ok(format!("{command_buffers}\t{}\t{}\t{}", sum(WAITS), sum(FLUSHES), each.join(" ")))
}

/// The cells for a pass that follows another, as every pass but the first does.
pub fn of_second_pass(entry: &Entry, job: &Job) -> Result<String> {
    let mut capture = Capture::start()?;
    let mut run = Run::new(entry, job)?;
    run.perform(Step::Load, job)?;
    run.perform(Step::Warm, job)?;
    let start = capture.end()?;
    run.perform(Step::Warm, job)?;
    capture.end()?;
    capture.file.seek(io::SeekFrom::Start(start))?;
    count(BufReader::new(&capture.file), job)
}
