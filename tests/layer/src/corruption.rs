//! Makes one kind of copy go wrong on one queue family, as under a faulty driver. No layer above sees anything amiss.

use crate::actions;
use crate::device::DEVICES;
use ash::vk;

/// Each such command loses its last region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Corruption {
    command: &'static str,
    family: u32,
}

macro_rules! corruptible {
    ($($name:literal $call:ident($($arg:ident: $type:ty),*; $region:ty);)*) => {
        const COMMANDS: &[&str] = &[$($name),*];

        $(unsafe extern "system" fn $call(cb: vk::CommandBuffer, $($arg: $type,)* count: u32, regions: *const $region) {
            let count = count - u32::from(is_on_faulty_family(cb));
            if count > 0 {
                actions::$call(cb, $($arg,)* count, regions);
            }
        })*

        /// The hook of the command `name`, if that is the one to corrupt.
        pub(crate) unsafe fn hook(corruption: Corruption, name: &str) -> vk::PFN_vkVoidFunction {
            match name {
                $($name if corruption.command == name => Some(crate::erase($call as *const ())),)*
                _ => None,
            }
        }
    };
}

corruptible! {
    "vkCmdCopyBuffer" cmd_copy_buffer(src: vk::Buffer, dst: vk::Buffer; vk::BufferCopy);
    "vkCmdCopyBufferToImage" cmd_copy_buffer_to_image(
        src: vk::Buffer, dst: vk::Image, to: vk::ImageLayout; vk::BufferImageCopy
    );
    "vkCmdCopyImage" cmd_copy_image(
        src: vk::Image, from: vk::ImageLayout, dst: vk::Image, to: vk::ImageLayout; vk::ImageCopy
    );
}

unsafe fn is_on_faulty_family(cb: vk::CommandBuffer) -> bool {
    let state = DEVICES.get(cb);
    let objects = state.objects();
    let family = objects.pool_families[&objects.pools[&cb]];
    state.probe.options.corruption.is_some_and(|it| it.family == family)
}

impl Corruption {
    /// Reads a word such as `corrupt=vkCmdCopyImage:1`, which ends in the family.
    pub(crate) fn parse(word: &str) -> Option<Self> {
        let (command, family) = word.strip_prefix("corrupt=")?.split_once(':')?;
        Some(Self { command: COMMANDS.iter().find(|it| **it == command)?, family: family.parse().ok()? })
    }

    /// The word that [`Self::parse`] reads.
    pub(crate) fn word(self) -> String {
        format!("corrupt={}:{}", self.command, self.family)
    }
}
