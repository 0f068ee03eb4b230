//! What a pack says about itself: its record, a README, its Python packages, and RO-Crate metadata.

use super::contents::{Role, Source};
use super::moving::Moved;
use super::unpacking::METADATA;
use crate::study::{Environment, RunStatus};
use crate::support::words::{count, iso_time, shell_quoted};
use serde_json::{Value as Json, json};
use voxbake_core::Result;

const SPECIFICATION: &str = "https://w3id.org/ro/crate/1.1";
/// Each profile's address, name and version.
const PROFILES: [(&str, &str, &str); 3] = [
    ("https://w3id.org/ro/wfrun/process/0.5", "Process Run Crate", "0.5"),
    ("https://w3id.org/ro/wfrun/workflow/0.5", "Workflow Run Crate", "0.5"),
    ("https://w3id.org/workflowhub/workflow-ro-crate/1.0", "Workflow RO-Crate", "1.0"),
];

pub(super) fn add(
    study: &mut Moved,
    environments: &[Environment],
    lacks_scans: bool,
) -> Result<()> {
    let record = study.in_out("run.json".as_ref());
    study.files.insert(
        record.clone(),
        (Role::Account, Source::Bytes(study.record.to_json(&study.build)?)),
    );
    let lists: Vec<String> = environments
        .iter()
        .map(|own| add_guide(study, ("requirements", "txt"), requirements(own)))
        .collect();
    let text = readme(study, &lists, lacks_scans);
    add_guide(study, ("README", "md"), text);
    let metadata = format!("{:#}\n", metadata(study, &record));
    study.files.insert(METADATA.into(), (Role::Guide, Source::Bytes(metadata.into())));
    Ok(())
}

/// Gives the name, which is numbered if the study has a file of that name.
fn add_guide(study: &mut Moved, (stem, extension): (&str, &str), text: String) -> String {
    let mut names = (1..).map(|number| {
        if number == 1 {
            format!("{stem}.{extension}")
        } else {
            format!("{stem}-{number}.{extension}")
        }
    });
    let name = names
        .find(|name| !study.files.keys().any(|own| own.eq_ignore_ascii_case(name)))
        .unwrap_or_default();
    study.files.insert(name.clone(), (Role::Guide, Source::Bytes(text.into())));
    name
}

fn requirements(environment: &Environment) -> String {
    let (pins, others) = environment.pins();
    let others =
        others.iter().map(|name| format!("# {name} was installed from a folder or from git"));
    [format!("# Python {}", environment.python_version())]
        .into_iter()
        .chain(pins)
        .chain(others)
        .map(|line| line + "\n")
        .collect()
}

fn readme(study: &Moved, package_lists: &[String], lacks_scans: bool) -> String {
    let Moved { record, build, main_recipe, .. } = study;
    let allow = record.permission();
    let python = if package_lists.is_empty() { "" } else { " --python auto" };
    let data = if lacks_scans { " --data FOLDER" } else { "" };
    let notes = [
        lacks_scans.then(|| {
            "The scans are not in this pack. FOLDER is where you keep them, under any names. To \
         run the study, put them where `inputs` in run.json says."
                .into()
        }),
        (!allow.is_empty()).then(|| {
            "The study starts programs of its own. Read them before you allow that.".into()
        }),
        (!python.is_empty()).then(|| {
            format!(
                "`--python auto` needs uv. Without uv, or to run the study, install {} in a Python environment, \
                 and activate that.",
                package_lists.join(", ")
            )
        }),
    ];
    let notes: String = notes.into_iter().flatten().map(|note: String| note + "\n\n").collect();
    let run = format!("voxbake run {} {}", shell_quoted(main_recipe), record.settings.options());
    let about =
        if record.about.is_empty() { String::new() } else { format!("{}\n\n", record.about) };
    format!(
        "# {}\n\n{about}voxbake {} ran this study of {}. Its results are in `{}`.\n\n\
         This computes it again, and compares every byte:\n\n    voxbake verify \
          study.zip{allow}{python}{data}\n\n{notes}\
         To change it, or to add a variant, unpack it. Add `--out DIR` to the run, to keep the packed results.\
         \n\n    voxbake unpack study.zip study\n    cd study\n    {}{allow}\n",
        record.name,
        build.name(),
        count(record.steps.len(), "step"),
        study.in_out("report.html".as_ref()),
        run.trim_end(),
    )
}

