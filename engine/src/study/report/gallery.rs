//! The output pictures, side by side by variant.

use crate::study::html::{Text, put};
use crate::study::{OutputRecord, Record};
use base64::Engine;
use std::collections::HashMap;
use std::path::Path;

/// Pictures past this much are linked rather than embedded.
const EMBEDDED_BYTES: u64 = 12 << 20;
/// Later cases are folded, so the browser decodes their pictures only when asked.
const OPEN_CASES: usize = 3;

pub(super) fn render(record: &Record, out: &Path) -> String {
    let is_picture = |file: &&OutputRecord| file.hash.is_some() && media_type(file).is_some();
    let mut pictures: Vec<&OutputRecord> = record.outputs.iter().filter(is_picture).collect();
    // A variant that waits for other cases is recorded after every case's other variants.
    let mut places = HashMap::new();
    pictures
        .iter()
        .enumerate()
        .for_each(|(at, file)| _ = places.entry(file.case.clone()).or_insert(at));
    pictures.sort_by_key(|file| places[&file.case]);
    let (mut html, mut embedded) = (String::new(), 0);
    for (index, of_case) in pictures.chunk_by(|a, b| a.case == b.case).enumerate() {
        let mut of_case = of_case.to_vec();
        let by_variant = of_case[0].variant.is_some();
        if by_variant {
            of_case.sort_by_key(|file| &file.output);
        }
        if let Some(case) = &of_case[0].case {
            put!(
                html,
                "<details{}><summary>{}</summary>",
                if index < OPEN_CASES { " open" } else { "" },
                Text(case)
            );
        }
        for row in of_case.chunk_by(|a, b| !by_variant || a.output == b.output) {
            html += "<div class=\"pictures\">";
            for file in row {
                embedded += file.size;
                let caption =
                    file.variant.iter().map(|variant| format!("{variant} · ")).collect::<String>()
                        + &file.output;
                let source = address(file, out, embedded <= EMBEDDED_BYTES);
                put!(
                    html,
                    "<figure><img loading=\"lazy\" alt=\"{0}\" src=\"{source}\"><figcaption>{0}</figcaption></figure>",
                    Text(&caption)
                );
            }
            html += "</div>\n";
        }
        html += if of_case[0].case.is_some() { "</details>\n" } else { "" };
    }
    if embedded > EMBEDDED_BYTES {
        html += "<p class=\"note\">The later pictures are not embedded. \
            They show while this file stays in its folder.</p>\n";
    }
    html
}

pub(super) fn media_type(file: &OutputRecord) -> Option<&'static str> {
    file.path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
        .then_some("image/png")
}

fn address(file: &OutputRecord, out: &Path, embed: bool) -> String {
    if let (Some(Ok(bytes)), Some(media)) =
        (embed.then(|| std::fs::read(out.join(&file.path))), media_type(file))
    {
        return format!("data:{media};base64,{}", base64::prelude::BASE64_STANDARD.encode(bytes));
    }
    link(file)
}

pub(super) fn link(file: &OutputRecord) -> String {
    let escaped = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/._-".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    file.path.to_string_lossy().bytes().map(escaped).collect()
}
