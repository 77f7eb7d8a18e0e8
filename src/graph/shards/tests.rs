use super::*;
use crate::graph::RelationId;
use crate::graph::testing::dataset;

fn saved(facts: &str) -> (tempfile::TempDir, Graph) {
    let folder = tempfile::tempdir().unwrap();
    let mut dataset = dataset([facts, "a r c", "c q d"]);
    dataset.add_false(Split::Valid, ["b", "r", "a"]).unwrap();
    dataset.add_label("c", "Sea");
    dataset.add_prefix("ex", "http://example.org/");
    dataset.made_splits = vec![Split::Valid];
    dataset.twins = vec![[RelationId::new(0), RelationId::new(1)]];
    let graph = Graph::new(&dataset);
    graph.save(folder.path()).unwrap();
    (folder, graph)
}

#[test]
fn mapped_and_read_shards_give_the_graph_that_was_saved() {
    let (folder, graph) = saved("a r b, b r c");
    for access in [Access::Map, Access::Read] {
        let opened = Graph::open(folder.path(), access).unwrap();
        assert_eq!(opened.summary(), graph.summary());
        assert_eq!(opened.index.stored.payload(), graph.index.stored.payload());
        assert_eq!(opened.labels.payload(), graph.labels.payload());
        assert_eq!(opened.notes, graph.notes);
    }
}

#[test]
fn a_shard_of_another_graph_is_refused() {
    for (name, _) in [VOCABULARY, INDEX, INSTANCES, LABELS, NOTES] {
        let (folder, _) = saved("a r b, b r c");
        let (larger, _) = saved("a r b, b s x, x s y, y r z");
        fs::copy(larger.path().join(name), folder.path().join(name)).unwrap();
        let error = Graph::open(folder.path(), Access::Map).unwrap_err();
        assert!(error.to_string().contains("do not belong together"), "{name}: {error}");
    }
}

#[test]
fn a_wrong_payload_under_a_right_checksum_is_refused_or_safe_to_use() {
    let (folder, _) = saved("a r b, b r c");
    let mut refused = 0;
    for (name, format) in [VOCABULARY, INDEX, INSTANCES, LABELS, NOTES] {
        let path = folder.path().join(name);
        let file = fs::read(&path).unwrap();
        let (header, payload) = file.split_at(64);
        for (place, flip) in (0..payload.len()).flat_map(|place| [(place, 1), (place, 0x48)]) {
            let mut changed = payload.to_vec();
            changed[place] ^= flip;
            // The checksum is patched in directly, because `Format::write` waits for the disk.
            let mut header = header.to_vec();
            header[32..40].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(&changed).to_le_bytes());
            fs::write(&path, [header, changed].concat()).unwrap();
            let Ok(graph) = Graph::open(folder.path(), Access::Read) else {
                refused += 1;
                continue;
            };
            let graph = graph.with_facts(true, &dataset(["Sea r z, a q ex:b", "", ""]));
            assert!(Graph::new(&graph.to_dataset()).is_consistent());
            assert!(graph.entity("nobody").is_err());
        }
        format.write(&path, payload).unwrap();
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn labels_can_be_added_to_stored_shards() {
    let (folder, graph) = saved("a r b, b r c");
    graph.with_labels(&[("a".into(), "Ay".into())]).store_labels(folder.path()).unwrap();
    let opened = Graph::open(folder.path(), Access::Map).unwrap();
    assert_eq!([opened.entity("Ay"), opened.entity("Sea")], [graph.entity("a"), graph.entity("c")]);
}
