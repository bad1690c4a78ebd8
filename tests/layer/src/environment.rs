//! Finds the two layers, and writes the manifests and settings that the loader needs.

use crate::Options;
use ash::vk;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{CStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

/// The name of the Khronos validation layer.
pub const VALIDATION: &CStr = c"VK_LAYER_KHRONOS_validation";

/// The oldest validation layer that is known to accept all that the tests do.
pub const TESTED_VALIDATION_VERSION: u32 = vk::make_api_version(0, 1, 4, 364);

/// The layers, from the application down.
pub const NAMES: [&CStr; 2] = [VALIDATION, crate::NAME];

/// Where `./dev` unpacks the current validation layer, from this package.
const UNPACKED: &str = "../../target/chromium/libVkLayer_khronos_validation.so";

// Handles are left unwrapped so that a test and the log below the layer mean the same by them.
const SETTINGS: &str = "\
khronos_validation.validate_sync = true
khronos_validation.syncval_shader_accesses_heuristic = true
khronos_validation.enable_message_limit = false
khronos_validation.unique_handles = false
khronos_validation.check_shaders_caching = false
khronos_validation.report_flags = error,warn,perf
";
const OLD_SETTINGS: &str = "\
khronos_validation.enables = VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION_EXT
khronos_validation.disables = VK_VALIDATION_FEATURE_DISABLE_UNIQUE_HANDLES_EXT
khronos_validation.duplicate_message_limit = 0
khronos_validation.report_flags = error,warn,perf
";

/// Names a program through which every other must be started, to get the profile's libraries.
const RUNNER: &str = "VK_TRANSFER_RUNNER";

/// The path of this program. Under a runner, the system would give that of the dynamic linker.
pub fn this_program() -> PathBuf {
    let path = match env::var_os(RUNNER) {
        Some(_) => std::path::absolute(env::args_os().next().unwrap_or_default()),
        None => env::current_exe(),
    };
    path.expect("the program has a path")
}

/// A command that starts `program` on the driver that this process has.
pub fn command(program: &Path) -> Command {
    let Some(runner) = env::var_os(RUNNER) else {
        return Command::new(program);
    };
    let mut command = Command::new(runner);
    command.arg(program);
    command
}

/// Cargo's directory for this profile, such as `target/debug`.
pub fn build_dir() -> PathBuf {
    let exe = this_program();
    let found = exe.ancestors().find(|dir| dir.join("deps").is_dir());
    found.expect("the program runs from Cargo's target directory").to_owned()
}

/// The test layer's shared library.
pub fn test_layer_library() -> PathBuf {
    build_dir().join(format!("deps/{DLL_PREFIX}test_layer{DLL_SUFFIX}"))
}

/// Replaces a file in one step, as other test processes may be reading it.
fn publish(path: &Path, text: &str) {
    if fs::read_to_string(path).is_ok_and(|old| old == text) {
        return;
    }
    let draft = path.with_extension(std::process::id().to_string());
    fs::create_dir_all(path.parent().expect("the file is in a directory"))
        .and_then(|()| fs::write(&draft, text))
        .and_then(|()| fs::rename(&draft, path))
        .unwrap_or_else(|error| panic!("cannot write {}: {error}", path.display()));
}

/// Writes a manifest in a directory of its own, and returns that. `level` is `instance` or `device`.
fn manifest(dir: PathBuf, name: &CStr, library: &Path, level: &str, extensions: &[&str]) -> PathBuf {
    let extensions: Vec<_> =
        extensions.iter().map(|name| format!(r#"{{"name": "{name}", "spec_version": "1"}}"#)).collect();
    let library = library.to_string_lossy().replace('\\', r"\\").replace('"', "\\\"");
    let [minor, patch] = [vk::api_version_minor, vk::api_version_patch].map(|part| part(TESTED_VALIDATION_VERSION));
    let text = format!(
        r#"{{"file_format_version": "1.2.0", "layer": {{
  "name": {name:?}, "description": {name:?}, "type": "GLOBAL", "library_path": "{library}",
  "api_version": "1.{minor}.{patch}", "implementation_version": "1", "{level}_extensions": [{}]
}}}}
"#,
        extensions.join(", ")
    );
    publish(&dir.join("layer.json"), &text);
    dir
}