fn metadata(study: &Moved, record_name: &str) -> Json {
    let Moved { record, build, files, main_recipe, .. } = study;
    let link = |name: &str| json!({"@id": address(name)});
    let links = |roles: &[Role]| -> Vec<Json> {
        files
            .iter()
            .filter(|(name, own)| roles.contains(&own.0) && *name != main_recipe)
            .map(|(name, _)| link(name))
            .collect()
    };
    let [started, ended] =
        [0.0, record.seconds].map(|seconds| iso_time(record.started + seconds.ceil() as u64));
    let settings =
        record.settings.set.iter().filter_map(|setting| setting.split_once('=')).zip(1..);
    let settings: Vec<Json> = settings
        .map(|((name, value), number)| {
            json!({"@id": format!("#setting-{number}"), "@type": "PropertyValue",
            "name": name, "value": value})
        })
        .collect();
    let mut used = links(&[Role::Table, Role::Program, Role::Input]);
    used.extend(settings.iter().map(|setting| json!({"@id": setting["@id"]})));
    let status = if record.status == RunStatus::Complete { "Completed" } else { "Failed" };
    let mut graph = vec![
        json!({"@id": METADATA, "@type": "CreativeWork", "about": {"@id": "./"},
            "conformsTo": [{"@id": SPECIFICATION}, {"@id": PROFILES[2].0}]}),
        json!({
            "@id": "./", "@type": "Dataset", "name": record.name, "datePublished": ended,
            "description": if record.about.is_empty() { "A study that voxbake ran." } else { &record.about },
            "license": "No licence is stated. Ask the study's authors.",
            "conformsTo": PROFILES.map(|profile| json!({"@id": profile.0})),
            "hasPart": files.keys().map(|name| link(name)).collect::<Vec<_>>(),
            "mainEntity": link(main_recipe), "mentions": [{"@id": "#run"}],
        }),
        json!({"@id": "#voxbake", "@type": "ComputerLanguage", "name": "voxbake", "version": build.version}),
        json!({
            "@id": "#run", "@type": "CreateAction", "name": format!("A run of {}", record.name),
            "startTime": started, "endTime": ended,
            "actionStatus": format!("http://schema.org/{status}ActionStatus"),
            "instrument": link(main_recipe), "subjectOf": link(record_name),
            "object": used, "result": links(&[Role::Output, Role::Account]),
        }),
    ];
    graph.extend(PROFILES.map(|(id, name, version)| {
        json!({"@id": id, "@type": "CreativeWork", "name": name,
        "version": version})
    }));
    graph.extend(settings);
    for (name, (_, source)) in files {
        let mut file = json!({"@id": address(name), "@type": "File", "name": name,
            "contentSize": source.size().to_string()});
        if name == main_recipe {
            file["@type"] = json!(["File", "SoftwareSourceCode", "ComputationalWorkflow"]);
            file["programmingLanguage"] = json!({"@id": "#voxbake"});
        }
        graph.push(file);
    }
    json!({"@context": [format!("{SPECIFICATION}/context"), "https://w3id.org/ro/terms/workflow-run/context"],
        "@graph": graph})
}

/// A file's name as a relative address.
fn address(name: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/._-~,=".contains(&byte);
    name.bytes()
        .map(|byte| if is_plain(byte) { char::from(byte).into() } else { format!("%{byte:02X}") })
        .collect()
}
