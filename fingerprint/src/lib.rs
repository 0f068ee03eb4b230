//! The fingerprint of a crate: its code, the locked versions of the outside crates that it computes
//! with, and the fingerprints of voxbake's crates beneath it.
//!
//! Cached results are keyed on it, so that nobody has to remember to raise a version. Comments and
//! tests do not count. It is the same from git and from a package, in any folder and with either kind
//! of line end.

mod locked;
mod tokens;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs, io};
use xxhash_rust::xxh3::Xxh3;

/// Editors and merges leave these, and a package does not hold them.
const LEFTOVERS: [&str; 5] = ["~", "#", ".bak", ".orig", ".rej"];

/// For a build script. The crate then finds its fingerprint in `env!("VOXBAKE_CODE")`.
///
/// Its manifest needs `links = "<its name>"`, by which Cargo hands the fingerprint to the crates
/// above it.
pub fn emit() -> io::Result<()> {
    let required =
        |name: &str| env::var(name).map_err(|_| io::Error::other(name.to_owned() + " is not set"));
    required("CARGO_MANIFEST_LINKS")?;
    let beneath = env::vars_os().filter_map(|(name, value)| {
        let name = name.to_str()?.strip_prefix("DEP_VOXBAKE_")?;
        name.ends_with("_CODE").then(|| value.into_string().ok())?
    });
    let folder = PathBuf::from(required("CARGO_MANIFEST_DIR")?);
    let (name, manifest, mut versions) =
        (required("CARGO_PKG_NAME")?, manifest(&folder)?, BTreeSet::new());
    // Cargo does not say which lock file it follows: that of the project being built, which the build
    // folder usually lies in, or else the crate's own.
    for start in [Path::new(&required("OUT_DIR")?), &folder] {
        let mut locks = start.ancestors().map(|above| above.join("Cargo.lock"));
        if let Some(lock) = locks.find(|lock| lock.is_file()) {
            versions.extend(locked::versions(
                &fs::read_to_string(&lock)?.replace('\r', ""),
                &name,
                &manifest,
            ));
            println!("cargo::rerun-if-changed={}", lock.display());
        }
    }
    let code = of_crate(&folder, beneath.chain(versions).collect())?;
    println!("cargo::rerun-if-changed=src\ncargo::rerun-if-changed=Cargo.toml");
    println!("cargo::rustc-env=VOXBAKE_CODE={code}\ncargo::metadata=code={code}");
    Ok(())
}

fn of_crate(folder: &Path, mut beneath: Vec<String>) -> io::Result<String> {
    let mut hasher = Xxh3::new();
    beneath.sort();
    beneath.iter().for_each(|code| add_file(&mut hasher, code, Vec::new()));
    add_file(&mut hasher, "Cargo.toml", manifest(folder)?.into());
    add_folder(&mut hasher, &folder.join("src"), "src")?;
    Ok(format!("{:016x}", hasher.digest()))
}

/// Without its comments.
fn manifest(folder: &Path) -> io::Result<String> {
    // Packaging rewrites the manifest, and keeps the written one beside it.
    let text = fs::read_to_string(folder.join("Cargo.toml.orig"))
        .or_else(|_| fs::read_to_string(folder.join("Cargo.toml")))?;
    Ok(text
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .collect::<Vec<_>>()
        .join("\n"))
}

fn add_folder(hasher: &mut Xxh3, folder: &Path, folder_name: &str) -> io::Result<()> {
    let name_of =
        |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
    let mut names = fs::read_dir(folder)?.map(name_of).collect::<io::Result<Vec<String>>>()?;
    names.retain(|name| !name.starts_with('.') && !LEFTOVERS.iter().any(|end| name.ends_with(end)));
    names.sort();
    for name in names {
        let (path, name) = (folder.join(&name), format!("{folder_name}/{name}"));
        if path.is_dir() {
            add_folder(hasher, &path, &name)?;
        } else {
            let bytes = fs::read(&path)?;
            let source = str::from_utf8(&bytes).ok().filter(|_| name.ends_with(".rs"));
            let essence = source.and_then(tokens::essence);
            add_file(hasher, &name, essence.map_or(bytes, String::into_bytes));
        }
    }
    Ok(())
}

fn add_file(hasher: &mut Xxh3, name: &str, mut bytes: Vec<u8>) {
    bytes.retain(|&byte| byte != b'\r');
    hasher.update(format!("{name} {}\n", bytes.len()).as_bytes());
    hasher.update(&bytes);
}

#[cfg(test)]
mod tests {
    fn code(files: &[(&str, &str)], beneath: &[&str]) -> String {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in
            [("Cargo.toml", "[package]"), ("src/lib.rs", "mod a;\n")].iter().chain(files)
        {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        super::of_crate(folder.path(), beneath.iter().map(|code| code.to_string()).collect())
            .unwrap()
    }

    #[test]
    fn it_follows_the_source_and_the_crates_beneath() {
        let all = [
            code(&[], &[]),
            code(&[("src/lib.rs", "mod b;\n")], &[]),
            code(&[("src/a/mod.rs", "")], &[]),
            code(&[("src/b/mod.rs", "")], &[]),
            code(&[("Cargo.toml", "[package] ")], &[]),
            code(&[("src/lib.rs", "mod a; const A: &str = \"// 1\";")], &[]),
            code(&[("src/lib.rs", "mod a; const A: &str = \"// 2\";")], &[]),
            code(&[("src/lib.rs", "mod a; #[cfg(test)] mod tests {} fn after() {}")], &[]),
            code(&[("src/lib.rs", "mod a; #[cfg(not(test))] mod real {}")], &[]),
            code(&[], &["1"]),
            code(&[], &["2"]),
        ];
        assert_eq!(all.iter().collect::<std::collections::HashSet<_>>().len(), all.len());
    }

    #[test]
    fn it_ignores_packaging_line_ends_leftovers_comments_and_tests() {
        let elsewhere = [
            ("Cargo.toml", "rewritten"),
            ("Cargo.toml.orig", "# Why.\n[package]"),
            (
                "src/lib.rs",
                "//! A.\r\n/// B.\nmod /* C. */ a; // D.\n#[cfg(test)]\nmod tests { fn e() {} }",
            ),
            ("src/.lib.rs.swp", "x"),
            ("src/lib.rs~", "x"),
            ("tests/more.rs", "x"),
        ];
        assert_eq!(code(&elsewhere, &["2", "1"]), code(&[], &["1", "2"]));
    }
}