fn test_layer_manifest() -> PathBuf {
    // The loader lets a program enable only what a driver or a manifest names.
    let extensions = ["VK_KHR_portability_subset"];
    manifest(build_dir().join("test-layers/test"), crate::NAME, &test_layer_library(), "device", &extensions)
}

/// The directory and text of the manifest of an installed validation layer.
fn system_layer() -> Option<(PathBuf, String)> {
    let listed = |name| env::split_paths(&env::var_os(name).unwrap_or_default()).collect::<Vec<_>>();
    let sdk = env::var_os("VULKAN_SDK").map(PathBuf::from);
    let roots = ["/usr/local/share", "/usr/share", "/etc", "/opt/homebrew/share"].map(PathBuf::from);
    let roots = sdk.iter().map(|sdk| sdk.join("share")).chain(listed("XDG_DATA_DIRS")).chain(roots);
    let given = listed("VK_LAYER_PATH").into_iter().chain(listed("VK_ADD_LAYER_PATH"));
    given
        .chain(sdk.iter().map(|sdk| sdk.join("Bin")))
        .chain(roots.map(|root| root.join("vulkan/explicit_layer.d")))
        .find_map(|dir| Some((dir.clone(), fs::read_to_string(dir.join("VkLayer_khronos_validation.json")).ok()?)))
}

fn unpacked_layer() -> Option<PathBuf> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    Path::new(env!("CARGO_MANIFEST_DIR")).join(UNPACKED).canonicalize().ok()
}

/// Whether the validation layer is the one that `./dev` unpacks, whose faults are known, and not the system's.
pub fn has_current_layer() -> bool {
    unpacked_layer().is_some()
}

/// The variables that let the loader find both layers, and configure validation.
pub static VARIABLES: LazyLock<[(&str, OsString); 2]> = LazyLock::new(|| {
    let dir = build_dir().join("test-layers");
    let (validation, settings) = match unpacked_layer() {
        Some(library) => {
            let extensions = ["VK_EXT_debug_utils", "VK_EXT_validation_features", "VK_EXT_layer_settings"];
            (manifest(dir.join("validation"), NAMES[0], &library, "instance", &extensions), SETTINGS)
        }
        None => {
            let (found, text) = system_layer().expect(
                "no Vulkan validation layer: run `./dev test`, or install the package \
                 vulkan-validationlayers or the Vulkan SDK",
            );
            // Written past the test runner's capture, so that it shows when tests pass.
            let _ = writeln!(std::io::stderr(), "note: using the system's validation layer in {}", found.display());
            (found, if text.contains("\"validate_sync\"") { SETTINGS } else { OLD_SETTINGS })
        }
    };
    let settings_file = dir.join("vk_layer_settings.txt");
    publish(&settings_file, settings);
    // Some loaders stack the layers that the environment enables in the order of this path.
    let path = env::join_paths([validation, test_layer_manifest()]).expect("the paths hold no separator");
    [("VK_LAYER_PATH", path), ("VK_LAYER_SETTINGS_PATH", settings_file.into())]
});

/// Makes every instance that `command` creates run under both layers.
pub fn under_layers(command: &mut Command) -> &mut Command {
    let names = NAMES.map(|name| name.to_string_lossy().into_owned());
    command.envs(VARIABLES.clone()).env("VK_INSTANCE_LAYERS", env::join_paths(names).expect("plain names"))
}

/// Gives every instance that `command` creates the stand-in for a device's progress, and no more of either layer.
pub fn bare(command: &mut Command) -> &mut Command {
    let name = crate::NAME.to_string_lossy();
    command.env("VK_LAYER_PATH", test_layer_manifest()).env("VK_INSTANCE_LAYERS", &*name).env(Options::VARIABLE, "bare")
}
