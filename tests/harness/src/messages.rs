//! Collects what the validation layer says.

use crate::{Standalone, lock};
use ash::vk::{self, DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Type};
use std::ffi::{CStr, c_void};
use std::sync::Mutex;

/// A warning or an error from the validation layer.
#[derive(Clone, Debug)]
pub struct Message {
    /// The VUID, or another identifier such as `SYNC-HAZARD-READ-AFTER-WRITE`.
    pub id: String,
    /// The whole text.
    pub text: String,
}

pub struct Inbox {
    pub messages: Mutex<Vec<Message>>,
    pub stop_invalid_calls: bool,
    pub standalone: Option<Standalone>,
}

impl Inbox {
    /// A messenger that delivers here, and so must not outlive `self`.
    pub fn messenger(&self) -> vk::DebugUtilsMessengerCreateInfoEXT<'static> {
        let (severities, types) = match self.standalone.is_some() {
            true => (Severity::ERROR, Type::VALIDATION),
            false => (Severity::WARNING | Severity::ERROR, Type::GENERAL | Type::VALIDATION | Type::PERFORMANCE),
        };
        vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(severities)
            .message_type(types)
            .pfn_user_callback(Some(deliver))
            .user_data(std::ptr::from_ref(self).cast_mut().cast())
    }
}

unsafe extern "system" fn deliver(
    severity: Severity,
    _: Type,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    inbox: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the layer passes valid data, and the inbox outlives its messengers.
    let (inbox, id, text) =
        unsafe { (&*inbox.cast::<Inbox>(), (*data).message_id_name_as_c_str(), (*data).message_as_c_str()) };
    let owned = |text: Option<&CStr>| text.unwrap_or_default().to_string_lossy().into_owned();
    // The loader's remarks are about how the machine is set up, not about the calls.
    if id != Some(c"Loader Message") || severity == Severity::ERROR {
        let message = Message { id: owned(id), text: owned(text) };
        match inbox.standalone.and_then(|it| it.divert_errors) {
            Some(divert) => divert(message),
            None => lock(&inbox.messages).push(message),
        }
    }
    (inbox.stop_invalid_calls && severity == Severity::ERROR).into()
}
