//! Random graphs as graph formats, lists, ragged rows and partitions, in folders and in archives.

use std::collections::BTreeMap;

use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::json;

use super::*;

type Files = Vec<(String, Vec<u8>)>;

/// The tails of each head and relation.
fn grouped(facts: &[Fact]) -> BTreeMap<[&str; 2], Vec<&str>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    facts.iter().for_each(|[head, relation, tail]| {
        groups.entry([&**head, relation]).or_default().push(&**tail)
    });
    groups
}

fn one(name: &str, content: impl Into<Vec<u8>>) -> Files {
    vec![(name.to_owned(), content.into())]
}

fn lists(facts: &[Fact], separator: &str) -> String {
    let line = |([head, relation], tails): ([&str; 2], Vec<_>)| {
        format!("{head}\t{relation}\t{}\n", tails.join(separator))
    };
    grouped(facts).into_iter().map(line).collect()
}

fn parquet_lists(facts: &[Fact]) -> Files {
    let schema = "message m { required binary head; required binary relation; \
                  required group tail (LIST) { repeated group list { required binary element; } } }";
    let groups = grouped(facts);
    let fill = |index: usize, column: &mut ColumnWriter| {
        let ColumnWriter::ByteArrayColumnWriter(column) = column else { unreachable!() };
        let cells =
            groups.iter().map(|(key, tails)| if index < 2 { &key[index..=index] } else { tails });
        let values = Vec::from_iter(cells.clone().flatten().map(|&name| ByteArray::from(name)));
        let repeats =
            Vec::from_iter(cells.flat_map(|names| (0..names.len()).map(|it| i16::from(it > 0))));
        let levels = [vec![1; values.len()], repeats].map(|it| (index == 2).then_some(it));
        column.write_batch(&values, levels[0].as_deref(), levels[1].as_deref()).unwrap();
    };
    one("kg.parquet", packing::typed_parquet(schema, fill))
}

/// A file for each relation, with only heads and tails.
fn by_relation(facts: &[Fact], name: &str, write: fn(Vec<Vec<String>>) -> Vec<u8>) -> Files {
    let file = |relation: &String| {
        let own = facts.iter().filter(|fact| fact[1] == *relation);
        (
            name.replace("{r}", relation),
            write(own.map(|[head, _, tail]| vec![head.clone(), tail.clone()]).collect()),
        )
    };
    BTreeSet::from_iter(facts.iter().map(|fact| &fact[1])).into_iter().map(file).collect()
}

fn as_text(rows: Vec<Vec<String>>) -> Vec<u8> {
    String::from_iter(rows.iter().map(|row| row.join("\t") + "\n")).into()
}

/// Whether a warning or a refusal may have to give a flag, and how the facts are written.
type Kind = (bool, fn(&[Fact]) -> Files);

const KINDS: [Kind; 15] = [
    (true, |facts| one("kg.tsv", format!("head\trelation\ttail\n{}", lists(facts, "|")))),
    (true, |facts| one("kg.tsv", lists(facts, ";"))),
    (true, |facts| one("kg.txt", lists(facts, "\t"))),
    (true, |facts| one("kg.csv", lines_of(facts, "{h},{r},{t}\n{h},{r},nan"))),
    (false, |facts| one("kg.sif", lists(facts, "\t"))),
    (false, parquet_lists),
    (false, |facts| {
        let record = |([head, relation], tails): ([&str; 2], _)| {
            json!({"head": head, "relation": relation, "tail": tails, "pmids": [1, 2]}).to_string()
                + "\n"
        };
        one("kg.jsonl", String::from_iter(grouped(facts).into_iter().map(record)))
    }),
    (false, |facts| by_relation(facts, "{r}.tsv", as_text)),
    (false, |facts| by_relation(facts, "day=1/relation={r}/part-0.tsv", as_text)),
    (false, |facts| {
        by_relation(facts, "kg/type={r}/0.parquet", |rows| {
            packing::parquet(&["src".into(), "dst".into()], &rows)
        })
    }),
    (false, |facts| {
        one("kg.edgelist", lines_of(facts, "{h} {t} {'weight': 0.{n}, 'label': '{r}'}"))
    }),
    (false, |facts| one("kg.pl", format!("% facts\n{}", lines_of(facts, "{r}('{h}', {t}).")))),
    (false, |facts| {
        one(
            "kg.obo",
            format!(
                "format-version: 1.2\n{}",
                lines_of(facts, "\n[Term]\nid: {h}\nrelationship: {r} {t} ! it")
            ),
        )
    }),
    (false, |facts| {
        let edges = lines_of(
            facts,
            r#"<edge source="{h}" target="{t}"><data key="w">1</data><data key="k">{r}</data></edge>"#,
        );
        one(
            "kg.graphml",
            format!(
                r#"<graphml><key id="k" attr.name="relation"/><graph>{edges}</graph></graphml>"#
            ),
        )
    }),
    (false, |facts| {
        let edges = lines_of(
            facts,
            r#"<edge id="{n}" source="{h}" target="{t}" type="directed" label="{r}"/>"#,
        );
        one("kg.gexf", format!("<gexf><graph><edges>{edges}</edges></graph></gexf>"))
    }),
];

#[test]
fn every_kind_gives_its_graph_or_the_flag_that_does_and_an_archive_gives_what_its_folder_does() {
    for seed in 0..300 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let mut facts = [facts(), renamed(|name| name.replace("gene", "Gène_"))]
            .choose(random)
            .unwrap()
            .clone();
        facts.shuffle(random);
        facts.truncate(random.random_range(45..=60));
        let (may_need_a_flag, write) = KINDS[seed as usize % KINDS.len()];
        let files = write(&facts);
        let paths = Vec::from_iter(files.iter().map(|(name, _)| format!("d/{name}")));
        let files = Vec::from_iter(
            paths.iter().zip(&files).map(|(path, (_, content))| (path.as_str(), content)),
        );
        let archive = if random.random() {
            packing::zip(&files)
        } else {
            packing::gzip(&packing::tar(&files))
        };
        for outcome in [read_all(&files, ""), read(archive, "")] {
            if may_need_a_flag { outcome.advised() } else { outcome }.gives(&facts);
        }
    }
}
