//! Who a file is of, and the stand-ins that are used in place of that.

use crate::dicom::dataset::{DataSet, Tag};
use std::sync::LazyLock;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

const NAME: Tag = 0x0010_0010;
const ID: Tag = 0x0010_0020;
const BIRTH_DATE: Tag = 0x0010_0030;
/// Shorter words would hide parts of harmless ones.
const SHORTEST_WITHIN: usize = 4;

/// Without a secret, whoever guesses a patient's ID can compute its stand-in.
pub(super) static KEY: LazyLock<[u8; 32]> = LazyLock::new(|| {
    let secret = std::env::var_os("VOXBAKE_PATIENT_SECRET").unwrap_or_default();
    blake3::derive_key("voxbake case ids", secret.as_encoded_bytes())
});

/// It has no `Debug`, so that it cannot reach a message.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Identity {
    pub id: String,
    pub name: String,
}

impl Identity {
    pub(super) fn of(data: &DataSet) -> Self {
        Self { id: data.label(ID, data), name: data.label(NAME, data) }
    }

    /// Anonymisers may leave only a name, or only the study's UID, to tell patients apart.
    pub(super) fn stand_in(&self, study: &str) -> String {
        let known = [("id", &*self.id), ("name", &self.name)]
            .into_iter()
            .find(|(_, text)| !text.is_empty());
        let (what, text) = known.unwrap_or(("study", study));
        format!("p{}", digest(&[what, text], 10))
    }

    /// Differs if two people have one ID. It is too short to tell who they are.
    pub(super) fn check_digits(&self, data: &DataSet) -> String {
        let family = self.name.split(['^', ' ', ',']).next().unwrap_or_default().to_lowercase();
        digest(&[&self.id, &family, data.text(BIRTH_DATE).unwrap_or_default()], 3)
    }

    /// `text` with `…` in place of the ID, and of each part of the name.
    pub(super) fn removed_from(&self, text: &str) -> String {
        let folded = |text: &str| -> Vec<char> {
            text.chars().filter_map(|c| c.to_lowercase().next()).collect()
        };
        let (letters, mut kept) = (folded(text), Vec::from_iter(text.chars().map(Some)));
        let is_apart = |at: usize| letters.get(at).is_none_or(|c| !c.is_alphanumeric());
        for word in self.spellings().iter().map(|own| folded(own)) {
            let may_be_within = word.len() >= SHORTEST_WITHIN || word.iter().any(|c| !c.is_ascii());
            for (at, part) in letters.windows(word.len().max(2)).enumerate() {
                if *part == word
                    && (may_be_within || is_apart(at.wrapping_sub(1)) && is_apart(at + word.len()))
                {
                    kept[at..at + word.len()].fill(None);
                }
            }
        }
        kept.dedup_by(|a, b| a.is_none() && b.is_none());
        kept.into_iter().map(|letter| letter.unwrap_or('…')).collect()
    }

    /// The ways in which people type the parts of the name and the ID.
    fn spellings(&self) -> Vec<String> {
        let name = self.name.to_lowercase();
        let parts: Vec<&str> =
            name.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty()).collect();
        let joined = parts.windows(2).flat_map(|pair| [pair.concat(), [pair[1], pair[0]].concat()]);
        let names = parts.iter().map(|&part| part.to_owned()).chain(joined).flat_map(|part| {
            let spelled_out =
                [('ä', "ae"), ('ö', "oe"), ('ü', "ue"), ('ß', "ss"), ('å', "aa"), ('ø', "oe")]
                    .iter()
                    .fold(part.clone(), |text, (letter, letters)| text.replace(*letter, letters));
            let plain = part.nfd().filter(|letter| !is_combining_mark(*letter)).collect();
            [part, spelled_out, plain]
        });
        let numbers = self
            .id
            .split(|c: char| !c.is_ascii_digit())
            .map(|digits| digits.trim_start_matches('0'));
        let ids =
            [&*self.id].into_iter().chain(numbers.filter(|digits| digits.len() >= SHORTEST_WITHIN));
        names.chain(ids.map(String::from)).collect()
    }
}

/// So many hexadecimal digits that stand for `parts`.
pub(super) fn digest(parts: &[&str], digits: usize) -> String {
    blake3::keyed_hash(&KEY, parts.join("\0").as_bytes()).to_hex()[..digits].into()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_goes_in_any_letter_case_and_other_words_stay() {
        let patient = super::Identity { id: "00417".into(), name: "Öztürk^Al^B".into() };
        assert_eq!(patient.removed_from("Portal B30 ÖZTÜRK_al #00417x"), "Portal B30 …_… #…x");
        let patient = super::Identity { id: "MRN-0077001".into(), name: "Müller^Li^Bo".into() };
        assert_eq!(patient.removed_from("MUELLER Muller LiBo mrn77001 limb"), "… … … mrn… limb");
    }
}
