//! Where recipe texts come from: the disk, the binary, or the record of an earlier run.

use super::{Mistake, Mistakes, Recipe, Source, Word, parse::parse};
use crate::support::paths::{normalized, with_slashes};
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::node::Edition;
use voxbake_core::{Error, Result, bail, did_you_mean};
use voxbake_formats::export::{Export, Indexing};

const MOST_MEGABYTES: u64 = 16;
pub(crate) const BUNDLED: &str = "bundled:";

/// The recipes that come with a program: each one's name and text.
#[derive(Clone, Copy, Default)]
pub struct Bundle {
    pub newest: Texts,
    /// Those that can be a step, as they were when an earlier edition was the newest. A recipe of that
    /// edition includes these, so that its results never change.
    pub frozen: &'static [(Edition, Texts)],
}

type Texts = &'static [(&'static str, &'static str)];

impl Bundle {
    pub fn text(&self, name: &str) -> Option<&'static str> {
        find(self.newest, name)
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.newest.iter().map(|(name, _)| *name)
    }

    fn frozen_text(&self, edition: Edition, name: &str) -> Option<&'static str> {
        find(self.frozen.iter().find(|(own, _)| *own == edition)?.1, name)
    }
}

fn find(texts: Texts, name: &str) -> Option<&'static str> {
    texts.iter().find(|(own, _)| *own == name).map(|(_, text)| *text)
}

/// A recipe's text as it is being edited, in place of the stored one.
#[derive(Clone)]
#[doc(hidden)]
pub struct Unsaved {
    pub text: String,
    /// Asked before a recipe or a case table that it names is read.
    pub allows: Arc<Allows>,
    /// Where to read the inputs and case tables that are being edited too.
    pub stand_ins: BTreeMap<PathBuf, PathBuf>,
}

type Allows = dyn Fn(&Path) -> Result<()> + Send + Sync;

#[derive(Default)]
pub(crate) struct Shelf {
    /// Every text used, under its path from the main recipe's folder.
    pub texts: BTreeMap<String, String>,
    /// Whether `texts` came from a record, so that the disk is not consulted.
    replaying: bool,
    /// Of that record, by label. They count as present, though their files may have moved.
    pub recorded_inputs: HashMap<String, PathBuf>,
    bundle: Bundle,
    pub unsaved: Option<Unsaved>,
    pub indexing: Indexing,
    parsed: HashMap<String, Option<Arc<Recipe>>>,
    /// Its libraries serve the recipes that it includes too.
    outermost: Option<Arc<Recipe>>,
}

impl Shelf {
    pub fn new(bundle: Bundle) -> Self {
        Self { bundle, ..Self::default() }
    }

