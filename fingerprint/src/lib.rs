//! The fingerprint of a crate: its source, and the fingerprints of voxbake's crates beneath it.
//!
//! Cached results are keyed on it, so that nobody has to remember to raise a version. It is the
//! same from git and from a package, in any folder and with either kind of line end.

use std::path::Path;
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
    let code = of_crate(Path::new(&required("CARGO_MANIFEST_DIR")?), beneath.collect())?;
    println!("cargo::rerun-if-changed=src\ncargo::rerun-if-changed=Cargo.toml");
    println!("cargo::rustc-env=VOXBAKE_CODE={code}\ncargo::metadata=code={code}");
    Ok(())
}

fn of_crate(folder: &Path, mut beneath: Vec<String>) -> io::Result<String> {
    let mut hasher = Xxh3::new();
    beneath.sort();
    beneath.iter().for_each(|code| hasher.update(code.as_bytes()));
    // Packaging rewrites the manifest, and keeps the written one beside it.
    let manifest = fs::read(folder.join("Cargo.toml.orig"))
        .or_else(|_| fs::read(folder.join("Cargo.toml")))?;
    add_file(&mut hasher, "Cargo.toml", manifest);
    add_folder(&mut hasher, &folder.join("src"), "src")?;
    Ok(format!("{:016x}", hasher.digest()))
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
            add_file(hasher, &name, fs::read(&path)?);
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
            code(&[], &["1"]),
            code(&[], &["2"]),
        ];
        assert_eq!(all.iter().collect::<std::collections::HashSet<_>>().len(), all.len());
    }

    #[test]
    fn it_ignores_packaging_line_ends_leftovers_and_tests() {
        let elsewhere = [
            ("Cargo.toml", "rewritten"),
            ("Cargo.toml.orig", "[package]"),
            ("src/lib.rs", "mod a;\r\n"),
            ("src/.lib.rs.swp", "x"),
            ("src/lib.rs~", "x"),
            ("tests/more.rs", "x"),
        ];
        assert_eq!(code(&elsewhere, &["2", "1"]), code(&[], &["1", "2"]));
    }
}
