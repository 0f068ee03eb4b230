use serde_json::Value as Json;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use voxbake::core::node::{Content, Value};
use voxbake::core::{Context, Grid, Kind, Volume};

/// `VOXBAKE_BINARY` names another build to test, such as that of the release profile.
pub fn binary() -> String {
    std::env::var("VOXBAKE_BINARY").unwrap_or(env!("CARGO_BIN_EXE_voxbake").into())
}

/// An empty folder to run voxbake in.
pub struct Lab(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Lab {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `r.yaml` holding `recipe` after the format line.
    pub fn with(recipe: &str) -> Self {
        let lab = Self::new();
        lab.recipe("r.yaml", recipe);
        lab
    }

    /// With `r.yaml` of the newest edition, on the cases a to d. Each has a `scan` of two voxels, 10
    /// times its number and 1, and a `site`: A for a and b, and B for c and d.
    pub fn with_cohort(recipe: &str) -> Self {
        let lab = Self::new();
        lab.write(
            "r.yaml",
            format!("voxbake: 2\ncases: cases.csv\n{}\n", recipe.trim_start_matches('\n')),
        );
        ["a", "b", "c", "d"]
            .iter()
            .zip(1..)
            .for_each(|(case, n)| lab.row(&format!("{case}.nii"), &[10 * n, 1]));
        lab.write("cases.csv", "case,scan,site\nc,c.nii,B\na,a.nii,A\nd,d.nii,B\nb,b.nii,A\n");
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn recipe(&self, name: &str, body: &str) {
        self.write(name, format!("voxbake: 1\n{}\n", body.trim_start_matches('\n')));
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Json {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// Writes a row of 1 mm voxels.
    pub fn row(&self, name: &str, values: &[i16]) {
        let grid = Grid::axis_aligned([values.len(), 1, 1], [1.0; 3], [0.0; 3]).unwrap();
        self.save(name, Volume::new(grid, values.to_vec(), Kind::Intensity).unwrap());
    }

    pub fn save(&self, name: &str, value: impl Into<Value>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        voxbake::formats::write(&value.into(), &self.path(name), &Context::default()).unwrap();
    }

    pub fn load<T: Clone + Content>(&self, name: &str) -> T {
        let loaded = voxbake::formats::open(
            &self.path(name),
            None,
            &Default::default(),
            &Context::default(),
        );
        loaded.unwrap().value.get::<T>().unwrap().clone()
    }

    pub fn values(&self, name: &str) -> Vec<f64> {
        self.load::<Volume>(name).to_f64()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(binary());
        command
            .current_dir(self.0.path())
            .env_remove("VOXBAKE_CACHE")
            .args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        self.run(arguments).exits(0)
    }

    /// The files under a folder, sorted.
    pub fn files(&self, folder: &str) -> Vec<PathBuf> {
        fn walk(path: &Path) -> Vec<PathBuf> {
            match fs::read_dir(path) {
                Ok(entries) => entries.flat_map(|entry| walk(&entry.unwrap().path())).collect(),
                Err(_) => path.exists().then(|| path.into()).into_iter().collect(),
            }
        }
        let mut files = walk(&self.path(folder));
        files.sort();
        files
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    /// The steps reported with a status, sorted.
    pub fn steps(&self, status: &str) -> Vec<&str> {
        let named = self.stderr.lines().filter_map(|line| {
            line.strip_prefix(status)?.strip_prefix(' ')?.split_whitespace().next()
        });
        let mut steps: Vec<&str> = named.map(|name| name.trim_end_matches(':')).collect();
        steps.sort();
        steps
    }

    #[track_caller]
    pub fn ran(self, steps: &[&str]) -> Self {
        assert_eq!(self.steps("ran"), steps, "{}", self.stderr);
        self
    }
}

/// Presses Ctrl-C.
#[cfg(unix)]
pub fn interrupt(child: &std::process::Child) {
    // SAFETY: `kill` takes no pointers, and the child is ours and not yet reaped.
    unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
}

/// A path in the public test data.
pub fn data(name: &str) -> String {
    let root = std::env::var("VOXBAKE_DATA").expect("set VOXBAKE_DATA to the public test data");
    let path = Path::new(&root).join(name);
    path.canonicalize()
        .unwrap_or_else(|error| panic!("{}: {error}", path.display()))
        .display()
        .to_string()
}

/// Waits until files written just now are old enough for their stamps to be trusted.
pub fn let_stamps_settle() {
    std::thread::sleep(std::time::Duration::from_millis(150));
}
