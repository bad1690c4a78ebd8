//! What a worker tells its supervisor, a line at a time on standard output.

use std::time::Duration;

/// Sets these lines apart from whatever a driver or a layer prints.
const MARK: &str = "selftest> ";
/// Stands for a line break within a text.
const BREAK: &str = "\u{1e}";

pub enum Message {
    /// It starts on this case.
    Began(u64),
    /// The case has passed, and so many bytes were compared.
    Compared(u64),
    /// The case has timed ash-tuned and vk-transfer.
    Timed([Duration; 2]),
    /// The device cannot run the case, for this reason.
    LeftOut(String),
    /// The case has failed, or else the opening or closing of the device. A later text replaces an earlier one.
    Failed(String),
    /// A validation layer that is too old to be trusted has named this rule.
    Remark(String),
    /// It has nothing more to say.
    Ended,
}

impl Message {
    pub fn send(&self) {
        let line = match self {
            Self::Began(case) => format!("began {case}"),
            Self::Compared(bytes) => format!("compared {bytes}"),
            Self::Timed([theirs, ours]) => format!("timed {} {}", theirs.as_nanos(), ours.as_nanos()),
            Self::LeftOut(reason) => format!("left-out {reason}"),
            Self::Failed(text) => format!("failed {text}"),
            Self::Remark(rule) => format!("remark {rule}"),
            Self::Ended => "ended ".into(),
        };
        println!("{MARK}{}", line.replace('\n', BREAK));
    }

    /// `None` for a line that somebody else has printed.
    pub fn parse(line: &str) -> Option<Self> {
        let (word, rest) = line.split_once(MARK)?.1.split_once(' ')?;
        let nanoseconds = |text: &str| text.parse().ok().map(Duration::from_nanos);
        Some(match word {
            "began" => Self::Began(rest.parse().ok()?),
            "compared" => Self::Compared(rest.parse().ok()?),
            "timed" => {
                let (theirs, ours) = rest.split_once(' ')?;
                Self::Timed([nanoseconds(theirs)?, nanoseconds(ours)?])
            }
            "left-out" => Self::LeftOut(rest.replace(BREAK, "\n")),
            "failed" => Self::Failed(rest.replace(BREAK, "\n")),
            "remark" => Self::Remark(rest.into()),
            "ended" => Self::Ended,
            _ => return None,
        })
    }
}
