//! The encodings that a data set's text may be in (PS3.3 C.12.1.1.2).

use encoding_rs::{
    EUC_KR, Encoding, GB18030, ISO_2022_JP, ISO_8859_2, ISO_8859_3, ISO_8859_4, ISO_8859_5,
    ISO_8859_6, ISO_8859_7, ISO_8859_8, ISO_8859_15, SHIFT_JIS, UTF_8, WINDOWS_874, WINDOWS_1252,
    WINDOWS_1254,
};

const ESCAPE: u8 = 0x1b;

/// `set` is the value of SpecificCharacterSet. Where it names none, text is UTF-8 or else Latin-1.
pub(super) fn decoded(text: &[u8], set: &[u8]) -> String {
    let set = String::from_utf8_lossy(set);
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
        Some("87" | "159") if text.is_ascii() => {
            return ISO_2022_JP.decode_without_bom_handling(text).0.into();
        }
        Some("13" | "87" | "159") => SHIFT_JIS,
        Some("149") => EUC_KR,
        Some("58" | "GB18030" | "GBK") => GB18030,
        _ if str::from_utf8(text).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // The other escapes only announce the set. Each ends with its first byte from `0` on.
    let mut parts = text.split(|&byte| byte == ESCAPE);
    let first = parts.next().unwrap_or_default();
    let rest = parts
        .map(|part| &part[part.iter().position(|&byte| byte >= b'0').map_or(0, |end| end + 1)..]);
    encoding
        .decode_without_bom_handling(&[first].into_iter().chain(rest).collect::<Vec<_>>().concat())
        .0
        .into()
}
