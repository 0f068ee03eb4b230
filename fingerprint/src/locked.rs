//! The versions that `Cargo.lock` fixes for the outside crates that can change a result.

use std::collections::BTreeSet;

/// Direct dependencies that take no part in any result. Every other one counts.
const WITHOUT_EFFECT: [&str; 12] = [
    "clap",
    "clap_complete",
    "console",
    "ctrlc",
    "indicatif",
    "libc",
    "rayon",
    "schemars",
    "strsim",
    "tempfile",
    "tracing",
    "tracing-subscriber",
];

/// Crates that do the arithmetic, coding or printing for a direct dependency. They are named, since
/// the rest of what lies beneath differs between a workspace's lock file and a package's.
const BACKENDS: [&str; 17] = [
    "color_quant",
    "csv-core",
    "fax",
    "fdeflate",
    "fearless_simd",
    "half",
    "itoa",
    "libbz2-rs-sys",
    "matrixmultiply",
    "miniz_oxide",
    "mozjpeg-sys",
    "num-traits",
    "ryu",
    "simba",
    "weezl",
    "zlib-rs",
    "zmij",
];

struct Package<'a> {
    name: &'a str,
    version: &'a str,
    /// Each is a name, and a version too if the lock file has several of that name.
    dependencies: Vec<&'a str>,
}

/// `name version` for each. Empty if `lock` does not know the crate `own`.
pub fn versions(lock: &str, own: &str, manifest: &str) -> BTreeSet<String> {
    let packages: Vec<Package> = lock.split("[[package]]").skip(1).map(package).collect();
    let find = |wanted: &&str| {
        let mut words = wanted.split(' ');
        let (name, version) = (words.next()?, words.next());
        packages.iter().find(|own| own.name == name && version.is_none_or(|it| it == own.version))
    };
    let direct = direct_dependencies(manifest);
    let listed = find(&own).into_iter().flat_map(|own| &own.dependencies).filter_map(find);
    let mut open: Vec<&Package> = listed.filter(|own| direct.contains(&own.name)).collect();
    let mut found = BTreeSet::new();
    while let Some(Package { name, version, dependencies }) = open.pop() {
        if found.insert(format!("{name} {version}")) {
            let beneath = dependencies.iter().filter_map(find);
            open.extend(beneath.filter(|own| BACKENDS.contains(&own.name)));
        }
    }
    found
}

fn package(text: &str) -> Package<'_> {
    let value =
        |key: &str| text.lines().find_map(|line| line.strip_prefix(key)).unwrap_or_default();
    let listed = text.lines().filter_map(|line| line.strip_prefix(" \""));
    Package {
        name: value("name = ").trim_matches('"'),
        version: value("version = ").trim_matches('"'),
        dependencies: listed.map(|line| line.trim_end_matches(['"', ','])).collect(),
    }
}

/// Not those for tests or build scripts, and not voxbake's own, which have fingerprints.
fn direct_dependencies(manifest: &str) -> Vec<&str> {
    let is_for_the_library = |section: &&str| {
        let title = section.lines().next().unwrap_or_default();
        title == "dependencies]"
            || title.starts_with("target.") && title.ends_with(".dependencies]")
    };
    let lines =
        manifest.split("\n[").filter(is_for_the_library).flat_map(|own| own.lines().skip(1));
    let names = lines.filter_map(|line| line.split([' ', '.', '=']).next());
    names.filter(|name| !name.starts_with("voxbake") && !WITHOUT_EFFECT.contains(name)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_takes_what_the_library_computes_with() {
        let manifest = "[package]\n[dependencies]\nflate2 = \"1\"\nrayon.workspace = true\n\
            [dev-dependencies]\nproptest = \"1\"";
        let entry = |name: &str, version: &str, uses: &[&str]| {
            let uses: String = uses.iter().map(|name| format!(" \"{name}\",\n")).collect();
            format!(
                "[[package]]\nname = \"{name}\"\nversion = \"{version}\"\ndependencies = [\n{uses}]\n"
            )
        };
        let lock = [
            entry("cfg-if", "1.0.0", &[]),
            entry("flate2", "0.9.0", &[]),
            entry("flate2", "1.1.0", &["cfg-if", "zlib-rs"]),
            entry("own", "0.2.0", &["flate2 1.1.0", "proptest", "rayon"]),
            entry("proptest", "1.0.0", &[]),
            entry("rayon", "1.0.0", &[]),
            entry("zlib-rs", "0.5.0", &[]),
        ];
        let found = Vec::from_iter(super::versions(&lock.concat(), "own", manifest));
        assert_eq!(found, ["flate2 1.1.0", "zlib-rs 0.5.0"]);
    }
}
