//! Detecting the encoding of text that is not UTF-8 and has no byte-order mark.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tracing::warn;

use super::ByteInput;

/// The encoding that a user means by `name`, as the web or as Python spells it.
pub fn encoding_named(name: &str) -> Result<&'static Encoding, String> {
    let spelled = name.to_lowercase().replace('_', "-");
    let label = match spelled.as_str() {
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        "utf16" | "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        "cp932" | "shiftjis" => "shift-jis",
        "cp936" => "gbk",
        "cp949" | "euckr" => "euc-kr",
        "cp950" => "big5",
        "mac-roman" | "macroman" => "macintosh",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        format!("no encoding is called {name:?}; try utf-8, windows-1251, gbk, shift-jis or euc-kr")
    })
}

/// Detects UTF-16 without a byte-order mark: each ASCII character has a zero byte on the same side.
pub(super) fn unmarked_utf16(input: &ByteInput) -> Option<&'static Encoding> {
    let start = input.start();
    let zeros = |side| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let holds = |side: usize| zeros(side) > start.len() / 16 && zeros(side) > 8 * zeros(1 - side);
    let (_, encoding) =
        [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(side, _)| holds(side))?;
    let (path, name) = (input.path.display(), encoding.name());
    warn!("{path}: there is no byte-order mark and it looks like {name}, so is read as that");
    Some(encoding)
}

/// The legacy encoding that `text` is most likely in.
pub(super) fn guess(text: &[u8]) -> &'static Encoding {
    let words = text.split(|&byte| byte < b'@' || byte == b'|');
    let may_be_western = words.filter(|word| !word.is_ascii()).all(is_western);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(text, false);
    // Unhinted, the detector reads `Gène` as Czech; hinted as French, it misreads `Łódź`. Earlier
    // releases read both correctly, so the hint is given only to text that looks Western.
    detector.guess(may_be_western.then_some(b"fr"), Utf8Detection::Deny)
}

/// Whether `word` reads well in Windows-1252: accents among plain letters, or one lone symbol.
fn is_western(word: &[u8]) -> bool {
    let letters: Vec<char> = WINDOWS_1252.decode_without_bom_handling(word).0.chars().collect();
    let accents = letters.iter().filter(|letter| !letter.is_ascii()).count();
    let inside = letters.get(1..letters.len() - 1).unwrap_or_default();
    let is_spelling = |c: &char| c.is_ascii() || c.is_alphabetic() || "’–—·\u{a0}".contains(*c);
    let is_scattered = accents == 1 || 3 * accents <= 2 * letters.len();
    // These bytes are rare in Windows-1252, and start most characters of Shift-JIS.
    let is_lead_byte = |c: &char| c.is_control() || "‚ƒ".contains(*c);
    is_scattered && inside.iter().all(is_spelling) && !letters.iter().any(is_lead_byte)
}

#[cfg(test)]
mod tests {
    use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251};

    use super::*;

    #[test]
    fn a_few_names_show_their_encoding() {
        for (encoding, text) in [
            (WINDOWS_1252, "São Paulo,liegt in,Brasil\nZoë,vive en,Málaga\nÅse,kennt,Søren"),
            (WINDOWS_1252, "Nuño,in,Coruña"),
            (WINDOWS_1252, "Gène, no. 1;meets;Gène, no. 2"),
            (WINDOWS_1252, "tea,costs,£5\nice,melts at,0 °C"),
            (
                WINDOWS_1252,
                "Søren Zoë Müller José Inès Åse João Ståle Bjørn Niño Agnès Nicolò Tromsø",
            ),
            (
                WINDOWS_1250,
                "Dvořák Plzeň Třebíč Šťastný Řehoř Němec Čapek Kroměříž Děčín Jiří léčí žije",
            ),
            (WINDOWS_1250, "Wałęsa,mieszka w,Gdańsk\nŁódź,leży w,Polska\nBiałystok,leży w,Polska"),
            (WINDOWS_1251, "аспирин;лечит;головная боль\nинсулин;лечит;диабет"),
            (GBK, "阿司匹林,治疗,头痛\n胰岛素,治疗,糖尿病\n北京,位于,中国"),
            (SHIFT_JIS, "アスピリン,治療する,頭痛\n東京,にある,日本"),
            (EUC_KR, "아스피린,치료,두통\n서울,위치,대한민국"),
        ] {
            assert_eq!(guess(&encoding.encode(text).0), encoding, "{text}");
        }
    }
}