    pub fn bundled(&self, name: &str) -> Option<&'static str> {
        self.bundle.text(name)
    }

    pub fn allows(&self, path: &Path) -> Result<()> {
        self.unsaved.as_ref().map_or(Ok(()), |unsaved| (unsaved.allows)(path))
    }

    pub fn stand_in(&self, path: PathBuf) -> PathBuf {
        self.unsaved
            .as_ref()
            .and_then(|unsaved| unsaved.stand_ins.get(&path))
            .cloned()
            .unwrap_or(path)
    }

    /// A recipe that is being edited is planned at every change, which is too often to look at each file.
    pub fn export(&self, path: &Path) -> Result<Arc<Export>> {
        self.allows(path)?;
        if self.unsaved.is_some() {
            Export::as_last_seen(path, &self.indexing)
        } else {
            Export::index(path, &self.indexing)
        }
    }

    pub fn is_replaying(&self) -> bool {
        self.replaying
    }

    pub fn replaying(
        texts: BTreeMap<String, String>,
        recorded_inputs: HashMap<String, PathBuf>,
    ) -> Self {
        Self { texts, recorded_inputs, replaying: true, ..Self::default() }
    }

    /// Opens the recipe that `name` names, from within `parent` or from the command line.
    pub fn open(
        &mut self,
        name: &Word,
        parent: Option<&Recipe>,
        mistakes: &mut Mistakes,
    ) -> Option<Arc<Recipe>> {
        let outermost = self.outermost.clone();
        for owner in parent.into_iter().chain(outermost.as_deref().filter(|_| parent.is_some())) {
            if let Some(file) = mistakes.take(self.in_library(name, owner))? {
                return self.open_file(&file, Some(owner), mistakes);
            }
        }
        let recipe = self.open_file(name, parent, mistakes);
        self.outermost = outermost.or(recipe.clone());
        recipe
    }

    /// `None` unless `name` starts with one of `owner`'s libraries.
    fn in_library(&self, name: &Word, owner: &Recipe) -> Result<Option<Word>, Mistake> {
        let Some(library) = owner.libraries.iter().find(|own| !own.places(&name.text).is_empty())
        else {
            return Ok(None);
        };
        let is_there = |file: &Word| {
            self.texts.contains_key(&key_beside(owner, file))
                || !self.replaying && file.span.path(&file.text).is_file()
        };
        library.places(&name.text).into_iter().find(is_there).map(Some).ok_or_else(|| {
            let folders = library.folders.iter().map(|folder| folder.span.path(&folder.text));
            let known = if folders.clone().all(|folder| self.allows(&folder).is_ok()) {
                library.recipes()
            } else {
                Vec::new()
            };
            let hint = match folders.clone().find(|folder| !folder.is_dir()) {
                Some(folder) => format!("there is no folder {}", folder.display()),
                None => did_you_mean(&name.text, known.iter().map(|(name, _)| &**name)),
            };
            Mistake::new(
                &name.span,
                format!("the library `{}` has no recipe `{name}`", library.name),
                hint,
            )
        })
    }

    fn open_file(
        &mut self,
        name: &Word,
        parent: Option<&Recipe>,
        mistakes: &mut Mistakes,
    ) -> Option<Arc<Recipe>> {
        let path = name.span.path(&name.text);
        let bare = !name.text.contains(['/', '\\', '.']);
        let (bundled_key, bundled_text) = self.bundled_for(name);
        let is_bundled = match self.replaying {
            true => self.texts.contains_key(&bundled_key),
            false => bundled_text.is_some() || bare && !path.is_file(),
        };
        let key = match parent {
            _ if is_bundled => bundled_key,
            None => path.file_name().unwrap_or_default().to_string_lossy().into(),
            Some(parent) => key_beside(parent, name),
        };
        if let Some(known) = self.parsed.get(&key) {
            return known.clone();
        }
        let unsaved = self.unsaved.as_ref().filter(|_| parent.is_none()).map(|own| &own.text);
        let text = match self.texts.get(&key).or(unsaved) {
            Some(text) => Ok(text.clone()),
            None if self.replaying => {
                Err(Error::new(format!("the record holds no recipe `{name}`")))
            }
            None if is_bundled => bundled_text.map(String::from).ok_or_else(|| {
                Error::new(format!("there is no bundled recipe `{name}`"))
                    .hint(did_you_mean(&name.text, self.bundle.names()))
            }),
            None => self
                .allows(&path)
                .and_then(|()| read_text(&path))
                .map_err(|error| error.about(path.display())),
        };
        let text = mistakes.take(text.map_err(|error| match parent {
            Some(_) => Mistake::at(&name.span, error),
            None => error.into(),
        }))?;
        self.texts.insert(key.clone(), text.clone());
        let source = match is_bundled {
            true => Source::new(&*key, text, &name.span.source.folder),
            false => {
                Source::new(path.to_string_lossy(), text, path.parent().unwrap_or(Path::new("")))
            }
        };
        let recipe = parse(source, key.clone(), mistakes).map(Arc::new);
        self.parsed.insert(key, recipe.clone());
        recipe
    }

    /// Like [`Self::open`], but a recipe with mistakes is forgotten, so that opening it reports them.
    pub fn peek(&mut self, name: &Word, parent: &Recipe) -> Option<Arc<Recipe>> {
        let (mut mistakes, before) = (Mistakes::default(), self.parsed.clone());
        let recipe = self.open(name, Some(parent), &mut mistakes);
        if !mistakes.is_empty() {
            self.parsed = before;
        }
        recipe.filter(|_| mistakes.is_empty())
    }

    /// Each recipe's edition, under its key in `texts`.
    pub fn editions(&self) -> BTreeMap<String, Edition> {
        self.parsed.values().flatten().map(|recipe| (recipe.key.clone(), recipe.edition)).collect()
    }

    /// The key and the text that `name` has as a bundled recipe, in the edition that it is written in.
    fn bundled_for(&self, name: &Word) -> (String, Option<&'static str>) {
        let frozen = name.span.source.edition.get().and_then(|&edition| {
            let key = format!("{BUNDLED}edition-{edition}/{name}");
            let text = self.bundle.frozen_text(edition, &name.text);
            (text.is_some() || self.texts.contains_key(&key)).then_some((key, text))
        });
        frozen.unwrap_or_else(|| (format!("{BUNDLED}{name}"), self.bundled(&name.text)))
    }
}

fn key_beside(parent: &Recipe, file: &Word) -> String {
    with_slashes(&normalized(&Path::new(&parent.key).with_file_name(&*file.text)))
}

impl Recipe {
    pub fn is_bundled(&self) -> bool {
        self.key.starts_with(BUNDLED)
    }

    /// The file's stem, or the bundled name.
    pub fn name(&self) -> String {
        let file = Path::new(self.key.trim_start_matches(BUNDLED));
        file.file_stem().unwrap_or_default().to_string_lossy().into()
    }
}

/// Reads a recipe or a case table, within the size limit.
pub(crate) fn read_limited(path: &Path, megabytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take((megabytes << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > megabytes << 20 {
        bail!(
            "the file is over the limit of {megabytes} MB";
            "check the path; repeat steps with `for_each` or `cases`"
        );
    }
    Ok(bytes)
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    voxbake_formats::decode_text(&read_limited(path, MOST_MEGABYTES)?)
}
