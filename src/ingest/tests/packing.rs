//! Writers of compressed streams, archives, Parquet and workbooks.

use std::io::{Cursor, Write};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

/// What compresses or archives one file.
type Packer = fn(&[u8]) -> Vec<u8>;

pub const PACKERS: [Packer; 7] = [
    gzip,
    bzip2,
    xz,
    zstd,
    |bytes| zip(&[("facts", bytes)]),
    |bytes| tar(&[("facts", bytes)]),
    |bytes| gzip(&tar(&[("kg/facts", bytes)])),
];

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packed = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    let options = lzma_rust2::XzOptions::with_preset(0);
    let mut packed = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

pub fn zip(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn tar(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.as_ref().len() as u64);
        archive.append_data(&mut header, name, content.as_ref()).unwrap();
    }
    archive.into_inner().unwrap()
}

/// Columns of text in groups of 25 rows. An empty cell is a null.
pub fn parquet(titles: &[String], rows: &[Vec<String>]) -> Vec<u8> {
    let column = |title: &String| {
        Arc::new(
            Type::primitive_type_builder(title, parquet::basic::Type::BYTE_ARRAY).build().unwrap(),
        )
    };
    let schema = Type::group_type_builder("table").with_fields(titles.iter().map(column).collect());
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema.build().unwrap().into(), properties.into())
            .unwrap();
    for rows in rows.chunks(25) {
        let mut group = file.next_row_group().unwrap();
        for index in 0..titles.len() {
            let cells = || rows.iter().map(|row| row[index].as_str());
            let levels: Vec<_> = cells().map(|cell| i16::from(!cell.is_empty())).collect();
            let values: Vec<_> =
                cells().filter(|cell| !cell.is_empty()).map(ByteArray::from).collect();
            let mut column = group.next_column().unwrap().unwrap();
            column.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None).unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

/// One group of rows under `schema`, whose columns `fill` writes in order.
pub fn typed_parquet(schema: &str, fill: impl Fn(usize, &mut ColumnWriter)) -> Vec<u8> {
    let schema = parquet::schema::parser::parse_message_type(schema).unwrap();
    let properties =
        WriterProperties::builder().set_compression(Compression::BROTLI(Default::default()));
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema.into(), properties.build().into()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for index in 0.. {
        let Some(mut column) = group.next_column().unwrap() else { break };
        fill(index, column.untyped());
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// A workbook of named sheets, whose cells need no escapes. A sheet called `hidden` is hidden.
pub fn xlsx(sheets: &[(&str, &[Vec<String>])]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{KINDS}/{kind}" Target="{target}"/>"#)
    };
    let (mut listed, mut links, mut files) = (String::new(), String::new(), Vec::new());
    for (name, rows) in sheets {
        let cell = |text: &String| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
        let row =
            |row: &Vec<String>| format!("<row>{}</row>", String::from_iter(row.iter().map(cell)));
        let rows: String = rows.iter().map(row).collect();
        let state = if *name == "hidden" { "hidden" } else { "visible" };
        listed += &format!(r#"<sheet name="{name}" r:id="{name}" state="{state}"/>"#);
        links += &link(name, "worksheet", &format!("worksheets/{name}.xml"));
        let sheet = format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
        files.push((format!("xl/worksheets/{name}.xml"), sheet));
    }
    let workbook = format!(r#"<workbook xmlns:r="{KINDS}"><sheets>{listed}</sheets></workbook>"#);
    let root = link("root", "officeDocument", "xl/workbook.xml");
    files.push(("xl/workbook.xml".into(), workbook));
    for (name, links) in [("_rels/.rels", root), ("xl/_rels/workbook.xml.rels", links)] {
        files.push((name.into(), format!("<Relationships>{links}</Relationships>")));
    }
    zip(&Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text))))
}
