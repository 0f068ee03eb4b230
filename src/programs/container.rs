//! Running a program under Apptainer, with only its scratch folder in view.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use voxbake_core::{ParamError, Result, bail};
use voxbake_engine::support::lock;

/// Where the program sees its scratch folder.
pub(super) const SCRATCH: &str = "/voxbake";
/// In the scratch folder: what the program sees as `/tmp` and its home, which would otherwise be tiny.
const TEMPORARY: &str = ".temporary";
/// They would bring more of the host into view.
const BINDING_VARIABLES: [&str; 3] = ["BIND", "BINDPATH", "MOUNT"];

/// By a file's stamp. An image has gigabytes, and every case asks for its hash.
static DIGESTS: Mutex<BTreeMap<(PathBuf, String), String>> = Mutex::new(BTreeMap::new());

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Container {
    /// Under which a result notes the image's content.
    pub fact: String,
    pub image: PathBuf,
}

/// The start of a file's hash, or `absent`.
pub(super) fn digest(path: &Path) -> String {
    let hashed = || {
        let (began, metadata) = (std::time::SystemTime::now(), std::fs::metadata(path).ok()?);
        let stamp = voxbake_cache::Stamp::of(path, &metadata);
        let (mut known, key) = (lock(&DIGESTS), (path.to_owned(), stamp.digest().to_string()));
        if let Some(digest) = known.get(&key) {
            return Some(digest.clone());
        }
        let hash =
            blake3::Hasher::new().update_reader(std::fs::File::open(path).ok()?).ok()?.finalize();
        let digest = hash.to_hex()[..16].to_owned();
        known.extend(stamp.was_settled_at(began).then(|| (key, digest.clone())));
        Some(digest)
    };
    hashed().unwrap_or("absent".into())
}

impl Container {
    /// `name` is relative to `folder`.
    pub fn new(name: &str, folder: &Path) -> Self {
        Self { fact: format!("image {name}"), image: folder.join(name) }
    }

    pub fn check(name: Option<&str>) -> Result<(), ParamError> {
        ParamError::when(
            name.is_some_and(|name| name.contains("://")),
            "container",
            "`container` must be a file, since what an address gives may change",
            "fetch it once, with `apptainer pull tools.sif ADDRESS`",
        )
    }

    pub fn digest(&self) -> String {
        digest(&self.image)
    }

    /// Starts `program` in the folder `within` of the scratch folder. It sees only the `variables` given here.
    pub fn command(
        &self,
        program: impl AsRef<OsStr>,
        (scratch, within): (&Path, &str),
        variables: &[(&str, &str)],
    ) -> Result<Command> {
        if !self.image.is_file() {
            bail!(
                "the container {} is not a file", self.image.display();
                "give an image's path from the recipe's folder; `apptainer build tools.sif FOLDER` makes one"
            );
        }
        let is_on_path = |name: &&str| {
            std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .any(|own| own.join(name).is_file())
        };
        let Some(runner) = ["apptainer", "singularity"].into_iter().find(is_on_path) else {
            bail!("`container` needs `apptainer`, which is not on PATH";
                "install it, or load your cluster's module for it");
        };
        std::fs::create_dir_all(scratch.join(TEMPORARY))?;
        let mut command = Command::new(runner);
        command.args([
            "--silent",
            "exec",
            "--containall",
            "--no-eval",
            "--no-mount",
            "bind-paths,hostfs,cwd",
        ]);
        command.args(is_root_without_all_rights().then_some("--userns"));
        // A path may hold the colons and commas that part the options, so the folder goes by `.`.
        command.current_dir(scratch).args([
            "--workdir",
            TEMPORARY,
            "--bind",
            &format!(".:{SCRATCH}"),
        ]);
        command.args(["--pwd", &format!("{SCRATCH}/{within}")]);
        for (name, value) in variables {
            command.args(["--env", &format!("{name}={value}")]);
        }
        for name in BINDING_VARIABLES {
            command
                .env_remove(format!("APPTAINER_{name}"))
                .env_remove(format!("SINGULARITY_{name}"));
        }
        command.arg(&self.image).arg(program);
        Ok(command)
    }
}

/// As in another container. Apptainer then works only in a user namespace, which it does not try by itself.
fn is_root_without_all_rights() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let field = |name: &str| {
        status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next())
    };
    let rights = field("CapEff:").and_then(|bits| u64::from_str_radix(bits, 16).ok());
    // Every kernel that runs Apptainer knows at least 37 capabilities.
    field("Uid:") == Some("0")
        && rights.is_some_and(|bits| bits.trailing_ones() < 37 || bits & (bits + 1) != 0)
}
