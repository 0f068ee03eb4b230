//! Damages the bundled recipes at random. `VOXBAKE_FUZZ_ROUNDS` makes the search longer.

use std::panic::{AssertUnwindSafe, catch_unwind};
use voxbake::recipe::bundled;
use voxbake_core::random::Random;
use voxbake_engine::plan::{Catalog, Keep, Replay, Request, plan};
use voxbake_engine::recipe::rework::{self, Change};

const WORDS: [&str; 26] = [
    "\n", "\n  ", " ", ":", ": ", "{", "}", "[", "]", "{}", ",", "- ", "#", "'", "\"", "$", "&a ",
    "*a", "<<: ", "|\n", "!!str ", "é", ".", "-1", "1e308", "null",
];

#[test]
fn no_text_panics_the_planner_or_the_editor() {
    let rounds = std::env::var("VOXBAKE_FUZZ_ROUNDS").map_or(60, |text| text.parse().unwrap());
    let (catalog, request) = (
        Catalog { nodes: voxbake::registry(), ..Catalog::default() },
        Request { recipe: "r.yaml".into(), ..Request::default() },
    );
    let included = || {
        bundled::names()
            .map(|name| (format!("bundled:{name}"), bundled::text(name).unwrap().to_owned()))
    };
    for (number, (_, sample)) in (0..).zip(included()) {
        let mut random = Random::new(number, 0);
        let mut below = |limit: usize| random.bits() as usize % limit;
        let keys: Vec<&str> = sample
            .split_whitespace()
            .filter_map(|word| word.trim_start_matches('{').strip_suffix(':'))
            .collect();
        for _ in 0..rounds {
            let mut text = sample.clone();
            for _ in 0..=below(3) {
                let start = text.floor_char_boundary(below(text.len()));
                let end = text.floor_char_boundary(start + below(5));
                text.replace_range(
                    start..end,
                    [WORDS[below(WORDS.len())], keys[below(keys.len())], ""][below(3)],
                );
            }
            let texts = included().chain([("r.yaml".into(), text.clone())]).collect();
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                let replay = Some(Replay { texts, ..Replay::default() });
                let _ = plan(&request, &catalog, Keep::Needed, replay)
                    .map_err(|mistakes| mistakes.render(false));
                for (step, key) in [keys[below(keys.len())], keys[below(keys.len())]]
                    .map(|step| (step, keys[below(keys.len())]))
                {
                    let path = || ["steps", step, key].map(String::from).to_vec();
                    for change in [
                        Change::Set(path(), 1.into()),
                        Change::Remove(path()),
                        Change::Rename(path(), "a".into()),
                    ] {
                        let _ = rework::changed(&text, &change);
                    }
                }
            }));
            assert!(outcome.is_ok(), "{text}");
        }
    }
}
