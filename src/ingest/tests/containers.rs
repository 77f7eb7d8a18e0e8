//! Compression, archives, binary formats and encodings, with their limits.

use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251};

use super::packing::{self, PACKERS};
use super::*;

fn rows(facts: &[Fact]) -> Vec<Vec<String>> {
    facts.iter().map(|fact| fact.to_vec()).collect()
}

#[test]
fn a_container_is_told_by_its_content_and_refused_when_cut_short() {
    let titles = ["head", "relation", "tail"].map(String::from);
    let tables =
        [packing::parquet(&titles, &rows(&facts())), packing::xlsx(&[("S", &rows(&facts()))])];
    for packed in PACKERS.map(|pack| pack(lines(TSV).as_bytes())).iter().chain(&tables) {
        read(packed, "").gives(&facts());
        read(&packed[..packed.len() / 2], "").is_refused("damaged");
    }
}

#[test]
fn streams_that_were_joined_are_read_to_the_end() {
    let text = lines(TSV);
    for pack in [packing::gzip, packing::bzip2, packing::xz, packing::zstd] {
        read(text.as_bytes().chunks(300).flat_map(pack).collect::<Vec<_>>(), "").gives(&facts());
    }
}

#[test]
fn an_archive_or_a_workbook_may_hold_splits() {
    let facts = facts();
    let splits = [("train", &facts[..50]), ("valid", &facts[50..56]), ("test", &facts[56..])];
    let (files, cells) =
        (splits.map(|it| (it.0, lines_of(it.1, TSV))), splits.map(|it| rows(it.1)));
    let sheets = [0, 1, 2].map(|split| (splits[split].0, &cells[split][..]));
    for packed in [packing::zip(&files), packing::tar(&files), packing::xlsx(&sheets)] {
        let sizes = read(packed, "").gives(&facts).dataset().splits.each_ref().map(Vec::len);
        assert_eq!(sizes, [50, 6, 4]);
    }
    read(packing::zip(&[("a.tsv", lines(TSV)), ("b.tsv", lines(TSV))]), "")
        .is_refused("a.tsv, b.tsv");
}

#[test]
fn a_member_is_never_written_under_its_name() {
    let elsewhere = tempfile::tempdir().unwrap();
    let name = elsewhere.path().join("facts.tsv");
    read(packing::zip(&[(name.to_str().unwrap(), lines(TSV))]), "").gives(&facts());
    assert!(!name.exists());
}

#[test]
fn what_unpacks_without_measure_is_refused() {
    let comments = format!("# {}\n", "x".repeat(1 << 16)).repeat(256);
    let limit = "the limit for packed data";
    read(packing::zstd(comments.as_bytes()).repeat(1000), "").is_refused(limit);
    read(packing::zip(&[("facts", comments.repeat(4))]), "").is_refused(limit);
    read(packing::zstd(format!("[[{}0]]", "0,".repeat(1 << 22)).as_bytes()), "")
        .is_refused("keys and values");
    let layers = (0..4).fold(lines(TSV).into_bytes(), |bytes, _| packing::gzip(&bytes));
    read(layers, "").is_refused("3 layers");
    let nested = (0..6).fold(lines(TSV).into_bytes(), |bytes, _| packing::zip(&[("f", bytes)]));
    read(nested, "").is_refused("3 archives");
    read(packing::tar(&[("f", ""); 10_001]), "").is_refused("10000 files");
}

#[test]
fn a_legacy_encoding_is_detected_and_announced_unless_it_is_named() {
    for (encoding, [drug, gene]) in [
        (WINDOWS_1251, ["лекарство", "белок"]),
        (GBK, ["药物", "基因"]),
        (SHIFT_JIS, ["くすり", "遺伝子"]),
        (EUC_KR, ["약물", "유전자"]),
    ] {
        let facts = renamed(|name| name.replace("drug", drug).replace("gene", gene));
        let text = lines_of(&facts, "{h};{r};{t}");
        let bytes = encoding.encode(&text).0;
        read(&bytes, "").gives(&facts).says("not UTF-8, so read as").says("--encoding");
        let named = read(&bytes, &format!("--encoding {}", encoding.name()));
        assert!(!named.gives(&facts).said.contains("not UTF-8"));
    }
    read(b"caf\xe9,r,b", "--encoding koi8-r").gives(&[["cafИ", "r", "b"].map(String::from)]);
}

#[test]
fn parquet_s_logical_types_have_arrow_s_names() {
    use parquet::column::writer::ColumnWriter::*;
    let minus_1004 = (-100_400i128).to_be_bytes();
    for (tail, number, name) in [
        ("fixed_len_byte_array(16) tail (DECIMAL(38,2))", 0, "-1004.00"),
        ("fixed_len_byte_array(16) tail (UUID)", 0, "ffffffff-ffff-ffff-ffff-fffffffe77d0"),
        ("int32 tail (DECIMAL(9,3))", 50, "0.050"),
        ("int32 tail (DATE)", 18_263, "2020-01-02"),
        ("int64 tail (TIMESTAMP(MILLIS,false))", 1_577_934_245_000, "2020-01-02T03:04:05"),
    ] {
        let schema = format!("message m {{ required binary head; required {tail}; }}");
        let file = packing::typed_parquet(&schema, |_, column| {
            let written = match column {
                ByteArrayColumnWriter(it) => it.write_batch(&["a".into()], None, None),
                FixedLenByteArrayColumnWriter(it) => {
                    it.write_batch(&[minus_1004.to_vec().into()], None, None)
                }
                Int32ColumnWriter(it) => it.write_batch(&[number as i32], None, None),
                Int64ColumnWriter(it) => it.write_batch(&[number], None, None),
                _ => unreachable!(),
            };
            written.unwrap();
        });
        read(file, "").gives(&[["a", "related_to", name].map(String::from)]);
    }
}

#[test]
fn a_hidden_sheet_and_a_pointer_are_no_data() {
    let (shown, hidden) = (rows(&facts()[..9]), rows(&facts()));
    read(packing::xlsx(&[("hidden", &hidden), ("S", &shown)]), "")
        .gives(&facts()[..9])
        .says("hidden sheet");
    read("version https://git-lfs.github.com/spec/v1\noid sha256:15d5\nsize 31\n", "")
        .is_refused("git lfs pull");
}
