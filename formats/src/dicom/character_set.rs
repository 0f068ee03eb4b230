//! The encodings that a data set's text may be in (PS3.3 C.12.1.1.2).

use encoding_rs::{
    EUC_KR, Encoding, GB18030, ISO_8859_2, ISO_8859_3, ISO_8859_4, ISO_8859_5, ISO_8859_6,
    ISO_8859_7, ISO_8859_8, ISO_8859_15, SHIFT_JIS, UTF_8, WINDOWS_874, WINDOWS_1252, WINDOWS_1254,
};

const ESCAPE: u8 = 0x1b;
/// The escapes that choose what the bytes from 128 on mean, each with its set's number.
const UPPER_SETS: [(&str, &str); 14] = [
    ("-A", "100"),
    ("-B", "101"),
    ("-C", "109"),
    ("-D", "110"),
    ("-L", "144"),
    ("-G", "127"),
    ("-F", "126"),
    ("-H", "138"),
    ("-M", "148"),
    ("-b", "203"),
    ("-T", "166"),
    (")I", "13"),
    ("$)C", "149"),
    ("$)A", "58"),
];

/// `set` is the value of SpecificCharacterSet. Where it names none, text is UTF-8 or else Latin-1.
pub(super) fn decoded(text: &[u8], set: &[u8]) -> String {
    let set = String::from_utf8_lossy(set);
    if text.contains(&ESCAPE) {
        return switching(text, &set);
    }
    in_one_set(text, &set)
}

/// Each escape names the set of what follows it.
fn switching(text: &[u8], sets: &str) -> String {
    let mut parts = text.split(|&byte| byte == ESCAPE);
    let mut upper =
        sets.split('\\').find(|set| !set.is_empty() && !set.ends_with(" 6")).unwrap_or_default();
    let mut decoded = in_one_set(parts.next().unwrap_or_default(), upper);
    for part in parts {
        let (escape, rest) =
            part.split_at(part.iter().position(|&byte| byte >= b'0').map_or(0, |end| end + 1));
        let high = |pair: &[u8]| pair.iter().map(|byte| byte | 0x80).collect::<Vec<_>>();
        // EUC-JP holds both sets of kanji, with their top bits set, and a mark before each of the second.
        let kanji: Vec<u8> = match escape {
            b"$B" | b"$@" => high(rest),
            b"$(D" => rest.chunks(2).flat_map(|pair| [vec![0x8f], high(pair)].concat()).collect(),
            _ => {
                upper = UPPER_SETS
                    .iter()
                    .find(|own| own.0.as_bytes() == escape)
                    .map_or(upper, |own| own.1);
                decoded += &in_one_set(rest, upper);
                continue;
            }
        };
        decoded += &encoding_rs::EUC_JP.decode_without_bom_handling(&kanji).0;
    }
    decoded
}

fn in_one_set(text: &[u8], set: &str) -> String {
    let encoding: &Encoding = match set.trim_end_matches([' ', '\0']).rsplit([' ', '\\']).next() {
        Some("101") => ISO_8859_2,
        Some("109") => ISO_8859_3,
        Some("110") => ISO_8859_4,
        Some("144") => ISO_8859_5,
        Some("127") => ISO_8859_6,
        Some("126") => ISO_8859_7,
        Some("138") => ISO_8859_8,
        Some("148") => WINDOWS_1254,
        Some("203") => ISO_8859_15,
        Some("166") => WINDOWS_874,

        Some("13" | "87" | "159") => SHIFT_JIS,
        Some("149") => EUC_KR,
        Some("58" | "GB18030" | "GBK") => GB18030,
        _ if str::from_utf8(text).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    encoding.decode_without_bom_handling(text).0.into()
}
