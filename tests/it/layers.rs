//! Imports point down the table in `ARCHITECTURE.md`, and form no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// For each module, the others that it names.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn name(path: &Path) -> String {
    path.file_stem().unwrap().to_str().unwrap().to_owned()
}

/// The code of the file or folder at `path`, without comments and tests.
fn code(path: &Path) -> String {
    if name(path).starts_with("test") {
        String::new()
    } else if path.is_dir() {
        entries(path).iter().map(|path| code(path)).collect()
    } else {
        let text = fs::read_to_string(path).unwrap();
        let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        product.split_inclusive('\n').filter(|line| !line.trim().starts_with("//")).collect()
    }
}

/// The names that follow `prefix` in `code`, alone or in a list in braces.
fn named_after(prefix: &str, code: &str) -> BTreeSet<String> {
    let word = |text: &str| {
        String::from_iter(text.trim().chars().take_while(|&c| c.is_alphanumeric() || c == '_'))
    };
    let mut names = BTreeSet::new();
    for rest in code.split(prefix).skip(1) {
        match rest.strip_prefix('{') {
            Some(list) => names.extend(list.split(';').next().unwrap().split(',').map(word)),
            None => names.extend([word(rest)]),
        }
    }
    names
}

/// What the modules at `paths` take from each other through `prefix`.
fn imports(paths: &[PathBuf], prefix: &str) -> Imports {
    let modules: BTreeSet<_> = paths.iter().map(|path| name(path)).collect();
    let mut imports = Imports::new();
    for path in paths {
        let mut named = named_after(prefix, &code(path));
        named.retain(|other| modules.contains(other) && *other != name(path));
        imports.entry(name(path)).or_default().extend(named);
    }
    imports
}

/// The modules that are in a circle, or that depend on one.
fn tangled(mut imports: Imports) -> Vec<String> {
    loop {
        let left: BTreeSet<_> = imports.keys().cloned().collect();
        imports.retain(|_, named| !named.is_disjoint(&left));
        if imports.len() == left.len() {
            return Vec::from_iter(left);
        }
    }
}

/// For each module, the number of its layer from the top.
fn layers() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(root().join("ARCHITECTURE.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| Layer")).skip(2);
    let (mut layers, mut layer) = (BTreeMap::new(), 0);
    for row in table.take_while(|line| line.starts_with('|')) {
        let cells: Vec<_> = row.split('|').collect();
        layer += usize::from(!cells[1].trim().is_empty());
        let modules = cells[2].split('`').skip(1).step_by(2);
        layers.extend(modules.map(|module| (module.trim_end_matches("/*").to_owned(), layer)));
    }
    layers
}

#[test]
fn imports_point_down_the_table() {
    let (mut modules, layers) = (entries(&root().join("src")), layers());
    modules.retain(|path| !["lib", "main"].contains(&&*name(path)));
    let imports = imports(&modules, "crate::");
    assert!(imports["train"].contains("model"));
    for (module, named) in &imports {
        let layer =
            |module: &String| layers.get(module).unwrap_or_else(|| panic!("{module} has no layer"));
        let above: Vec<_> = named.iter().filter(|other| layer(other) < layer(module)).collect();
        assert!(above.is_empty(), "{module} imports {above:?}");
    }
    assert_eq!(tangled(imports), [""; 0]);
}

#[test]
fn the_files_of_one_module_form_no_circle() {
    let mut folders = vec![root().join("src")];
    while let Some(folder) = folders.pop() {
        let (inner, files): (Vec<_>, Vec<_>) =
            entries(&folder).into_iter().partition(|it| it.is_dir());
        assert_eq!(tangled(imports(&files, "super::")), [""; 0], "in {}", folder.display());
        folders.extend(inner);
    }
}

#[test]
fn a_circle_would_be_found() {
    let uses = |module: &str, code| (module.to_owned(), named_after("super::", code));
    let imports = [uses("a", "use super::{b::X, c};"), uses("b", "super::a::f()"), uses("c", "")];
    assert_eq!(tangled(imports.into()), ["a", "b"]);
}
